"""What the receiver believes of the array."""

import enum
from dataclasses import dataclass, field

import numpy as np
from numpy.typing import NDArray

from . import limits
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
    found: Calibration | None = None  # from the signals, beyond what a file has corrected
    faults: dict[str, NDArray[np.bool_]] = field(default_factory=dict)  # why each hole is one
    located: bool = False  # whether free signatures fit the stated positions

    @property
    def sparse(self) -> bool:
        return self.model is Model.PATHS

    @property
    def true_bearings(self) -> bool:
        if not self.sparse:
            return self.located
        if self.found is None:
            return True
        # Phases that have had to move far, if only little by little, have lost broadside.
        phasors = np.exp(1j * np.angle(self.found.gain[~self.holes]))
        return self.found.true_bearings and abs(phasors.mean()) > limits.coherent(len(phasors))

    def points_as(self, other: "ArrayState") -> bool:
        """Whether the echoes that were fitted under the other are worth starting from."""
        ours, theirs = (np.angle(s.found.gain) if s.found else 0.0 for s in (self, other))
        moved = np.exp(1j * (ours - theirs)) * ~self.holes
        return (
            self.model is other.model and abs(moved.sum()) > limits.ONE_WAVE * np.abs(moved).sum()
        )
