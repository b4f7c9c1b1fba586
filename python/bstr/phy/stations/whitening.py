"""Whitens a cohort's beams by the covariance of what its own stations leave unexplained.

That nulls neighbours at other timings and directional noise alike, and asks nothing of the array.
"""

import functools
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ... import kernels
from ..numerics import middle, power_of
from ..transforms.beams import TILE
from ..waveform.layout import Layout
from .channel import CohortNoise

_LOADING = 2e-5  # of the power heard: no null is deeper than float32 can keep
_BAND = 192  # subcarriers, across which a neighbour's direction hardly moves
_MOST_BANDS = 16
_SNAPSHOTS = 256  # at least, behind each period's covariance
_MOST_PERIODS = 5
_ERASED = np.float32(1e9)


class Covariance:
    """Of a residual (beams, symbols, subcarriers), with ``weights`` for the subcarriers.

    ``heard`` is the mean power in a beam before anything was taken off; by default its own.
    """

    def __init__(self, residual: Any, weights: NDArray[np.float32], heard: float = 0.0) -> None:
        beams, symbols, width = residual.shape
        most = min(width // _BAND, _MOST_BANDS)
        bands = next((n for n in range(most, 1, -1) if width % (TILE * n) == 0), 1)
        self._sums = np.empty((symbols, bands, beams, beams), np.complex64)
        kernels.load("signal").covariances(residual, weights, self._sums)
        self._used = np.maximum(np.count_nonzero(weights.reshape(bands, -1), axis=1), 1)
        self._weights = weights
        whole = self._sums.sum(axis=(0, 1), dtype=complex) / (symbols * self._used.sum())
        values, vectors = np.linalg.eigh(whole)
        self.heard = heard or float(values.mean())
        self._values = np.maximum(values, 0) + _LOADING * self.heard + 1e-30
        self.whitening = np.ascontiguousarray(
            (vectors / np.sqrt(self._values)).conj().T, np.complex64
        )

    def least_share_of(self, other: "Covariance") -> float:
        """Its power over the other's, in the direction where that is least."""
        return float(1 / np.linalg.norm(self.whitening @ np.linalg.inv(other.whitening), 2) ** 2)

    def noise(self, layout: Layout, symbols: NDArray[np.intp]) -> CohortNoise:
        """By period and by band, wherever those differ from the whole by more than chance."""
        whole, values, used = self.whitening, self._values, self._used
        share, period = _periods(layout, tuple(symbols.tolist()), len(used))
        measured = np.tensordot(share, self._sums, 1) / used[:, None, None].astype(np.float32)
        local, vectors = np.linalg.eigh(whole @ measured @ whole.conj().T)
        # The eigenvalues of white noise lie within (1 -+ scatter)^2.
        scatter = (
            1.1 * np.sqrt(len(whole) * np.outer(np.sum(share**2, axis=1), 1 / used))[..., None]
        )
        ordinary = (local < (1 + scatter) ** 2) & (local > (1 - scatter) ** 2)
        deepest = 0.5 * values[0] / np.maximum(values @ power_of(vectors), values[0])
        local = np.where(ordinary | (scatter > 0.9), 1, np.maximum(local, deepest))
        whitening = (
            vectors.conj().swapaxes(2, 3) / np.sqrt(local, dtype=np.float32)[..., None]
        ) @ whole
        bias = (1 - 0.5 * np.sqrt(min(len(whole) / (len(symbols) * used.sum()), 1))) ** 2
        floor = values[: max(1, len(whole) // 3)].mean() / bias
        return CohortNoise(whitening, period, 1 / (self._weights + 1 / _ERASED), float(floor))


def subcarrier_weights(power: NDArray[Any], beams: int, symbols: int) -> NDArray[np.float32]:
    """From their whitened power: 1, less where a carrier lies, and 0 where nothing is heard."""
    usual = middle(power[power > 0]) if power.any() else 1.0
    # What stands clear of the scatter is taken to come from one direction, half in the way.
    over = power / usual - 1.3 - 4 / np.sqrt(beams * symbols)
    return np.asarray((power > 0) / (1 + np.maximum(over, 0) * beams / 2), np.float32)


@functools.lru_cache(maxsize=16)
def _periods(
    layout: Layout, symbols: tuple[int, ...], bands: int
) -> tuple[NDArray[np.float32], NDArray[np.int32]]:
    """The weights (periods, symbols) of the measured symbols, and every symbol's period."""
    total = layout.numerology.symbols
    needed = max(2, _SNAPSHOTS * bands / layout.subcarriers)
    count = int(np.clip(1.75 * len(symbols) / needed, 1, _MOST_PERIODS))
    middles = (np.arange(count) + 0.5) * total / count - 0.5
    reach = 0.28 * max(needed / len(symbols), 1.25 / count) * total
    weights = np.exp(-0.5 * ((np.array(symbols) - middles[:, None]) / reach) ** 2) + 1e-4
    weights /= weights.sum(axis=1, keepdims=True)
    return weights.astype(np.float32), (np.arange(total) * count // total).astype(np.int32)
