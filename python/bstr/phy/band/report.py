"""Names for the operator what the defences met. Numbers are rounded so that frames agree."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..notes import Notes
from ..numerics import median_power, power_of
from ..transforms.beams import beam_basis
from ..transforms.ofdm import Demodulated
from ..transforms.streams import fast_length, fft
from ..waveform.layout import Layout
from .stations import Station

WARNINGS = {
    "carriers": "carriers are on the band, and were cancelled",
    "stations": "other stations are on the band, and were cancelled; users in their direction lose "
    "those subcarriers",
    "noise_sources": "wide-band noise comes from one or more directions; users there may be lost",
    "crashes_in_a_frame": "lightning or other impulses were blanked",
}
_CARRIER_WIDTH_HZ = 100
_STATION_GAP_HZ = 1000  # narrower gaps lie between the harmonics of one voice


def _note(notes: Notes, kind: str, values: Sequence[Any]) -> Notes:
    return notes.finding(kind, values, WARNINGS[kind])


def note_crashes(notes: Notes, count: int) -> Notes:
    return _note(notes, "crashes_in_a_frame", [count] if count else [])


def note_stations(notes: Notes, layout: Layout, stations: Sequence[Station], weights: Any) -> Notes:
    """``stations`` come strongest first; a later one on the same frequency is another mode."""
    named: list[tuple[float, float]] = []
    for station in stations:
        for low, peak, high in _occupied(layout, station.waveform):
            signature = station.signature
            if weights is not None:
                row = round(peak / layout.numerology.spacing_hz) + layout.subcarriers // 2
                signature = signature * weights[np.clip(row, 0, layout.subcarriers - 1)]
            if any(start - 150 < peak < end + 150 for start, end in named):
                continue
            named.append((low, high))
            narrow = high - low <= _CARRIER_WIDTH_HZ
            kind = "carriers" if narrow else "stations"
            hz = round(peak, -1) if narrow else round((low + high) / 2, -3)
            value = {"hz": int(hz), "cosine": _direction(layout, signature, peak)}
            known = notes.findings.get(kind, [])
            notes = _note(notes, kind, known if value in known else [*known, value])
    return notes


def _occupied(layout: Layout, waveform: NDArray[Any]) -> list[tuple[float, float, float]]:
    """The lowest, strongest and highest frequency of each separate signal."""
    length = fast_length(len(waveform))
    tapered = np.zeros(length, np.complex64)
    tapered[: len(waveform)] = waveform * np.sin(
        np.linspace(0, np.pi, len(waveform), dtype=np.float32)
    )
    power = np.fft.fftshift(power_of(fft(tapered))).astype(float)
    lit = np.flatnonzero(power >= 3e-3 * power.max())
    hz = (lit - length // 2) * layout.sample_rate / length

    def parts(gap_hz: float) -> list[tuple[float, float, float]]:
        found = []
        for run in np.split(np.arange(len(lit)), np.flatnonzero(np.diff(hz) > gap_hz) + 1):
            total = np.cumsum(power[lit[run]])
            low, high = hz[run[np.searchsorted(total, np.array([0.02, 0.98]) * total[-1])]]
            found.append((float(low), float(hz[run[np.argmax(power[lit[run]])]]), float(high)))
        return found

    lines = parts(_CARRIER_WIDTH_HZ)
    steady = len(lines) <= 4 and all(high - low < 20 for low, _, high in lines)
    return lines if steady else parts(_STATION_GAP_HZ)


def _direction(layout: Layout, signature: NDArray[Any], hz: float) -> float | None:
    """The directional cosine; None if it is no plane wave, as on an uncalibrated array."""
    grid = max(16 * layout.antennas, 2048)
    match = np.abs(np.fft.ifft(signature, grid, norm="forward")) ** 2
    least = min(0.9, 0.4 + 4 / layout.antennas)
    if not match.max() > least * np.count_nonzero(signature) * np.vdot(signature, signature).real:
        return None
    return _cosine(layout, np.fft.fftfreq(grid, 1)[np.argmax(match)], hz)


def _cosine(layout: Layout, cycles: float, hz: float = 0.0) -> float:
    return round(float(cycles) / (layout.antenna_delay * (layout.carrier_hz + hz)), 2) + 0.0


def note_noise_sources(notes: Notes, layout: Layout, demodulated: Demodulated) -> Notes:
    """Directions that fill the preamble's empty subcarriers about as much as its used ones."""
    if demodulated.lost[0] > 0.1 or layout.antennas < 4:
        return notes
    pairs = demodulated.spectrum[0].reshape(-1, 2, layout.antennas)
    pairs = pairs[:: max(1, len(pairs) // 48)]
    taper, grid = np.hanning(layout.antennas + 2)[1:-1], 2 * layout.antennas

    basis = beam_basis(taper, 2)

    def typical(rows: NDArray[Any]) -> NDArray[Any]:
        beams = basis.beams_of(np.ascontiguousarray(rows)[None])[0]
        return np.roll(median_power(beams), basis.first)

    empty = typical(pairs[:, 1])
    floor = max(np.sort(empty)[grid // 4], 2e-3 * empty.max())
    if not empty.max() > 6 * floor:
        return notes
    # Where only users are, what they spill is a small part of what they send.
    excess = np.where(empty > 0.5 * typical(pairs[:, 0]), empty, 0)
    crest = np.max([np.roll(empty, shift) for shift in range(-3, 4)], axis=0)
    found = []
    for row in np.flatnonzero((excess > 6 * floor) & (empty == crest)):
        cycles = np.fft.fftfreq(grid, 1)[row] + np.linspace(-1, 1, 65) / grid
        steering = np.exp(2j * np.pi * np.outer(np.arange(layout.antennas), cycles))
        power = np.sum(np.abs(pairs[:, 1] * taper @ steering) ** 2, axis=0)
        found.append({"cosine": _cosine(layout, cycles[np.argmax(power)])})
    return _note(notes, "noise_sources", found)
