"""A short piece of every channel, in the form that all the checks work on."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..recording import Recording

Rows = NDArray[np.complex64]  # (channels, samples or frequencies)

_PLACES, _PEEK_SAMPLES, _PEEK_CHANNELS = 12, 256, 8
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
    """The phases alone; zero stays zero."""
    size = np.abs(values)
    return np.asarray(values * (1 / np.where(size > 1e-35, size, np.inf)), np.complex64)


def phase_spectra(rows: Rows) -> Rows:
    """Every frequency counts alike, so a carrier, which correlates at any lag, counts for little.
    The ends are tapered to keep its leakage narrow."""
    ramp = np.minimum(np.arange(rows.shape[1]) + 0.5, np.arange(rows.shape[1], 0, -1) - 0.5)
    taper = np.sin(np.pi / 2 * np.minimum(8 * ramp / rows.shape[1], 1)) ** 2
    spectra = np.empty_like(rows)
    for first in range(0, len(rows), 8):  # a few at a time stay in the cache
        spectra[first : first + 8] = unit(np.fft.fft(rows[first : first + 8] * taper))
    return spectra
