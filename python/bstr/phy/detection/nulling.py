"""Whitens each group's beams by the measured covariance of what is not modelled.

The paper's sigma_z U_l becomes sigma_z (U_l + sum of s s'), with s the real and imaginary parts
of each source's signature. Keeping it real costs nothing for a plane wave, and at most one more
null for anything else.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..estimation.noise import Noise
from ..transforms.beams import BeamBasis

_REACHES = 0.05  # of the noise, on a group's beams


class Nulls:
    def __init__(self, basis: BeamBasis, noise: Noise) -> None:
        self._signatures = np.zeros((0, basis.count))
        if noise.sources is not None:
            beams = basis.beams_of(noise.sources.factors[None])[0]
            self._signatures = np.concatenate([beams.real, beams.imag]) * np.sqrt(noise.variance)

    def apply(self, white: NDArray[Any] | None, rows: Any, level: Any) -> NDArray[Any] | None:
        """(rows, rank), from the (rows, rank) that whitens noise of ``level`` alone.

        None stands for the identity. Where no source reaches the rows, ``white`` is returned.
        """
        if not len(self._signatures):
            return white
        plain = np.eye(len(rows)) if white is None else white
        seen = self._signatures[:, rows] @ plain / np.sqrt(float(level.min()))
        seen = seen[np.sum(seen**2, axis=1) > _REACHES]
        if not len(seen):
            return white
        _, sizes, directions = np.linalg.svd(seen, full_matrices=False)
        shrink = 1 - 1 / np.sqrt(1 + sizes**2)
        return np.asarray(plain - plain @ directions.T * shrink @ directions)
