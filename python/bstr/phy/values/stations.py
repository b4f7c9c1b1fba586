"""The values of stations that share no clock. Each holds at most one frame of each user."""

import dataclasses
import functools
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..antennas.calibration import Calibration
from ..segments import Segment, joined
from ..stations import tiles
from ..stations.channel import CohortEstimate
from ..stations.station import Cohort, Station
from .base import Value, finite, read_only, shaped
from .signal import with_level

_CALIBRATED_TOO_LATE = (
    "the calibration was not applied: stations that share no clock are found in the beams, so "
    "the frame synchroniser must be given it"
)


@dataclass(frozen=True, eq=False)
class StationCapture(Value):
    """The samples of the stations' frames, which begin at different times."""

    segments: tuple[Segment, ...]
    stations: tuple[Station, ...]
    weights: NDArray[np.complex64]  # (antennas,): under which the stations' rows hold
    calibration: Calibration | None  # from a file; its gains are in the weights
    true_bearings: bool
    axes = ("samples", "antennas")

    @property
    def closing(self) -> bool:
        """It holds no frame, and only says that the one before need not wait for more."""
        return not self.stations

    @property
    def read_again(self) -> Callable[[], NDArray[np.complex64]] | None:
        """Of a replay, whose next buffer may then wait for this one's memory."""
        return self.segments[-1].read_again if self.segments else None

    @property
    def _span(self) -> tuple[int, int]:
        layout = self.header.layout
        if self.closing:
            return self.header.start, 0
        origin = min(station.first for station in self.stations) - layout.prefix
        end = max(station.last for station in self.stations) + layout.frame_length
        return origin, end - origin

    @property
    def shape(self) -> tuple[int, ...]:
        return self._span[1], self.header.layout.antennas

    @functools.cached_property
    def data(self) -> NDArray[np.complex64]:
        if self.closing:
            return np.zeros(self.shape, np.complex64)
        return read_only(joined(self.segments, *self._span).samples)

    def metadata(self) -> dict[str, Any]:
        return super().metadata() | {"origin": self._span[0]} | _timings(self.stations)

    def with_data(self, data: ArrayLike) -> Self:
        segment = Segment(*with_level(shaped(data, self.shape, self.axes)), self._span[0])
        return dataclasses.replace(self, segments=(segment,))

    def with_calibration(self, calibration: Calibration | None) -> Self:
        if calibration is None or self.calibration is not None:
            return self
        return self.with_header(notes=self.header.notes.warning(_CALIBRATED_TOO_LATE))


def _timings(stations: Any) -> dict[str, Any]:
    return {
        "station_user": np.array([station.user for station in stations], np.int32),
        "station_start": np.array([station.first for station in stations], float),
        "station_offset_hz": np.array([station.offset_hz for station in stations], float),
    }


@dataclass(frozen=True, eq=False)
class CohortSpectrum:
    cohort: Cohort
    values: NDArray[np.complex64]  # (beams, symbols, subcarriers)
    lost: NDArray[np.float64]  # (symbols,): the share of each one's samples that is missing


@dataclass(frozen=True, eq=False)
class StationSpectra(Value):
    """Each cohort's own beams, demodulated at its timing, side by side on the last axis.

    Beam r looks at the cosine ``beam_cosine[r]``. A station's are the ``station_beams`` from
    ``station_first_beam`` on.
    """

    parts: tuple[CohortSpectrum, ...]
    true_bearings: bool
    axes = ("symbols", "subcarriers", "beams")

    @property
    def shape(self) -> tuple[int, ...]:
        layout = self.header.layout
        beams = sum(len(part.values) for part in self.parts)
        return layout.numerology.symbols, layout.subcarriers, beams

    @functools.cached_property
    def data(self) -> NDArray[np.complex64]:
        inside = tiles.occupied(self.header.layout)
        arrays = [part.values[..., inside].transpose(1, 2, 0) for part in self.parts]
        return read_only(np.concatenate(arrays or [np.zeros(self.shape, np.complex64)], axis=2))

    def metadata(self) -> dict[str, Any]:
        cohorts = [part.cohort for part in self.parts]
        counts = np.array([len(cohort.rows) for cohort in cohorts], np.int32)
        sizes = np.array([len(cohort.stations) for cohort in cohorts], np.intp)
        rows = np.concatenate([cohort.rows for cohort in cohorts] or [np.zeros(0, np.intp)])
        return {
            **super().metadata(),
            **_timings([station for cohort in cohorts for station in cohort.stations]),
            "station_first_beam": np.repeat(np.cumsum(counts, dtype=np.int32) - counts, sizes),
            "station_beams": np.repeat(counts, sizes),
            "beam_cosine": self.cosines(rows),
        }

    def cosines(self, rows: NDArray[Any]) -> NDArray[np.float64]:
        layout = self.header.layout
        step = 1 / (layout.antennas * layout.antenna_delay * layout.carrier_hz)
        return np.asarray((rows - layout.antennas // 2) * step, float)

    def with_data(self, data: ArrayLike) -> Self:
        array, parts, first = shaped(data, self.shape, self.axes), [], 0
        for part in self.parts:
            values = finite(array[:, :, first : first + len(part.values)].transpose(2, 0, 1))
            parts.append(
                dataclasses.replace(part, values=tiles.widened(self.header.layout, values))
            )
            first += len(values)
        return dataclasses.replace(self, parts=tuple(parts))


@dataclass(frozen=True, eq=False)
class StationChannels(StationSpectra):
    """The same spectra, with each cohort's channels and noise."""

    estimates: tuple[CohortEstimate, ...]
    clock_ppm: NDArray[np.float64]  # (users,)

    @property
    def noise_variance(self) -> float:
        """That of the quietest directions, which hold no neighbour."""
        return float(np.median([estimate.noise.floor for estimate in self.estimates] or 1))

    def metadata(self) -> dict[str, Any]:
        """A component of a channel is given as a path, with its gain summed over the beams."""
        channels = [channel for estimate in self.estimates for channel in estimate.channels]
        if not channels:
            return super().metadata()
        gains = [c.gain * np.linalg.norm(c.signature, axis=1, keepdims=True) for c in channels]
        users = np.repeat([c.user for c in channels], [len(gain) for gain in gains])
        return super().metadata() | {
            "path_user": users.astype(np.int32),
            "path_delay": np.concatenate([channel.delay for channel in channels]),
            "path_gain": np.concatenate(gains).ravel(),
            "noise_variance": self.noise_variance,
        }
