"""What the receiver found in one frame."""

from dataclasses import dataclass
from typing import Any

from numpy.typing import NDArray

CONSTELLATION_POINTS = 256  # of each user, in a report


@dataclass(frozen=True, eq=False)
class FrameReport:
    index: int
    start: int  # sample
    missed_before: int  # frames never found since the previous one
    offset_hz: float
    clock_ppm: float
    codewords: int | NDArray[Any]  # of every user, or of each
    active: NDArray[Any]  # (users,)
    snr_db: NDArray[Any]  # (users,), NaN for a silent one
    cosine: NDArray[Any]  # (users,), the strongest path's direction; NaN for a silent one
    decoded: NDArray[Any]  # (users,)
    decoded_by_iteration: list[int]  # running totals
    detector: str
    warnings: list[str]
    findings: dict[str, list[Any]]
    beam_cosines: NDArray[Any]
    beam_power: NDArray[Any]  # over the noise
    user_cosines: list[NDArray[Any]]  # each user's beams
    constellations: list[NDArray[Any]]  # for each iteration (users, n)
    # Each (users,). NaN is for a silent one.
    station_start: NDArray[Any]  # the sample at which its frame begins, by its earliest path
    station_offset_hz: NDArray[Any]
    station_clock_ppm: NDArray[Any]  # how fast its clock runs against the array's
    station_missed: NDArray[Any]  # its frames never found since its previous one
    mode: NDArray[Any]
    stations_aligned: bool = True  # else `start` is the earliest station's, `offset_hz` the mean
