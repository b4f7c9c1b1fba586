"""What the user said about a live source, its recorder and its publisher."""

import dataclasses
import math

from ..errors import InputError
from ..textfile import suggestion
from .inputs import InputOptions

_KINDS = ("uhd", "soapy", "zmq")
RADIO_OPTIONS = ("gain", "rx_port", "subdevice", "clock_source", "time_source")


@dataclasses.dataclass(frozen=True)
class LiveOptions:
    """The fields are named as the options of ``bstr rx``."""

    source: str | None = None
    seconds: float | None = None
    record: str | None = None
    force: bool = False
    publish: str | None = None
    publish_format: str | None = None
    gain: float | None = None
    rx_port: str | None = None
    subdevice: str | None = None
    clock_source: str | None = None
    time_source: str | None = None


def checked(options: LiveOptions, given: InputOptions) -> tuple[str, str]:
    """Refuses options that do not go together. Returns the source's kind and the rest of it."""
    kind, _, where = (options.source or "").strip().partition(":")
    if kind in ("tcp", "ipc"):
        kind, where = "zmq", f"{kind}:{where}"
    if options.publish_format and options.publish is None:
        raise InputError("--publish-format needs --publish; give it a port")
    if options.source is None:
        _refuse(options, ("seconds", "record", *RADIO_OPTIONS), "is for live input; add --source")
        return "", ""
    if kind not in _KINDS:
        raise InputError(f"--source has the unknown kind {kind!r}; {suggestion(kind, _KINDS)}")
    if given.recordings:
        raise InputError("both a recording and --source are given; give one")
    _refuse(given, ("format",), "is for raw files; leave it out with --source")
    if kind == "zmq":
        _refuse(options, RADIO_OPTIONS, "is for a radio; set it at the sender")
    if options.seconds is not None and not 0 < options.seconds < math.inf:
        raise InputError(f"--seconds is {options.seconds:g}; give a positive number")
    if options.gain is not None and not math.isfinite(options.gain):
        raise InputError(f"--gain is {options.gain}; give a number of decibels")
    return kind, where


def _refuse(options: LiveOptions | InputOptions, names: tuple[str, ...], reason: str) -> None:
    for name in names:
        if getattr(options, name) is not None:
            raise InputError(f"--{name.replace('_', '-')} {reason}")
