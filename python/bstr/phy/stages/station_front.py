"""The demodulator and the estimator for stations that share no clock."""

import dataclasses
import weakref
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..antennas.samples import mend_samples
from ..band.interference import clean, count_runs
from ..band.report import note_crashes
from ..notes import Notes
from ..profile import ReceiverSettings
from ..samples import Samples
from ..segments import Mark, Segment, usual_level
from ..stations.channel import CohortEstimate
from ..stations.clock import Clock, follow_clocks
from ..stations.demodulation import beam_streams, demodulate_cohort, lost_shares, without_delays
from ..stations.estimation import estimate_cohort
from ..stations.station import cohorts_of
from ..threads import each
from ..values.stations import CohortSpectrum, StationCapture, StationChannels, StationSpectra

_CRASH = 4  # times the usual amplitude


@dataclass(frozen=True, eq=False)
class _InBeams:
    streams: NDArray[np.complex64]
    cleaned: Segment  # its level shows what was blanked; its samples are not kept
    notes: Notes
    made_for: tuple[Any, ...]


# A capture's last segment is the next one's first, and need not be transformed twice.
_latest: "weakref.WeakKeyDictionary[Mark, _InBeams]" = weakref.WeakKeyDictionary()


def _in_beams(capture: StationCapture, segment: Segment, defences: bool) -> _InBeams:
    layout, calibration, notes = capture.header.layout, capture.calibration, Notes()
    purpose = capture.weights.tobytes(), calibration, defences
    result = _latest.pop(segment.mark, None)
    if result is None or result.made_for != purpose:
        work = Samples(segment.restored().samples, segment.level)
        if defences and segment.level.any():
            notes = mend_samples(work, notes)
            weights = calibration.weights(layout) if calibration else None
            blanked, notes = clean(layout, work, weights, notes)
            # The peaks of a station that has just begun, or is about to end, are blanked too.
            blanked = blanked[segment.level[blanked] / _CRASH > usual_level(segment.level)]
            notes = note_crashes(notes, count_runs(blanked, layout.prefix // 4))
        samples = work.values
        if calibration:
            samples = without_delays(layout, samples, calibration.delay)
        cleaned = Segment(np.zeros((0, 0), np.complex64), work.level, segment.origin)
        result = _InBeams(beam_streams(samples, capture.weights), cleaned, notes, purpose)
    if segment is capture.segments[-1]:
        _latest[segment.mark] = result
    return result


def demodulate_stations(settings: ReceiverSettings, capture: StationCapture) -> StationSpectra:
    header, layout = capture.header, capture.header.layout
    if capture.closing:
        return StationSpectra(header, (), capture.true_bearings)
    beams = [_in_beams(capture, segment, settings.defences) for segment in capture.segments]
    pieces = [(part.streams, part.cleaned.origin, part.cleaned.end) for part in beams]
    cleaned = [part.cleaned for part in beams]
    scale = 1 / usual_level(np.concatenate([segment.level for segment in cleaned]))
    cohorts = cohorts_of(layout, capture.stations)
    lost = lost_shares(layout, cleaned, [cohort.start for cohort in cohorts])

    def demodulate(place: int) -> CohortSpectrum:
        own = cohorts[place]
        return CohortSpectrum(own, *demodulate_cohort(layout, own, pieces, lost[place], scale))

    notes = beams[-1].notes
    for sentence in header.notes.warnings:
        notes = notes.warning(sentence)
    parts = each(demodulate, range(len(cohorts)))
    return StationSpectra(dataclasses.replace(header, notes=notes), parts, capture.true_bearings)


class StationEstimator:
    """Remembers each station's clock; all else is estimated afresh in every frame."""

    def __init__(self) -> None:
        self._clocks: dict[int, Clock] = {}

    def estimate(self, spectra: StationSpectra) -> StationChannels:
        layout, clocks = spectra.header.layout, self._clocks

        def estimate(part: CohortSpectrum) -> CohortEstimate:
            drifts = {u: clocks[u].drift if u in clocks else 0.0 for u in part.cohort.users}
            return estimate_cohort(layout, part.values, part.lost, drifts)

        estimates = each(estimate, spectra.parts)
        frames = [
            (part.cohort.start, channel)
            for part, found in zip(spectra.parts, estimates)
            for channel in found.channels
        ]
        follow_clocks(layout, clocks, frames)
        ppm = np.full(layout.users, np.nan)
        for _, channel in frames:
            ppm[channel.user] = clocks[channel.user].ppm(layout)
        return StationChannels(spectra.header, spectra.parts, spectra.true_bearings, estimates, ppm)
