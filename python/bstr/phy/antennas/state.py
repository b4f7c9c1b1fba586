"""What the receiver believes of the array, and how it corrects a spectrum for that."""

import dataclasses
import enum
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from ... import kernels
from .. import buffers
from ..estimation.received import Received
from .calibration import Calibration


class Model(enum.Enum):
    """How a user's echoes are described."""

    PATHS = "plane waves and their fans of rays, on an even line"
    FREE = "free signatures, since the beams proved not to be sparse"
    SURVEYED = "free signatures, since the stated positions are no even line"


@dataclass(frozen=True, eq=False)
class ArrayState:
    model: Model
    holes: NDArray[np.bool_]  # the antennas that are left out, or named as faulty
    found: Calibration | None = None  # from the pilots, beyond what a file has corrected
    faults: dict[str, NDArray[np.bool_]] = field(default_factory=dict)  # why each hole is one
    located: bool = False  # whether free signatures fit the stated positions

    @property
    def sparse(self) -> bool:
        return self.model is Model.PATHS

    @property
    def true_bearings(self) -> bool:
        if not self.sparse:
            return self.located
        return self.found is None or self.found.true_bearings

    def corrected(self, raw: Received) -> Received:
        """Calibrated, with zeros in the holes: a new spectrum if there is anything to correct."""
        if self.found is None:
            return weighted(raw, ~self.holes) if self.holes.any() else raw
        return weighted(raw, self.found.weights(raw.layout) * ~self.holes)


def weighted(raw: Received, weights: NDArray[np.generic]) -> Received:
    spectrum = buffers.empty(raw.spectrum.shape, np.complex64)
    row, run = weights.astype(np.complex64).ravel(), kernels.load("signal").weigh_rows
    run(
        np.ascontiguousarray(raw.spectrum).reshape(-1, len(row)),
        row,
        spectrum.reshape(-1, len(row)),
    )
    return dataclasses.replace(raw, spectrum=spectrum)
