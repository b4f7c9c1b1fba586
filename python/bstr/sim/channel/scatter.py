"""Rough wavefronts: the power of each mode spread over a Gaussian fan of directions."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from .aperture import Aperture, Directions

_REACH = 3.5  # standard deviations either side
_BLOCK = 32  # rays that are mixed by one product
_ACROSS_RADIANS = 0.03  # the RMS phase error allowed where modes of unlike elevation share a ray
_MAX_PARTS = 300_000


class Scatter:
    """Each mode feeds the rays near it, and each such part fades by itself.

    Rays lie on a lattice of angles from broadside, so close that the array cannot tell a fan from a
    continuous one: sampling at steps of d repeats the field every 1/d wavelengths, and that is
    longer than the array and the field's correlation together. Modes share the lattice, so there
    are about as many rays as modes to carry to the array.

    ``mode`` and ``ray`` are those of each part; ``directions`` are the rays'.
    """

    def __init__(
        self, aperture: Aperture, modes: Directions, spread: float, swing: float, shift: float
    ) -> None:
        """Angles are in radians. Modes may drift by ``swing``; ``shift`` is of the lattice."""
        self._spread = spread
        step = 1 / (np.ptp(aperture.wavelengths[:, 0]) + 1 / spread)
        reach = int(np.ceil((_REACH * spread + swing) / step))
        if (2 * reach + 1) * len(modes.cosine) > _MAX_PARTS:
            raise InputError(
                f"the angular spread needs over {_MAX_PARTS} scattered paths; "
                "ask for fewer users, or for another spread or no drift"
            )
        angle = np.arcsin(modes.cosine)
        places = np.rint(angle / step - shift)[:, None] + np.arange(-reach, reach + 1)
        self.mode = np.repeat(np.arange(len(angle)), places.shape[1])
        # A direction is an angle from broadside, and a tilt about the array's line.
        tilt = modes.across / np.maximum(np.cos(angle), 1e-9)
        width = _ACROSS_RADIANS / (np.pi * max(aperture.wavelengths[:, 1].std(), 1e-9))
        keys = np.stack([places.ravel(), np.floor((1 - tilt) / width)[self.mode]], axis=1)
        rays, ray = np.unique(keys, axis=0, return_inverse=True)
        self.ray = ray.ravel()
        self._angle = (rays[:, 0] + shift) * step
        tilt = np.bincount(self.ray, tilt[self.mode]) / np.bincount(self.ray)
        self.directions = Directions(np.sin(self._angle), np.cos(self._angle) * tilt)
        self._blocks = []
        for first in range(0, len(rays), _BLOCK):
            parts = np.flatnonzero(self.ray // _BLOCK == first // _BLOCK)
            feeding, column = np.unique(self.mode[parts], return_inverse=True)
            self._blocks.append((first, parts, feeding, column))

    def shares(self, cosine: NDArray[np.float64]) -> NDArray[np.float64]:
        """Each part's share of its mode's scattered power, with the modes at ``cosine``."""
        distance = (self._angle[self.ray] - np.arcsin(cosine)[self.mode]) / self._spread
        power = np.exp(-0.5 * np.minimum(distance**2, 60))
        return np.asarray(power / np.bincount(self.mode, power)[self.mode])

    def mix(self, modes: np.ndarray, gains: np.ndarray) -> NDArray[np.complex64]:
        """(modes, times, n) to (rays, times, n), by gains (parts, times).

        With gains for one more time, they move evenly from each to the next over the n samples.
        """
        _, times, count = modes.shape
        rays = np.empty((len(self._angle), times, count), np.complex64)
        ramp = np.arange(count, dtype=np.float32) / count
        for block, feeding, matrix in self._matrices(gains):
            fed, out = modes[feeding].transpose(1, 0, 2), rays[block].transpose(1, 0, 2)
            np.matmul(matrix[:times], fed, out=out)
            if len(matrix) > times:
                out += (np.diff(matrix, axis=0) @ fed) * ramp
        return rays

    def gather(self, rays: np.ndarray, gains: np.ndarray, modes: np.ndarray) -> None:
        """The transpose of ``mix``, added to ``modes``."""
        for block, feeding, matrix in self._matrices(gains):
            summed = matrix.transpose(0, 2, 1) @ rays[block].transpose(1, 0, 2)
            modes[feeding] += summed.transpose(1, 0, 2)

    def _matrices(self, gains: np.ndarray) -> Iterator[tuple[slice, np.ndarray, np.ndarray]]:
        """Blocks of rays, the modes that feed them, and their gains as (times, rays, modes)."""
        for first, parts, feeding, column in self._blocks:
            rays = min(_BLOCK, len(self._angle) - first)
            matrix = np.zeros((gains.shape[1], rays, len(feeding)), np.complex64)
            matrix[:, self.ray[parts] - first, column] = gains[parts].T
            yield slice(first, first + rays), feeding, matrix
