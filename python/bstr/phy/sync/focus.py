"""Calibrates the array before any station has been found, from its covariance alone.

Unequal gains fill the gaps between the stations' beams with sidelobes.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..antennas import limits, toeplitz
from ..antennas.focus import slope_of

_ROUNDS = 6


@dataclass(frozen=True, eq=False)
class Focus:
    weights: NDArray[np.complex64]  # what to multiply the antennas by
    true_bearings: bool  # else they leave every direction shifted alike


def focus(covariance: NDArray[Any]) -> Focus | None:
    """None if the array is in focus already, or if no gains would bring it there."""
    power, live = covariance.diagonal().real, np.ones(len(covariance), bool)
    if not 0 < np.median(power) < np.inf:
        return None
    scale = np.maximum(power, np.median(power)) ** -0.5
    matrix = (covariance * np.outer(scale, scale)).astype(np.complex64)
    for _ in range(2):  # again without the antennas that prove dead
        gains = toeplitz.first_phases(matrix, live)
        for _ in range(_ROUNDS):
            gains = toeplitz.better_gains(matrix, toeplitz.lags_of(matrix, gains), gains, live)
        if (live := np.abs(gains) ** 2 > limits.FAINT).all():
            break
    weights = scale * live / np.where(live, gains, 1)
    if not _quiet(covariance, weights) < limits.QUIETER * _quiet(covariance, np.ones(len(live))):
        return None
    slope, coherence = slope_of(weights, live)
    weights = (
        weights * np.exp(-2j * np.pi * slope * np.arange(len(live))) / np.median(np.abs(weights))
    )
    return Focus(weights.astype(np.complex64), coherence > limits.coherent(len(live)))


def _quiet(covariance: NDArray[Any], weights: NDArray[Any]) -> float:
    """The power in the quietest sixth of the directions, over the mean."""
    tapered, size = weights * np.hanning(len(weights) + 2)[1:-1], 2 * len(weights)
    beams = np.fft.fft(covariance * np.outer(tapered, tapered.conj()), size, axis=0)
    power = np.abs(np.fft.ifft(beams, size, axis=1).diagonal())
    return float(np.sort(power)[size // 6] / (power.mean() + 1e-30))
