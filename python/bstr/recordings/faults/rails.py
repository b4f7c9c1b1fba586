"""Faults of a channel's two real streams, I and Q: one is late, constant, or another's copy."""

import itertools

import numpy as np
from numpy.typing import NDArray

from .excerpt import Rows, phase_spectra
from .groups import chance

_LAGS = np.arange(-3, 4)
_NEIGHBOURS = 3
_SKEWS = (0, 1, -1)
_IMPROVEMENT = 4.0  # by which a skew must shrink the image; unequal gains of I and Q leave theirs
_COMPARED = 512  # samples
_ALIKE = 1e-5  # of the RMS: no two converters agree so well


class _Images:
    """A radio signal is unrelated to its own mirror image, on one antenna or two. With Q out of
    step with I it is not. ``spectra`` has one entry for each skew that is tried."""

    def __init__(self, spectra: list[Rows]) -> None:
        self._spectra, length = spectra, spectra[0].shape[1]
        turns = np.outer(np.arange(length), _LAGS) / length
        self._delays = (np.exp(2j * np.pi * turns) / length**0.5).astype(np.complex64)
        self._negative = -np.arange(length)

    def energy(self, m: int, k: int, skew_m: int = 0, skew_k: int = 0) -> float:
        """For a mirrored channel beside a sound one, the image is the direct correlation."""
        one, other = self._spectra[skew_m][m], self._spectra[skew_k][k]
        image = np.linalg.norm((one * other[self._negative]) @ self._delays) ** 2
        if m == k:
            return float(image / 2)
        if image < chance(len(_LAGS)):
            return float(image)
        return float(min(image, np.linalg.norm((one * other.conj()) @ self._delays) ** 2))


def _pairs(m: int, count: int) -> list[int]:
    return list(range(max(m - _NEIGHBOURS, 0), min(m + _NEIGHBOURS + 1, count)))


def late_q(rows: Rows, spectra: Rows, likeliest: list[int]) -> NDArray[np.intp]:
    """For each channel, the samples by which Q is behind I: -1, 0 or 1."""
    count, images = len(rows), _Images([spectra])
    sums = [[images.energy(m, k) for k in _pairs(m, count)] for m in likeliest]
    if all(sum(some) < 2 * chance(len(some) * len(_LAGS)) for some in sums):
        return np.zeros(count, np.intp)
    moved = [rows.real + 1j * np.roll(rows.imag, -skew, axis=1) for skew in _SKEWS[1:]]
    images = _Images([spectra, *map(phase_spectra, moved)])
    cost = np.zeros((count, 2 * _NEIGHBOURS + 1, 3, 3))  # channel, neighbour, and their skews
    for m in range(count):
        for k, a, b in itertools.product(range(m, _pairs(m, count)[-1] + 1), _SKEWS, _SKEWS):
            if k > m or a == b:
                energy = images.energy(m, k, a, b)
                cost[m, _NEIGHBOURS + k - m, a, b] = cost[k, _NEIGHBOURS + m - k, b, a] = energy

    def local(skews: NDArray[np.intp], m: int, skew: int) -> float:
        return sum(
            cost[m, _NEIGHBOURS + k - m, skew, skew if k == m else skews[k]]
            for k in _pairs(m, count)
        )

    def total(skews: NDArray[np.intp], among: NDArray[np.intp]) -> float:
        return sum(local(skews, m, skews[m]) for m in among)

    found, every = [], np.arange(count)
    for start in _SKEWS:  # the same fault on all channels is not reached one at a time
        skews = np.full(count, start)
        for m in np.tile(every, 3):
            skews[m] = min(_SKEWS, key=lambda skew: local(skews, m, skew))
        found.append(skews)
    best, none = min(found, key=lambda skews: total(skews, every)), np.zeros(count, np.intp)
    floor = np.array([len(_pairs(m, count)) * len(_LAGS) for m in every])
    for m in np.flatnonzero(best):
        kept, undone = local(best, m, best[m]), local(best, m, 0)
        if undone < chance(floor[m]) or undone - floor[m] < _IMPROVEMENT * (kept - floor[m]):
            none[m] = best[m]
    return np.asarray(best - none)


def copied_rails(rows: Rows) -> tuple[list[list[int]], list[int]]:
    """Sets of rails that are alike but for gain and offset, and rails that are constant while the
    other of their channel is not. Rail 2m is the I of channel m, and 2m + 1 its Q."""
    some = rows[:, :: max(rows.shape[1] // _COMPARED, 1)]
    rails = np.stack([some.real, some.imag], axis=1).reshape(2 * len(rows), -1).astype(float)
    changes = np.count_nonzero(np.diff(rails, axis=1), axis=1)
    busy = changes > _COMPARED // 8
    constant = np.flatnonzero((changes == 0) & busy[np.arange(len(busy)) ^ 1]).tolist()
    numbers = np.flatnonzero(busy)
    rails = rails[busy] - rails[busy].mean(axis=1, keepdims=True)
    rails /= rails.std(axis=1, keepdims=True)
    # Copies lie side by side when sorted by any one projection.
    key = rails @ np.sin(np.arange(rails.shape[1]) ** 2.0)
    order = np.argsort(np.abs(key))
    rails = (rails * np.sign(key)[:, None])[order]
    apart = np.abs(np.diff(rails, axis=0)).max(axis=1, initial=0) > _ALIKE
    sets = np.split(numbers[order], np.flatnonzero(apart) + 1)
    return sorted(sorted(alike.tolist()) for alike in sets if len(alike) > 1), constant
