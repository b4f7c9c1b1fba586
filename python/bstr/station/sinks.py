"""Opens a sound card, a UHD or SoapySDR radio or a ZeroMQ socket as one of GNU Radio's sinks."""

import math
import time
from dataclasses import dataclass
from typing import Any

from ..errors import InputError
from ..live import radios, sockets
from ..live.uhd import await_reference
from ..textfile import suggestion
from .upconverter import AUDIO_RATE

KINDS = ("audio", "uhd", "soapy", "zmq")
RADIOS = ("uhd", "soapy")
WAITING = ("uhd", "zmq")  # these get the tx_time tag ahead; gr-soapy and sound cards ignore it
_ZMQ_TIMEOUT_MS = 100
_JOINING_SECONDS = 0.5  # a PUB socket drops what it is given before a subscriber has reconnected


@dataclass(frozen=True)
class Settings:
    """What to ask of a sink. None leaves a setting as the driver has it."""

    sample_rate: float
    centre_hz: float
    real: bool = False
    gain_db: float | None = None
    port: str | None = None
    subdevice: str | None = None
    clock_source: str | None = None
    known_length: bool = False  # every burst has a burst_len tag

    def __post_init__(self) -> None:
        if self.gain_db is not None and not math.isfinite(self.gain_db):
            raise InputError(f"the gain is {self.gain_db}; give a number of decibels")


@dataclass(frozen=True)
class Sink:
    """A block with one input, and what it really runs at."""

    block: Any
    sample_rate: float
    centre_hz: float


def kind_and_place(text: str) -> tuple[str, str]:
    kind, _, place = text.strip().partition(":")
    if kind in ("tcp", "ipc"):
        kind, place = "zmq", f"{kind}:{place}"
    if kind not in KINDS:
        raise InputError(f"the sink has the unknown kind {kind!r}; {suggestion(kind, KINDS)}")
    if kind == "zmq":
        return kind, sockets.full_address(place)
    if kind in RADIOS and "=" not in place:  # the driver would transmit on the first that it finds
        example = "addr=IP or serial=NUMBER" if kind == "uhd" else "driver=NAME"
        raise InputError(f"the sink {text!r} names no device; give {kind}:{example}")
    return kind, place


def open_sink(kind: str, place: str, settings: Settings) -> Sink:
    return {"audio": _audio, "uhd": _uhd, "soapy": _soapy, "zmq": _zmq}[kind](place, settings)


def _audio(device: str, settings: Settings) -> Sink:
    try:
        block = radios.component("audio").sink(AUDIO_RATE, device, True)
    except RuntimeError:
        raise InputError(
            f"cannot open the sound card {device or 'default'!r}; 'aplay -L' lists the names"
        ) from None
    return Sink(block, AUDIO_RATE, settings.centre_hz)


def _uhd(device: str, settings: Settings) -> Sink:
    uhd = radios.component("uhd")
    with radios.driver_errors("UHD", device):
        # With no length tag's name, it obeys tx_sob, tx_eob and tx_time.
        usrp = uhd.usrp_sink(device, uhd.stream_args(cpu_format="fc32", channels=[0]), "")
        if settings.subdevice:
            usrp.set_subdev_spec(settings.subdevice, 0)
        if settings.clock_source:
            usrp.set_clock_source(settings.clock_source, 0)
        if settings.clock_source not in (None, "internal"):
            await_reference(usrp, 0)
        usrp.set_samp_rate(settings.sample_rate)
        usrp.set_center_freq(uhd.tune_request(settings.centre_hz), 0)
        if settings.port:
            usrp.set_antenna(settings.port, 0)
        if settings.gain_db is not None:
            usrp.set_gain(settings.gain_db, 0)
        usrp.set_time_now(uhd.time_spec(time.time()), 0)  # tx_time is Unix time
        return Sink(usrp, usrp.get_samp_rate(), usrp.get_center_freq(0))


def _soapy(device: str, settings: Settings) -> Sink:
    with radios.driver_errors("SoapySDR", device):
        sink = radios.component("soapy").sink(device, "fc32", 1, "", "", [""], [""])
        if settings.subdevice:
            sink.set_frontend_mapping(settings.subdevice)
        if settings.clock_source:
            sink.set_clock_source(settings.clock_source)
        sink.set_sample_rate(0, settings.sample_rate)
        sink.set_frequency(0, settings.centre_hz)
        if settings.port:
            sink.set_antenna(0, settings.port)
        if settings.gain_db is not None:
            sink.set_gain(0, settings.gain_db)
        if settings.known_length:  # gr-soapy has no other way to end a burst
            sink.set_length_tag_name("burst_len")
        return Sink(sink, sink.get_sample_rate(0), sink.get_frequency(0))


def _zmq(address: str, settings: Settings) -> Sink:
    zeromq, item_bytes = radios.component("zeromq"), 4 if settings.real else 8
    try:
        block = zeromq.pub_sink(item_bytes, 1, address, _ZMQ_TIMEOUT_MS, True)
    except RuntimeError as error:
        raise InputError(
            f"cannot publish on {address}: {error}; give a free port and an address of this machine"
        ) from None
    time.sleep(_JOINING_SECONDS)
    return Sink(block, settings.sample_rate, settings.centre_hz)
