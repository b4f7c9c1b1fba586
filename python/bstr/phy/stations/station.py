"""One frame of one station, and the cohorts of stations that can share an FFT window."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..waveform.layout import Layout

_AGREEING = 0.05  # of the subcarrier spacing, between any two: leakage stays under -27 dB
_MOST_STATIONS = 4  # in a cohort
_MOST_ROWS = 32


@dataclass(frozen=True, eq=False)
class Station:
    user: int
    first: int  # the stream's sample at which its frame begins, by the earliest path
    last: int  # and by the latest
    offset_hz: float
    rows: NDArray[np.intp]  # its beams in the DFT over the antennas, ascending
    missed_before: int = 0  # frames never found since its previous one

    @property
    def middle_row(self) -> float:
        count = len(self.rows)
        return (int(self.rows[(count - 1) // 2]) + int(self.rows[count // 2])) / 2


@dataclass(frozen=True, eq=False)
class Cohort:
    """Stations that agree in time and frequency and share beams. They are detected jointly."""

    stations: tuple[Station, ...]
    rows: NDArray[np.intp]
    start: int  # such that their paths lie in the middle of the prefix
    offset_hz: float

    @classmethod
    def of(cls, layout: Layout, stations: Sequence[Station]) -> "Cohort":
        first, last = min(s.first for s in stations), max(s.last for s in stations)
        offsets = [station.offset_hz for station in stations]
        rows = np.unique(np.concatenate([station.rows for station in stations]))
        start, offset_hz = (first + last - layout.prefix) // 2, (min(offsets) + max(offsets)) / 2
        return cls(tuple(stations), rows, start, offset_hz)

    @property
    def users(self) -> list[int]:
        return [station.user for station in self.stations]


def agree(layout: Layout, stations: Sequence[Station], slack: float = 1.0) -> bool:
    """Whether one window and one frequency serve all, with ``slack`` times the usual room."""
    span = max(s.last for s in stations) - min(s.first for s in stations)
    apart_hz = max(s.offset_hz for s in stations) - min(s.offset_hz for s in stations)
    room_hz = _AGREEING * layout.numerology.spacing_hz
    return bool(span <= slack * layout.prefix and apart_hz <= slack**2 * room_hz)


def cohorts_of(layout: Layout, stations: Sequence[Station]) -> tuple[Cohort, ...]:
    """In the order of their beams. A station that agrees with no neighbour is one by itself."""
    cohorts: list[Cohort] = []
    for station in sorted(stations, key=lambda each: (each.middle_row, each.user)):
        for place in reversed(range(len(cohorts))):
            if larger := _joined(layout, cohorts[place], station):
                cohorts[place] = larger
                break
        else:
            cohorts.append(Cohort.of(layout, [station]))
    return tuple(cohorts)


def _joined(layout: Layout, cohort: Cohort, station: Station) -> Cohort | None:
    if abs(station.first - cohort.start) > layout.prefix or len(cohort.stations) == _MOST_STATIONS:
        return None
    larger = Cohort.of(layout, [*cohort.stations, station])
    shared = len(cohort.rows) + len(station.rows) - len(larger.rows)
    small = len(larger.rows) <= max(_MOST_ROWS, len(cohort.rows))
    return larger if shared >= 2 and small and agree(layout, larger.stations) else None
