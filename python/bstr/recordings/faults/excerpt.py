"""A short piece of every channel, in the form that all the checks work on."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..recording import Recording

Rows = NDArray[np.complex64]  # (channels, samples or frequencies)

LARGE = 32  # antennas: of more, only the likeliest to be faulty are examined at first
_PLACES, _PEEK_SAMPLES, _PEEK_CHANNELS = 12, 256, 8
_LEAKAGE = 0.01  # of the mean magnitude
_IMPULSE = 3.0  # times the median magnitude
_STATION = 3.0  # times the magnitude in the weakest fifth of the users' band
_SMOOTHED = 16  # frequencies
_LOUD = 0.3  # of the loudest place's power


def loud_places(recording: Recording, length: int, margin: int) -> list[int]:
    """Starts of pieces that are likely to hold a signal, ``margin`` from both ends if possible."""
    room = recording.span - length
    margin = max(min(margin, room // 2), 0)
    starts = np.unique(np.linspace(margin, max(room - margin, 0), _PLACES).astype(np.int64))
    powers = {}
    for start in starts.tolist():
        run = recording._run_at(start)
        assert run is not None
        start = max(min(start, run.stop - length), run.start)
        middle = (start + min(start + length, run.stop)) // 2
        peek = recording.read(middle, middle + _PEEK_SAMPLES)
        peek = finite(peek[:, :: -(-recording.channels // _PEEK_CHANNELS)]).astype(complex)
        # The median passes over lightning.
        powers[start] = np.median(np.abs(peek - peek.mean(axis=0)), axis=0).mean() ** 2
    return [start for start, power in powers.items() if power >= _LOUD * max(powers.values())]


def finite(samples: NDArray[np.complex64]) -> NDArray[np.complex64]:
    good = np.isfinite(samples)
    return samples if good.all() else np.where(good, samples, np.complex64(0))


def rows_of(recording: Recording, start: int, length: int) -> Rows:
    """Zeros stand for what lies outside the recording."""
    rows = np.zeros((recording.channels, length), np.complex64)
    first, size = max(start, 0), max((1 << 15) // recording.channels, 256)
    for block in recording.blocks(first, max(start + length, first), size):
        rows[:, block.position - start :][:, : len(block.samples)] = finite(block.samples).T
    return rows


def unit(values: NDArray[Any]) -> Rows:
    """The phases alone, but for values so faint in their row that they are mere leakage."""
    size = np.abs(values)
    floor = _LEAKAGE * size.mean(axis=-1, keepdims=True) + 1e-35
    return np.asarray(values * (1 / np.maximum(size, floor)), np.complex64)


def _without_impulses(spectra: Rows) -> Rows:
    """Lightning shows once the carriers are levelled. A few crashes would outweigh the users."""
    samples = np.fft.ifft(spectra, norm="ortho")
    size = np.abs(samples)
    limit = _IMPULSE * np.median(size[:, ::8], axis=1, keepdims=True)
    return unit(np.fft.fft(samples * (size < limit))) if (size > 2 * limit).any() else spectra


def phase_spectra(rows: Rows, occupied: float = 0.0) -> Rows:
    """Every frequency counts alike, so a carrier, which correlates at any lag, counts for little.

    Given the share of the band that the users occupy, stations far above them are left out: two,
    at different frequencies and bearings, turn the phase across the band as a lag does.
    """
    length = rows.shape[1]
    ramp = np.minimum(np.arange(length) + 0.5, np.arange(length, 0, -1) - 0.5)
    taper = np.sin(np.pi / 2 * np.minimum(8 * ramp / length, 1)) ** 2  # keeps leakage narrow
    spectra, level = np.empty_like(rows), np.zeros(length)
    for first in range(0, len(rows), 8):  # a few at a time stay in the cache
        some = np.fft.fft(rows[first : first + 8] * taper)
        spectra[first : first + 8] = unit(some)
        if first < LARGE:
            level += np.log(np.abs(some) + 1e-35).sum(axis=0) / min(len(rows), LARGE)
    # A large array has pairs enough to outvote lightning, and no time to spare.
    if len(rows) <= LARGE:
        spectra = _without_impulses(spectra)
    if occupied:
        level = np.mean([np.roll(level, n - _SMOOTHED // 2) for n in range(_SMOOTHED)], axis=0)
        spectra[:, level > np.quantile(level, 1 - 0.8 * occupied) + np.log(_STATION)] = 0
    return spectra
