"""Rayleigh fading with a chosen Doppler spectrum, as a function of time."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .settings import complex_normal, random_stream

_KNOTS_A_DRAW = 32


class _Shape(NamedTuple):
    """The kernel is the Fourier transform of the root of the power spectrum."""

    knots: float  # a second, for each hertz of spread
    reach: int  # knots either side that matter
    kernel: Callable[[np.ndarray], np.ndarray]  # of the distance in knots


# Knots are close enough that the power hardly ripples between them.
_SHAPES = {
    "gaussian": _Shape(np.sqrt(2) * np.pi / 0.9, 6, lambda x: np.exp(-0.5 * (0.9 * x) ** 2)),
    "laplace": _Shape(
        1.5 * np.sqrt(2) * np.pi, 30, lambda x: np.exp(-((x / 20) ** 4)) / (1 + (x / 1.5) ** 2)
    ),
    "flat": _Shape(np.sqrt(3) / 0.8, 30, lambda x: np.exp(-((x / 20) ** 4)) * np.sinc(0.8 * x)),
}


class Fading:
    """Independent unit-power processes: white Gaussian knots under a kernel.

    ``spread_hz`` is two standard deviations of the power spectrum, as in ITU-R F.1487, so the
    Gaussian one has the autocorrelation exp(-(pi spread t)^2 / 2). Each run of knots has a seed of
    its own, which lets any time be asked for in any order.
    """

    def __init__(
        self,
        seed: int,
        count: int,
        spread_hz: float,
        spectrum: str = "gaussian",
        purpose: str = "fading",
    ) -> None:
        self._shape = _SHAPES[spectrum]
        self._knot_rate, self._knot_at_zero = self._shape.knots * spread_hz, 0.0

        @functools.lru_cache(maxsize=4)
        def draw(index: int) -> NDArray[np.complex64]:
            return complex_normal(random_stream(seed, purpose, index), count, _KNOTS_A_DRAW)

        self._draw, self._count = draw, count

    def set_spread(self, spread_hz: float, time: float) -> None:
        """Changes the pace, keeping the values at ``time``."""
        rate = self._shape.knots * spread_hz
        self._knot_at_zero += (self._knot_rate - rate) * time
        self._knot_rate = rate

    def __call__(self, times: NDArray[np.float64]) -> NDArray[np.complex64]:
        """(processes, times)."""
        position, reach = times * self._knot_rate + self._knot_at_zero, self._shape.reach
        run = np.floor(position / _KNOTS_A_DRAW).astype(int)
        values = np.empty((self._count, len(times)), np.complex64)
        for index in np.unique(run).tolist():
            knots = np.hstack([self._draw(index + step) for step in (-1, 0, 1)])
            place = position[run == index] - (index - 1) * _KNOTS_A_DRAW
            near = slice(int(place.min()) - reach, int(place.max()) + reach + 2)
            kernel = self._shape.kernel(np.arange(near.start, near.stop)[:, None] - place)
            kernel /= np.linalg.norm(kernel, axis=0)
            kernel[np.abs(kernel) < 1e-12] = 0  # subnormal products are slow
            values[:, run == index] = knots[:, near] @ kernel.astype(np.complex64)
        return values
