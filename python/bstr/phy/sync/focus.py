"""Finds the antennas' gains from their covariance alone.

Plane waves on an even line have a Toeplitz covariance T, whoever sends them and whenever. Antenna
gains g turn it into R[m, n] = g[m] T[m - n] conj(g[n]), which fills the gaps between the stations'
beams with sidelobes.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

_CLEAR_GAIN = 0.6  # of the power in the quietest directions, for the gains to be believed
_ROUNDS = 10
_DEAD = 0.25  # of the usual gain
_COHERENT = 0.9  # the mean of their phasors, above which the phases still tell where broadside is


@dataclass(frozen=True, eq=False)
class Focus:
    weights: NDArray[np.complex64]  # what to multiply the antennas by
    true_bearings: bool  # else they leave every direction shifted alike


def focus(covariance: NDArray[Any]) -> Focus | None:
    """None if the array is in focus already, or if no gains would bring it there."""
    power, count = covariance.diagonal().real, len(covariance)
    if not 0 < np.median(power) < np.inf:
        return None
    scale = np.maximum(power, np.median(power)) ** -0.5
    matrix = (covariance * np.outer(scale, scale)).astype(np.complex64)
    lag = np.arange(count)[:, None] - np.arange(count) + count - 1
    gains = _first_phases(matrix)
    for _ in range(_ROUNDS):  # least squares for T and for g in turn, without the noisy diagonal
        overlap = np.correlate(np.abs(gains) ** 2, np.abs(gains) ** 2, "full")
        toeplitz = _lag_sums(matrix * np.outer(gains.conj(), gains), lag) / (overlap + 1e-3 * count)
        toeplitz[count - 1] = 0
        model = toeplitz.astype(np.complex64)[lag]
        products, squares = matrix * model.conj(), np.abs(model) ** 2
        for _ in range(4):
            gains = (gains + products @ gains / (squares @ np.abs(gains) ** 2 + 1e-20)) / 2
        gains /= np.median(np.abs(gains)) + 1e-20
    live = np.abs(gains) > _DEAD
    weights = scale * live / np.where(live, gains, 1)
    if not _quiet(covariance, weights, lag) < _CLEAR_GAIN * _quiet(covariance, np.ones(count), lag):
        return None
    slopes = np.abs(np.fft.fft(np.exp(1j * np.angle(weights)) * live, 16 * count)) / live.sum()
    weights = weights * np.exp(-2j * np.pi * slopes.argmax() / 16 * np.arange(count) / count)
    weights /= np.median(np.abs(weights))
    return Focus(weights.astype(np.complex64), bool(slopes.max() > _COHERENT))


def _first_phases(matrix: NDArray[Any]) -> NDArray[np.complex64]:
    """Down a diagonal T cancels, which leaves the steps of phase between neighbours."""
    products = matrix[1:, 1:] * matrix[:-1, :-1].conj()
    np.fill_diagonal(products, 0)
    steps = products[np.argmax(np.abs(products).sum(axis=1))].conj()
    for _ in range(6):
        steps = np.exp(1j * np.angle(products @ steps))
    return np.append(1, np.cumprod(steps)).astype(np.complex64)


def _lag_sums(matrix: NDArray[Any], lag: NDArray[Any]) -> NDArray[Any]:
    real, imaginary = (
        np.bincount(lag.ravel(), part.ravel()) for part in (matrix.real, matrix.imag)
    )
    return np.asarray(real + 1j * imaginary)


def _quiet(covariance: NDArray[Any], weights: NDArray[Any], lag: NDArray[Any]) -> float:
    """The power in the quietest sixth of the directions, over the mean."""
    tapered = weights * np.hanning(len(weights) + 2)[1:-1]
    sums = _lag_sums(covariance * np.outer(tapered, tapered.conj()), lag)
    power = np.abs(np.fft.fft(sums))
    return float(np.sort(power)[len(power) // 6] / (power.mean() + 1e-30))
