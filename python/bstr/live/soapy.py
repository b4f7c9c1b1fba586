"""Opens one SoapySDR device with a channel for each antenna, through gr-soapy's source block."""

import contextlib
from typing import Any

from ..errors import InputError
from .radios import Radio, Tuning, component, driver_errors, spread, tuned_radio


def open_soapy(device: str, tuning: Tuning) -> Radio:
    _check_device(device)
    channels = range(tuning.channels)
    clocks = spread(tuning.clock_sources, 1, "clock sources", "device")
    times = spread(tuning.time_sources, 1, "time sources", "device")
    with driver_errors("SoapySDR", device):
        source = _mapped_source(device, tuning.channels, ",".join(tuning.subdevices))
        for name in clocks.values():
            source.set_clock_source(name)
        for name in times.values():
            source.set_time_source(name)
        for channel in channels:
            source.set_sample_rate(channel, tuning.sample_rate)
            source.set_frequency(channel, tuning.centre_hz)
            if source.has_gain_mode(channel):
                source.set_gain_mode(channel, False)  # an AGC on each channel would bend the beams
        for channel, port in spread(tuning.ports, tuning.channels, "ports", "channel").items():
            source.set_antenna(channel, port)
        for channel, gain in spread(tuning.gains_db, tuning.channels, "gains", "channel").items():
            source.set_gain(channel, gain)
        _try_streaming(source)
        centres = [source.get_frequency(channel) for channel in channels]
        return tuned_radio(source, source.get_sample_rate(0), centres)


def _check_device(device: str) -> None:
    if "=" not in device:  # SoapySDR would take whichever device it finds first
        raise InputError(f"{device!r} names no SoapySDR device; give driver=NAME")
    pairs = [part.strip() for part in device.split(",")]
    others = [pair for pair in pairs if pair.replace(" ", "") != "driver=uhd"]
    if others != pairs:
        raise InputError(
            "gr-soapy starts a stream untimed, which UHD refuses for several channels; "
            f"give --source uhd:{','.join(others)} or use GNU Radio's USRP Source"
        )


def _mapped_source(device: str, channels: int, mapping: str) -> Any:
    def make(count: int) -> Any:
        return component("soapy").source(device, "fc32", count, "", "", [""], [""])

    try:
        source = make(channels)
    except ValueError:
        if not mapping:
            raise
        # gr-soapy counts the channels on opening, before a mapping can add any. SoapySDR shares
        # an open device, so a block of one channel holds it, mapped, for the real one.
        holder = make(1)
        holder.set_frontend_mapping(mapping)
        return make(channels)
    if mapping:
        source.set_frontend_mapping(mapping)
    return source


def _try_streaming(source: Any) -> None:
    """A driver that refuses to stream raises here. Inside the flowgraph's start it would hang."""
    try:
        source.start()
    except Exception:
        with contextlib.suppress(RuntimeError):
            source.stop()
        raise
    source.stop()
