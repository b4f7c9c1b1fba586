"""Judges the antennas by one frame.

They are held against one plane wave for each echo (``skeleton``): given more, the channel's model
would bend to fit a fault, and hide it. Only where wavefronts are rough are their fans needed too.
"""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from ..estimation.channel import PathChannel
from ..estimation.clock import symbol_delays
from ..estimation.estimator import Estimate, estimate_channel
from ..estimation.noise_sources import outside_sources
from ..estimation.received import Received
from ..profile import ReceiverSettings
from ..waveform.layout import Layout
from . import limits
from .bearings import keeping_bearings, with_bearings
from .calibration import Calibration
from .focus import Survey
from .free_channel import estimate_free_channel
from .health import THOROUGH, Reading, read_antennas, tiles_for
from .holes import estimate_through_holes, fill_pilots
from .levels import Levels
from .model import refitted, skeleton
from .state import ArrayState, Model, weighted

_MOST_ROUNDS = 8


@dataclass(frozen=True, eq=False)
class Fit:
    state: ArrayState
    corrected: Received
    estimate: Estimate


class Examination:
    """The measurements and fits of one frame, under any state of the array."""

    def __init__(self, settings: ReceiverSettings, raw: Received, dead: NDArray[np.bool_]) -> None:
        self.raw, self.levels, self._settings, self._dead = raw, Levels.of(raw), settings, dead
        suspects = dead | (self.levels.deaf if settings.defences else False)
        # The antennas to start without. Those that prove sound are taken back.
        self.suspects = suspects if np.count_nonzero(~suspects) >= 2 else self.levels.silent

    def by_paths(self, state: ArrayState, previous: Estimate | None, shift: float) -> Fit:
        corrected = state.corrected(self.raw)
        if previous and state.holes.any():
            return Fit(
                state, corrected, estimate_through_holes(corrected, state.holes, previous, shift)
            )
        return Fit(state, corrected, estimate_channel(corrected, previous, shift))

    def freely(self, state: ArrayState, previous: Estimate | None, shift: float) -> Fit:
        """Evens out the antennas' noise, which is all that free signatures ask of an array."""
        corrected = weighted(self.raw, self.levels.even_noise)
        estimate = estimate_free_channel(corrected, previous, shift)
        if state.model is Model.SURVEYED:
            estimate, located = with_bearings(self.raw.layout, estimate)
            state = replace(state, located=located)
        return Fit(state, corrected, estimate)

    def survey(self, state: ArrayState) -> Survey:
        return Survey(self.raw, self.levels, ~state.holes, state.found)

    def poor(self, fit: Fit) -> bool:
        """Whether the paths leave far more of the pilots than the preamble's noise explains."""
        noise, total = (np.median(p[~fit.state.holes]) for p in self.levels.under(fit.state.found))
        allowed = np.dot(limits.POOR_FIT, (noise, total))
        return bool(noise > 0 and fit.estimate.noise.variance > allowed)

    def check(self, fit: Fit, thorough: bool) -> Reading | None:
        """The antennas against the fit's echoes; None if nobody is on the air."""
        layout, estimate = self.raw.layout, fit.estimate
        paths = skeleton(layout, estimate.paths)
        if not len(paths.user):
            return None
        if _rough(layout, estimate):
            paths = estimate.channel
        elif paths.power.sum() < (1 - limits.ERROR) * estimate.paths.power.sum():
            paths = refitted(layout, fit.corrected.spectrum, paths)
        return self._read(fit.state, fit.corrected, paths, thorough)

    def _read(
        self, state: ArrayState, corrected: Received, paths: PathChannel, thorough: bool
    ) -> Reading:
        layout = self.raw.layout
        pairs = THOROUGH if thorough else max(4 if state.found else 1, 48 // layout.antennas)
        every = 2 if pairs == 1 and layout.antennas > 64 else 1
        tiles = tiles_for(layout, pairs, self.raw.index)
        sources = outside_sources(corrected.spectrum[0] * ~state.holes) if thorough else None
        return read_antennas(layout, self.raw, state.found, paths, tiles, every, sources)

    def objection(self, fit: Fit, reading: Reading | None) -> ArrayState | None:
        """The state that the reading speaks for, if it is not the fit's."""
        state, lone = fit.state, _lone(fit.estimate.paths)
        if reading is None:
            return None
        holes = state.holes if lone and reading.poor(~state.holes) else self._unfit(state, reading)
        if (holes != state.holes).any():  # a bad antenna bends the paths, so it goes first
            return replace(state, holes=holes)
        return _calibrated(state, reading) if self._wrong(state, reading, holes, lone) else None

    def slight(self, new: ArrayState, old: ArrayState) -> bool:
        """Whether the paths that were fitted under ``old`` will do for ``new``."""
        if new.found is None or (new.holes != old.holes).any():
            return False
        gain = new.found.gain / (old.found.gain if old.found else 1)
        change = Calibration(gain, new.found.delay - (old.found.delay if old.found else 0))
        return change.error(self.raw.layout, ~new.holes) < limits.WORTH_TELLING

    def _unfit(self, state: ArrayState, reading: Reading) -> NDArray[np.bool_]:
        """The holes that a reading calls for."""
        if not self._settings.defences:
            return state.holes
        noise = self.levels.under(state.found)[0]
        holes = reading.unfit(noise, state.holes, self._settings.self_calibrate)
        holes |= self.levels.silent | self._dead
        return np.asarray(holes if np.count_nonzero(~holes) >= 2 else state.holes)

    def _wrong(
        self, state: ArrayState, reading: Reading, holes: NDArray[np.bool_], lone: bool
    ) -> bool:
        """Whether the calibration is. One user's multipath cannot be told from such an error."""
        allowed = self._settings.self_calibrate and (state.found is not None or not lone)
        return allowed and reading.error_matters(~holes, self.levels.under(state.found)[0])

    def measured(self, old: ArrayState, drift: float) -> tuple[ArrayState, PathChannel | None]:
        """The array's state from this frame alone, and the echoes if its beams are sparse."""
        holes = self.suspects | (old.holes if old.sparse else False)
        state = ArrayState(Model.PATHS, holes if (~holes).sum() >= 2 else self.suspects, old.found)
        free = ArrayState(Model.FREE, self.suspects)
        if state.holes.mean() > limits.MOST_HOLES:
            return free, None
        survey = self.survey(state)
        if self._settings.self_calibrate and survey.blurred() and (rough := survey.focus()):
            state = replace(state, found=keeping_bearings(rough, ~state.holes))
            survey = self.survey(state)
        if survey.sharpness < limits.FOCUSED:
            return free, None
        paths = survey.paths(symbol_delays(self.raw.layout, drift))
        if not survey.rough:
            state, paths = self._settled(state, paths)
        if state.found and not _lone(paths) and self.survey(state).sharpness < limits.SHARP:
            return free, None
        mismatched = self.levels.faults(self.raw, state)["mismatched"].sum()
        too_many = mismatched > max(1, limits.MOST_MISMATCHED * len(holes))
        if too_many or state.holes.mean() > limits.MOST_HOLES:
            return replace(free, holes=state.holes), None
        return state, paths

    def _settled(self, state: ArrayState, paths: PathChannel) -> tuple[ArrayState, PathChannel]:
        """Fits the echoes and the antennas in turn, until neither changes."""
        layout, lone = self.raw.layout, _lone(paths)
        for number in range(_MOST_ROUNDS):
            corrected = state.corrected(self.raw)
            if state.holes.any():
                paths = fill_pilots(layout, corrected.spectrum, state.holes, paths)
            paths = refitted(layout, corrected.spectrum, paths, moves=2)
            if not len(paths.user):
                break
            reading = self._read(state, corrected, paths, thorough=True)
            holes = self._unfit(state, reading)
            if lone and reading.poor(~holes):  # as in a standing wave, whose nodes are no fault
                return replace(state, holes=self.levels.silent | self._dead), paths
            if number == 0 and state.found:  # a rough calibration is no ground to judge on
                holes = state.holes
            wrong, moved = self._wrong(state, reading, holes, lone), (holes != state.holes).any()
            state = replace(state, holes=holes)
            if state.found or (wrong and not moved):
                state = _calibrated(state, reading)
            if not (wrong or moved or (state.found and number < 2)):
                break
        return state, paths


def _lone(paths: PathChannel) -> bool:
    return len(np.unique(paths.user)) < 2


def _rough(layout: Layout, estimate: Estimate) -> bool:
    """Whether fans hold much of the power, and yet are too narrow to imitate a fault."""
    plane = estimate.paths.power.sum() > limits.PLANE * estimate.channel.power.sum()
    return not plane and 0 < estimate.reach < layout.antennas / 4


def _calibrated(state: ArrayState, reading: Reading) -> ArrayState:
    found = state.found or Calibration.perfect(len(state.holes))
    return replace(state, found=found.then(reading.correction(~state.holes, 1.0)))
