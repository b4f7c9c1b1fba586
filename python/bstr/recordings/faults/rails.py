"""Faults of a channel's two real streams, I and Q: one is late, constant, or another's copy."""

import itertools

import numpy as np
from numpy.typing import NDArray

from .excerpt import LARGE, Rows, phase_spectra
from .groups import chance

_LAGS = np.arange(-3, 4)
_NEIGHBOURS, _FEW = 3, 12
_SKEWS = (0, 1, -1)
_IMPROVEMENT = 4.0  # by which a skew must shrink the image; unequal gains of I and Q leave theirs
_COMPARED = 256  # samples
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
    sums.append([energy for some in sums for energy in some])
    if all(sum(some) < 1.5 * chance(len(some) * len(_LAGS)) for some in sums):
        return np.zeros(count, np.intp)
    if count > LARGE:  # Lightning gets this far too; a few channels show cheaply which it is.
        worst = likeliest[np.argmax([sum(some) for some in sums[:-1]])]
        few = slice(max(min(worst - _FEW // 2, count - _FEW), 0), max(worst + _FEW // 2, _FEW))
        if not _skews(rows[few]).any():
            return np.zeros(count, np.intp)
    return _skews(rows)


def _skews(rows: Rows) -> NDArray[np.intp]:
    count = len(rows)
    moved = [rows.real + 1j * np.roll(rows.imag, -skew, axis=1) for skew in _SKEWS[1:]]
    images = _Images([phase_spectra(version) for version in (rows, *moved)])
    cost = np.zeros((count, 2 * _NEIGHBOURS + 1, 3, 3))  # channel, neighbour, and their skews
    for m in range(count):
        for k, a, b in itertools.product(range(m, _pairs(m, count)[-1] + 1), _SKEWS, _SKEWS):
            if k > m or a == b:
                energy = images.energy(m, k, a, b)
                cost[m, _NEIGHBOURS + k - m, a, b] = cost[k, _NEIGHBOURS + m - k, b, a] = energy

    floor, every = (
        np.array([len(_pairs(m, count)) * len(_LAGS) for m in range(count)]),
        range(count),
    )

    def explains(kept: float, undone: float, floor: int) -> bool:
        return undone > chance(floor) and undone - floor > _IMPROVEMENT * (kept - floor)

    total, best = min((_descended(cost, start) for start in _SKEWS), key=lambda found: found[0])
    # Among many users each channel's image is faint, but a fault on all of them adds up.
    alike = [_local(cost, np.full(count, skew))[:, skew].sum() for skew in _SKEWS]
    skew = _SKEWS[np.argmin(alike)]
    if alike[skew] < total + floor.sum() and explains(alike[skew], alike[0], floor.sum()):
        return np.full(count, skew)
    local = _local(cost, best)
    return np.array([best[m] * explains(local[m, best[m]], local[m, 0], floor[m]) for m in every])


def _local(cost: NDArray[np.float64], skews: NDArray[np.intp]) -> NDArray[np.float64]:
    """(channels, 3): the images around each channel for each skew of its own."""
    padded, every = np.pad(skews, _NEIGHBOURS), np.arange(len(skews))
    local = np.einsum("maa->ma", cost[:, _NEIGHBOURS]).copy()
    for step in set(range(2 * _NEIGHBOURS + 1)) - {_NEIGHBOURS}:
        local += cost[every, step, :, padded[every + step]]
    return local


def _descended(cost: NDArray[np.float64], start: int) -> tuple[float, NDArray[np.intp]]:
    """Changes one channel at a time, which would not reach the same fault on all from none."""
    skews, every = np.full(len(cost), start), np.arange(len(cost))
    while True:
        local = _local(cost, skews)
        gain = local[every, skews][:, None] - local
        m, choice = np.unravel_index(np.argmax(gain), gain.shape)
        if not gain[m, choice] > 1:
            return float(local[every, skews].sum()), skews
        skews[m] = _SKEWS[choice]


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
    edges = [0, *np.flatnonzero(apart) + 1, len(rails)]
    sets = [numbers[order[a:b]].tolist() for a, b in itertools.pairwise(edges) if b - a > 1]
    return sorted(map(sorted, sets)), constant
