"""What is expected of a station's next frame."""

import dataclasses
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..stations.station import Station


@dataclass(frozen=True, eq=False)
class Track:
    """Times are in the sub-band's samples."""

    first: int  # the frame's start by its earliest path
    last: int  # and by its latest
    offset_hz: float
    beams: NDArray[np.intp]  # in which it is clearest, best first
    rows: NDArray[np.intp] | None = None  # the beams to demodulate, once they have been surveyed

    def moved(self, samples: int) -> "Track":
        return dataclasses.replace(self, first=self.first + samples, last=self.last + samples)

    def centred(self, prefix: int) -> int:
        """The start that leaves its paths in the middle of the prefix."""
        return (self.first + self.last - prefix) // 2

    def station(self, user: int, stride: int) -> Station:
        rows = np.zeros(0, np.intp) if self.rows is None else self.rows
        return Station(user, self.first * stride, self.last * stride, self.offset_hz, rows)
