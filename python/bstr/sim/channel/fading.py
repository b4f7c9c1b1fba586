"""Rayleigh fading with a Gaussian Doppler spectrum, as a function of time."""

import functools

import numpy as np
from numpy.typing import NDArray

from .settings import complex_normal, random_stream

_KNOTS_A_DRAW = 32
_REACH = 6  # knots either side; the kernel is under 1e-6 beyond
_SPACING = 0.9  # of the kernel's width, close enough that the power ripples by only 1e-5


class Fading:
    """Independent unit-power processes: white Gaussian knots under a Gaussian kernel.

    ``spread_hz`` is two standard deviations of the power spectrum, as in ITU-R F.1487, so the
    autocorrelation is exp(-(pi spread t)^2 / 2). Each run of knots has a seed of its own, which
    lets any time be asked for in any order.
    """

    def __init__(self, seed: int, count: int, spread_hz: float) -> None:
        self._knot_rate = np.sqrt(2) * np.pi * spread_hz / _SPACING

        @functools.lru_cache(maxsize=8)
        def draw(index: int) -> NDArray[np.complex64]:
            return complex_normal(random_stream(seed, "fading", index), count, _KNOTS_A_DRAW)

        self._draw, self._count = draw, count

    def __call__(self, times: NDArray[np.float64]) -> NDArray[np.complex128]:
        """(processes, times)."""
        position = times * self._knot_rate
        run = np.floor(position / _KNOTS_A_DRAW).astype(int)
        values = np.empty((self._count, len(times)), complex)
        for index in np.unique(run).tolist():
            knots = np.hstack([self._draw(index + step) for step in (-1, 0, 1)])
            place = position[run == index] - (index - 1) * _KNOTS_A_DRAW
            near = np.arange(int(place.min()) - _REACH, int(place.max()) + _REACH + 2)
            kernel = np.exp(-0.5 * (_SPACING * (near[:, None] - place)) ** 2)
            values[:, run == index] = knots[:, near] @ (kernel / np.linalg.norm(kernel, axis=0))
        return values
