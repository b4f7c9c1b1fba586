"""Faults that show in the samples themselves: DC offsets and clipping."""

import functools
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..notes import Notes
from ..numerics import power_of
from ..samples import Samples
from .report import name_antennas

_LOOKED_AT = 1 << 17  # values of a frame
_CLIPPED_SHARE = 0.01
_DC_SIGNIFICANT = 20.0  # times the power that chance gives a mean
_DC_HARMFUL = 1e-3  # of the antenna's power: about that of one subcarrier
_DC_STEADY = 0.3  # of a mean: twice what chance moves the least one by


def mend_samples(work: Samples, notes: Notes) -> Notes:
    """Takes DC offsets off, and names the antennas that had one or that clip."""
    some = some_samples(work.values, work.level)
    notes = name_antennas(notes, "clipping", clipping_antennas(some))
    return name_antennas(notes, "dc_offset", remove_dc(work, some))


@functools.lru_cache(maxsize=4)
def _scattered(length: int, count: int) -> NDArray[np.intp]:
    """Irregular, so that no carrier aliases to DC."""
    return np.sort(np.random.default_rng(0).permutation(length)[:count])


def some_samples(samples: NDArray[np.complex64], level: NDArray[Any]) -> NDArray[np.complex64]:
    """A few of those that are neither missing nor part of a lightning crash."""
    rows = _scattered(len(samples), max(512, min(4096, _LOOKED_AT // samples.shape[1])))
    rows = rows[level[rows] > 0]
    usual = np.median(level[rows]) if len(rows) else np.float32(1)
    return np.asarray(samples[rows[level[rows] / 5 < usual]])


def clipping_antennas(some: NDArray[np.complex64]) -> NDArray[np.bool_]:
    """Those whose I or Q piles up at its extreme values."""
    parts = some.view(np.float32)
    clipping = np.zeros(parts.shape[1], bool)
    if len(some) >= 256:
        high, low = parts.max(axis=0), parts.min(axis=0)
        piled = ((parts == high) | (parts == low)).sum(axis=0, dtype=np.int32) - 2
        for column in np.flatnonzero((piled > _CLIPPED_SHARE * len(some)) & (high > low)):
            # A faint signal on a coarse converter also repeats its extremes, but it has more
            # samples yet on the next level in.
            counts = np.unique(parts[:, column], return_counts=True)[1]
            clipping[column] = len(counts) > 4 and piled[column] > 2 * (counts[1] + counts[-2])
    return np.asarray(clipping.reshape(-1, 2).any(axis=1))


def remove_dc(work: Samples, some: NDArray[np.complex64]) -> NDArray[np.bool_]:
    """Takes DC offsets off the samples. Returns which antennas had one."""
    samples, level = work.values, work.level
    none = np.zeros(samples.shape[1], bool)
    scale = float(np.abs(some[:16].view(np.float32)).max(initial=0))
    if len(some) < 256 or scale < 1e-30:
        return none
    some = some * np.float32(1 / scale)
    parts = some.view(np.float32)
    power = np.einsum("na,na->a", parts, parts).reshape(-1, 2).sum(axis=1) / len(some) + 1e-30
    score = len(some) * power_of(some.mean(axis=0)) / power
    if score.max() < 14 and score.mean() < 2.5:
        return none
    # Tapered, so that a carrier close by stays out of the mean.
    taper = np.hanning(len(level)) * (level > 0) * (level / 5 < np.median(level[::64]) + scale)
    if not taper.any():
        return none
    taper /= taper.sum()
    offset, wander = _mean_and_wander(samples, taper)
    least = max(_DC_HARMFUL, 2 * _DC_SIGNIFICANT * np.sum(taper**2))
    found = power_of(offset / scale) > least * power
    if found.any():
        missing = level == 0
        work.values = samples = np.subtract(samples, offset, out=work.target())
        samples[missing] = 0
        share = np.full(parts.shape[1], 1 / parts.shape[1], np.float32)
        for start in range(0, len(level), 256):
            rows = slice(start, start + 256)
            level[rows] = np.abs(samples[rows].view(np.float32)) @ share
    # A voice's harmonic may pass through 0 Hz too, but does not stay.
    return np.asarray(found & (wander < _DC_STEADY * np.abs(offset)))


def _mean_and_wander(samples: NDArray[np.complex64], taper: NDArray[Any]) -> tuple[Any, Any]:
    """Each antenna's weighted mean, and how far it is in parts of the frame from that."""
    turn = np.linspace(0, 2 * np.pi, len(taper))
    shapes = taper * [np.ones_like(turn), np.sin(turn), np.cos(turn), np.sin(2 * turn)]
    shapes[1:] -= shapes[1:].sum(axis=1, keepdims=True) * taper  # so that a constant gives none
    means = (shapes.astype(np.float32) @ samples.view(np.float32)).view(np.complex64)
    return means[0], np.abs(means[1:]).max(axis=0)
