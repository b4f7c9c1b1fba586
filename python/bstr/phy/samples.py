"""A capture's samples while the defences work on them."""

import numpy as np
from numpy.typing import NDArray

from . import buffers


class Samples:
    """Reads the caller's arrays until the first change, and a copy from then on."""

    def __init__(self, values: NDArray[np.complex64], level: NDArray[np.float32]) -> None:
        self.values, self.level, self._given = values, level.copy(), values

    def target(self) -> NDArray[np.complex64]:
        """Where to write a change to every sample; it must then become ``values``."""
        if self.values is self._given:
            return buffers.empty(self.values.shape, np.complex64)
        return self.values

    def blank(self, rows: NDArray[np.intp]) -> None:
        if not len(rows):
            return
        if (target := self.target()) is not self.values:
            target[:], self.values = self.values, target
        self.values[rows], self.level[rows] = 0, 0
