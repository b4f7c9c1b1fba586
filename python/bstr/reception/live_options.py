"""What the user said about a live source, its recorder and its publisher."""

import dataclasses
import math

from ..errors import InputError
from ..live.radios import Tuning
from ..textfile import suggestion
from .inputs import InputOptions

_KINDS = ("uhd", "soapy", "zmq")
_TUNING_FIELDS = {
    "gain": "gains_db",
    "rx_port": "ports",
    "subdevice": "subdevices",
    "clock_source": "clock_sources",
    "time_source": "time_sources",
    "lo_source": "lo_sources",
    "lo_export": "lo_exports",
    "start_lead": "start_lead",
}
_RADIO_OPTIONS = tuple(_TUNING_FIELDS)
_LONGEST_LEAD = 600


@dataclasses.dataclass(frozen=True)
class LiveOptions:
    """The fields are named as the options of ``bstr rx``."""

    source: str | None = None
    seconds: float | None = None
    record: str | None = None
    force: bool = False
    publish: str | None = None
    publish_format: str | None = None
    gain: tuple[float, ...] | None = None
    rx_port: tuple[str, ...] | None = None
    subdevice: tuple[str, ...] | None = None
    clock_source: tuple[str, ...] | None = None
    time_source: tuple[str, ...] | None = None
    lo_source: tuple[str, ...] | None = None
    lo_export: tuple[int, ...] | None = None
    start_lead: float | None = None

    def tuning(self, channels: int, sample_rate: float, centre_hz: float) -> Tuning:
        given = {field: getattr(self, name) for name, field in _TUNING_FIELDS.items()}
        settings = {field: value for field, value in given.items() if value is not None}
        return Tuning(channels, sample_rate, centre_hz, **settings)


def checked(options: LiveOptions, given: InputOptions) -> tuple[str, str]:
    """Refuses options that do not go together. Returns the source's kind and the rest of it."""
    kind, _, where = (options.source or "").strip().partition(":")
    if kind in ("tcp", "ipc"):
        kind, where = "zmq", f"{kind}:{where}"
    if options.publish_format and options.publish is None:
        raise InputError("--publish-format needs --publish; give it a port")
    if options.source is None:
        _refuse(options, ("seconds", "record", *_RADIO_OPTIONS), "is for live input; add --source")
        return "", ""
    if kind not in _KINDS:
        raise InputError(f"--source has the unknown kind {kind!r}; {suggestion(kind, _KINDS)}")
    if given.recordings:
        raise InputError("both a recording and --source are given; give one")
    _refuse(given, ("format", "planar", "join"), "is for files; leave it out with --source")
    if kind == "zmq":
        _refuse(options, _RADIO_OPTIONS, "is for a radio; set it at the sender")
    if options.seconds is not None and not 0 < options.seconds < math.inf:
        raise InputError(f"--seconds is {options.seconds:g}; give a positive number")
    if kind == "soapy":
        _refuse(options, ("lo_source", "lo_export", "start_lead"), "is for --source uhd")
    if not all(map(math.isfinite, options.gain or ())):
        raise InputError("--gain is not finite; give a number of decibels")
    if options.start_lead is not None and not 0.1 <= options.start_lead <= _LONGEST_LEAD:
        raise InputError(f"--start-lead is {options.start_lead:g}; give 0.1 to {_LONGEST_LEAD} s")
    return kind, where


def _refuse(options: LiveOptions | InputOptions, names: tuple[str, ...], reason: str) -> None:
    for name in names:
        value = getattr(options, name)
        if value is not None and value is not False:
            raise InputError(f"--{name.replace('_', '-')} {reason}")
