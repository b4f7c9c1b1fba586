"""The report of one capture of stations that share no clock, pass by pass."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..numerics import power_of
from ..report import CONSTELLATION_POINTS, FrameReport
from ..stations.channel import CohortEstimate, StationChannel
from ..values.stations import StationChannels

DETECTOR = "cohorts"
_FINE = 32  # directions to a beam


class StationReport:
    def __init__(self, state: StationChannels) -> None:
        self._layout = layout = state.header.layout
        self._cohorts = [part.cohort for part in state.parts]
        self._noise, self._true_bearings = state.noise_variance, state.true_bearings
        self._cosines = state.cosines(np.arange(_FINE * layout.antennas) / _FINE)
        heard = [channel.user for estimate in state.estimates for channel in estimate.channels]
        self.active = np.isin(np.arange(layout.users), heard)
        missed, beams = np.zeros(layout.users, int), [np.zeros(0)] * layout.users
        for station in (station for cohort in self._cohorts for station in cohort.stations):
            user = station.user
            missed[user] = station.missed_before + (not self.active[user])
            beams[user] = state.cosines(station.rows)
        self._report = dataclasses.replace(
            state.header.report(),
            active=self.active,
            detector=DETECTOR,
            user_cosines=beams,
            beam_cosines=self._cosines[::_FINE],
            station_clock_ppm=state.clock_ppm,
            station_missed=missed,
            stations_aligned=False,
        )
        self._points = np.full((layout.users, CONSTELLATION_POINTS), np.nan, np.complex64)
        self._bearings: dict[int, float] = {}

    def add(self, user: int, extrinsic: NDArray[np.float32]) -> None:
        some = np.linspace(0, self._layout.elements - 1, CONSTELLATION_POINTS).astype(int)
        self._points.real[user], self._points.imag[user] = extrinsic[:2, some]

    def after_pass(self, estimates: Sequence[CohortEstimate], modes: Any) -> FrameReport | None:
        if not self._cohorts:
            return None
        layout, report = self._layout, self._report
        snr_db, cosine, start, offset_hz = np.full((4, layout.users), np.nan)
        power = np.ones(layout.antennas)
        for cohort, estimate in zip(self._cohorts, estimates):
            for channel in estimate.channels:
                user, own = channel.user, channel.power_by_beam() / self._noise
                power[cohort.rows] += own
                start[user] = np.rint(cohort.start + channel.first_delay() * layout.sample_rate)
                offset_hz[user] = (
                    cohort.offset_hz + channel.turning() / layout.numerology.symbol_seconds
                )
                snr_db[user] = 10 * np.log10(own.sum() + 1e-9)
                if self._true_bearings and user not in self._bearings:
                    self._bearings[user] = self._bearing(cohort.rows, channel)
                cosine[user] = self._bearings.get(user, np.nan)
        self._report = dataclasses.replace(
            report,
            snr_db=snr_db,
            cosine=cosine,
            beam_power=power,
            station_start=start,
            station_offset_hz=offset_hz,
            mode=modes.copy(),
            constellations=[*report.constellations, self._points.copy()],
        )
        return self._report

    def _bearing(self, rows: NDArray[np.intp], channel: StationChannel) -> float:
        """Of its strongest component."""
        beams = np.zeros(self._layout.antennas, complex)
        beams[rows] = channel.signature[np.argmax(channel.power)]
        match = power_of(np.fft.ifft(np.fft.fft(beams), len(self._cosines))) * _FINE**2
        # With random phases, the fewer the antennas the more a signature looks like a plane wave.
        plane = match.max() > min(0.9, 0.4 + 4 / len(beams)) * power_of(beams).sum()
        return float(self._cosines[np.argmax(match)]) if plane else np.nan
