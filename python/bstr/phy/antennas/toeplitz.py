"""The one model by which an array is calibrated and judged.

Plane waves on an even line have a Toeplitz covariance T, whoever sends them and whenever. Antenna
gains g turn it into R[m, n] = g[m] T[m - n] conj(g[n]). Each antenna's own noise lies on the
diagonal, which is therefore never used. Matrices are (..., antennas, antennas), and the antennas
that are not ``live`` have no say in anything but their own gain.
"""

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ..numerics import power_of


def matrix_of(lags: NDArray[Any]) -> NDArray[Any]:
    """A view: T[m - n], from T[0], T[1] and so on."""
    both = np.concatenate([lags[..., :0:-1], lags.conj()], axis=-1)
    return sliding_window_view(both, lags.shape[-1], axis=-1)[..., ::-1, :]


def lags_of(matrix: NDArray[Any], gains: NDArray[Any]) -> NDArray[np.complex64]:
    """Least squares for T, given the gains (..., antennas)."""
    count = gains.shape[-1]
    # In rows of twice the length, read one longer, the diagonals line up as columns.
    padded = np.zeros((*matrix.shape[:-2], count + 1, 2 * count), np.complex64)
    np.multiply(matrix, _outer(gains.conj()), out=padded[..., :count, :count])
    skewed = padded.reshape(*matrix.shape[:-2], -1)[..., : count * (2 * count + 1)]
    sums = skewed.reshape(*matrix.shape[:-1], -1)[..., :count].sum(axis=-2).conj()
    pairs = np.fft.irfft(power_of(np.fft.rfft(power_of(gains), 2 * count)))[..., :count]
    return np.asarray(sums * (np.arange(count) > 0) / np.maximum(pairs, 0.1), np.complex64)


def better_gains(
    matrix: NDArray[Any], lags: NDArray[Any], gains: NDArray[Any], live: NDArray[np.bool_]
) -> NDArray[np.complex64]:
    """Least squares for the gains, given T."""
    products, squares = matrix * matrix_of(lags.conj()), matrix_of(power_of(lags)).copy()
    for step in (0.5, 0.5, 1.0):  # each is fitted to the others, so whole steps would swing
        others = (gains * live)[..., None]
        best = products @ others / (squares @ power_of(others) + np.float32(1e-20))
        gains = gains + step * (best[..., 0] - gains)
    return np.asarray(gains / (np.median(np.abs(gains[..., live]), -1, keepdims=True) + 1e-20))


def model_of(lags: NDArray[Any], gains: NDArray[Any]) -> NDArray[np.complex64]:
    return np.asarray(matrix_of(lags) * _outer(gains))


def first_phases(matrix: NDArray[Any], live: NDArray[np.bool_]) -> NDArray[np.complex64]:
    """Gains to start from, however far out the phases of this one matrix are."""
    matrix = matrix * (np.outer(live, live) & ~np.eye(len(live), dtype=bool))
    # Down a diagonal T cancels, which leaves the steps of phase between neighbours.
    products = matrix[1:, 1:] * matrix[:-1, :-1].conj()
    values, vectors = np.linalg.eigh(products)
    steps = np.exp(1j * np.angle(vectors[:, -1]))
    gains = np.append(1, np.cumprod(steps)).astype(np.complex64)
    # That chain breaks at each bad antenna. So T is first taken within the runs between holes.
    # Then each antenna in turn follows its step and those before it, and adds to T.
    steps *= values[-1] * power_of(vectors[:, -1]) * len(live) ** 2 / 32
    run = np.cumsum(~live)
    lags = lags_of(matrix * (run[:, None] == run), gains) * len(live) / 8
    for m in range(1, len(live)):
        seen = (matrix[m, :m] * gains[:m])[::-1]
        gains[m] = np.exp(
            1j * np.angle(np.vdot(lags[1 : m + 1], seen) + gains[m - 1] * steps[m - 1])
        )
        lags[1 : m + 1] += seen * gains[m].conj()
    return gains


def blur(matrix: NDArray[Any], live: NDArray[np.bool_], snapshots: float) -> float:
    """The share of the covariance that changes from one antenna to the next, beyond chance.

    It is 0 for plane waves, stays small for rough ones, and is 1 for antennas in any order.
    """
    pairs = live[1:] & live[:-1]
    both = np.outer(pairs, pairs) & ~np.eye(len(pairs), dtype=bool)
    here, there = matrix[..., 1:, 1:][..., both], matrix[..., :-1, :-1][..., both]
    power = np.diagonal(matrix, 0, -2, -1).real[..., live].mean()
    chance = 2 * here.size * power**2 / snapshots
    changed, whole = power_of(here - there).sum(), power_of(here).sum() + power_of(there).sum()
    return float((changed - chance) / (max(whole - chance, 2 * chance) + 1e-30))


def _outer(gains: NDArray[Any]) -> NDArray[Any]:
    return np.asarray(gains[..., None] * gains[..., None, :].conj())
