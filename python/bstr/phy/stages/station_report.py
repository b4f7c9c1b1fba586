"""The report of one capture of stations that share no clock, pass by pass."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..antennas.bearings import cosine_period, is_even_line, surveyed_directions
from ..antennas.report import note_ambiguous
from ..numerics import power_of
from ..report import CONSTELLATION_POINTS, FrameReport
from ..stations.channel import CohortEstimate
from ..values.stations import StationChannels

DETECTOR = "cohorts"
_FINE = 16  # directions to a beam


class StationReport:
    def __init__(self, state: StationChannels) -> None:
        self._layout = layout = state.header.layout
        self._cohorts = [part.cohort for part in state.parts]
        self._noise = state.noise_variance
        heard = [channel.user for estimate in state.estimates for channel in estimate.channels]
        self.active = np.isin(np.arange(layout.users), heard)
        missed, beams = np.zeros(layout.users, int), [np.zeros(0)] * layout.users
        for station in (station for cohort in self._cohorts for station in cohort.stations):
            user = station.user
            missed[user] = station.missed_before + (not self.active[user])
            beams[user] = state.cosines(station.rows)
        cosine, notes = _bearings(state), state.header.notes
        notes = note_ambiguous(notes, layout, cosine) if is_even_line(layout) else notes
        self._report = dataclasses.replace(
            dataclasses.replace(state.header, notes=notes).report(),
            active=self.active,
            detector=DETECTOR,
            user_cosines=beams,
            beam_cosines=state.cosines(np.arange(layout.antennas)),
            cosine=cosine,
            station_clock_ppm=state.clock_ppm,
            station_missed=missed,
            stations_aligned=False,
        )
        self._points = np.full((layout.users, CONSTELLATION_POINTS), np.nan, np.complex64)
        self._shown = np.linspace(0, layout.elements - 1, CONSTELLATION_POINTS).astype(int)

    def add(self, user: int, extrinsic: NDArray[np.float32]) -> None:
        self._points.real[user], self._points.imag[user] = extrinsic[:2, self._shown]

    def after_pass(self, estimates: Sequence[CohortEstimate], modes: Any) -> FrameReport | None:
        if not self._cohorts:
            return None
        layout, report = self._layout, self._report
        snr_db, start, offset_hz = np.full((3, layout.users), np.nan)
        power = np.ones(layout.antennas)
        for cohort, estimate in zip(self._cohorts, estimates):
            for channel in estimate.channels:
                user, own = channel.user, channel.power_by_beam / self._noise
                power[cohort.rows] += own
                start[user] = np.rint(cohort.start + channel.first_delay * layout.sample_rate)
                offset_hz[user] = (
                    cohort.offset_hz + channel.turning / layout.numerology.symbol_seconds
                )
                snr_db[user] = 10 * np.log10(own.sum() + 1e-9)
        self._report = dataclasses.replace(
            report,
            snr_db=snr_db,
            beam_power=power,
            station_start=start,
            station_offset_hz=offset_hz,
            mode=modes.copy(),
            constellations=[*report.constellations, self._points.copy()],
        )
        return self._report


def _bearings(state: StationChannels) -> NDArray[np.float64]:
    """Each user's cosine, by its strongest component; NaN where that is no plane wave."""
    import scipy.fft

    layout, count = state.header.layout, state.header.layout.antennas
    beams, cosine = np.zeros((layout.users, count), complex), np.full(layout.users, np.nan)
    for part, estimate in zip(state.parts, state.estimates if state.true_bearings else ()):
        for channel in estimate.channels:
            beams[channel.user, part.cohort.rows] = channel.signature[np.argmax(channel.power)]
    users = np.flatnonzero(beams.any(axis=1))
    signatures = np.fft.fft(np.fft.ifftshift(beams[users], axes=1))
    signatures /= np.linalg.norm(signatures, axis=1, keepdims=True)
    if not is_even_line(layout):
        cosine[users] = surveyed_directions(layout, signatures)[0]
        return cosine
    match = (
        power_of(scipy.fft.ifft(signatures.astype(np.complex64), _FINE * count)) * _FINE**2 * count
    )
    # With random phases, the fewer the antennas the more a signature looks like a plane wave.
    plane = match.max(axis=1) > min(0.9, 0.4 + 4 / count)
    turns = np.fft.fftfreq(_FINE * count, 1)[match.argmax(axis=1)]
    cosine[users[plane]] = turns[plane] * cosine_period(layout)
    return cosine
