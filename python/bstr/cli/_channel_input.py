"""The users that bstr channel is given: bstr tx's recording, or a recording of each station."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..phy.waveform.layout import Layout
from ..recordings import Recording, open_recording
from ..sim.channel.transceiver import as_users, from_audio

_INSIDE = ("users.sigmf-meta", "station.sigmf-meta", "station.wav")
_MAX_SAMPLES = 1 << 27  # of a station's file, and of all users together; they are held in memory
_PIECE = 1 << 16


@dataclass(frozen=True)
class Users:
    """``pieces`` are (samples, users). ``warnings`` is complete once they have been read."""

    pieces: Iterator[np.ndarray]
    lengths: list[int]  # of each user's signal
    files: list[Path]
    warnings: list[str]


def open_users(names: Sequence[str], layout: Layout) -> Users:
    if len(names) > layout.users:
        raise InputError(f"{len(names)} stations are named, and the profile has {layout.users}")
    recordings = [_open(name) for name in names]
    files = [path for recording in recordings for path in recording.files]
    warnings = [warning for recording in recordings for warning in recording.warnings]
    for recording in recordings:
        if recording.gaps or not recording.samples:
            raise InputError(f"{recording.name} is empty or has gaps; make it with bstr tx")
    first = recordings[0]
    if len(names) == 1 and (first.channels > 1 or _is_all_users(first, layout)):
        if (first.channels, first.sample_rate) != (layout.users, layout.sample_rate):
            raise InputError(
                f"{first.name} has {first.channels} channels at {first.sample_rate or 0:g} S/s, "
                f"and the profile {layout.users} users at {layout.sample_rate}; "
                "use bstr tx's profile"
            )
        if not first.is_complex:
            raise InputError(f"{first.name} is real-valued; make it with bstr tx")
        return Users(_checked(first, warnings), [first.samples] * layout.users, files, warnings)
    stations = [_station(recording, layout) for recording in recordings]
    joined = as_users(stations, layout.users, layout.sample_rate)
    pieces = (joined[start : start + _PIECE] for start in range(0, len(joined), _PIECE))
    lengths = [len(station) for station in stations] + [0] * (layout.users - len(stations))
    return Users(pieces, lengths, files, warnings)


def _open(name: str) -> Recording:
    inside = [path for path in (Path(name) / file for file in _INSIDE) if path.is_file()]
    if len(inside) > 1:
        raise InputError(f"{name} holds {inside[0].name} and {inside[1].name}; name one of them")
    return open_recording(inside[0] if inside else name)


def _is_all_users(recording: Recording, layout: Layout) -> bool:
    """With one user, bstr tx's recording differs from a station's only in having unit power."""
    if layout.users > 1 or not recording.is_complex:
        return False
    return _is_unit(float(np.mean(np.abs(recording.read(0, layout.frame_length)) ** 2)))


def _is_unit(power: float) -> bool:
    return 0.8 < power < 1.25


def _station(recording: Recording, layout: Layout) -> np.ndarray:
    name, rate = recording.name, recording.sample_rate or 0
    if recording.channels > 1:
        raise InputError(f"{name} has {recording.channels} channels; a station's recording has one")
    if rate != (layout.sample_rate if recording.is_complex else max(round(rate), 1)):
        raise InputError(
            f"{name} has {rate:g} S/s and the profile {layout.sample_rate}; make them agree"
        )
    if recording.is_complex and recording.centre_hz not in (None, layout.carrier_hz):
        raise InputError(
            f"{name} is centred on {recording.centre_hz:.10g} Hz and the profile on "
            f"{layout.carrier_hz:.10g}; make them agree"
        )
    most = math.floor(_MAX_SAMPLES / max(rate, layout.users * layout.sample_rate))
    if recording.samples / rate > most:
        raise InputError(f"{name} is over the limit of {most} s for this profile; cut it")
    samples = recording.read()[:, 0]
    if not np.isfinite(samples).all() or not samples.any():
        raise InputError(f"{name} is silent, or holds a NaN or infinity; make it again")
    if recording.is_complex:
        return samples
    if layout.bandwidth_hz > 2800:
        raise InputError(
            f"{name} is audio, too narrow for the profile's {layout.bandwidth_hz:g} Hz; "
            "use the station's profile"
        )
    return from_audio(samples.real, round(rate), layout.sample_rate)


def _checked(users: Recording, warnings: list[str]) -> Iterator[np.ndarray]:
    energy = np.zeros(users.channels)
    for block in users.blocks():
        if not np.isfinite(block.samples).all():
            raise InputError(
                f"{users.name} holds a NaN or infinity after sample {block.position}, where the "
                "output stops; make it again with bstr tx"
            )
        energy += np.sum(np.abs(block.samples) ** 2, axis=0)
        yield block.samples
    power = energy.max() / users.samples
    if not _is_unit(power):
        warnings.append(f"the SNR assumes users of unit power, but the strongest has {power:.3g}")
