"""Looks after the array from frame to frame. A sound one costs one small reading a frame."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ..estimation.estimator import Estimate, estimate_channel
from ..estimation.received import Received
from ..profile import ReceiverSettings
from . import limits
from .bearings import is_even_line, with_bearings_judged
from .examination import Examination, Fit
from .health import Reading
from .state import ArrayState, Model

_THOROUGH_EVERY = 16  # frames


class ArrayTracker:
    """Takes one stream's frames in order, and surveys the array when one contradicts its state."""

    def __init__(self) -> None:
        self._state: ArrayState | None = None  # until a user has been heard
        self._readings = 0  # behind the calibration
        self._wait = self._patience = 0

    def estimate(
        self,
        settings: ReceiverSettings,
        raw: Received,
        previous: Estimate | None,
        shift: float,
        known_dead: NDArray[np.bool_],
    ) -> tuple[Estimate, Received, ArrayState | None]:
        """The frame's channel, the corrected spectrum that it is of, and the array's state.

        The delays of ``previous`` have since grown by ``shift``.
        """
        frame = Examination(settings, raw, known_dead)
        if np.count_nonzero(~frame.levels.silent) < 2:
            return estimate_channel(raw), raw, None
        self._wait -= 1
        fit = self._fit(frame, previous, shift)
        state = replace(fit.state, faults=frame.levels.faults(raw, fit.state))
        return fit.estimate, fit.corrected, with_bearings_judged(state)

    def _fit(self, frame: Examination, previous: Estimate | None, shift: float) -> Fit:
        state = self._state
        if not is_even_line(frame.raw.layout):
            return frame.freely(ArrayState(Model.SURVEYED, frame.suspects), previous, shift)
        if state is None:
            state = ArrayState(Model.PATHS, frame.suspects)
            survey = frame.survey(state)
            if not survey.heard:
                return Fit(state, frame.raw, estimate_channel(frame.raw))
            if survey.sharpness < limits.SHARP:
                return self._survey(frame, state, previous, shift)
        if not state.sparse and self._wait >= 0:
            return frame.freely(state, previous, shift)
        if not state.sparse or (state.holes.any() and previous is None):
            return self._survey(frame, state, previous, shift)
        fit = frame.by_paths(state, previous, shift)
        # An antenna that comes back at another delay shows only across the whole band, and so
        # does a small error among rough wavefronts.
        unclear = state.holes.any() or fit.estimate.reach > 0
        reading = frame.check(fit, thorough=unclear and frame.raw.index % _THOROUGH_EVERY == 0)
        if reading and (self._wait < 0 or frame.suspects[~state.holes].any()):
            # Nothing is changed on the word of a few subcarriers.
            other = frame.objection(fit, reading) and frame.objection(fit, frame.check(fit, True))
            if frame.poor(fit) or (other and not frame.slight(other, state)):
                return self._survey(frame, other or state, fit.estimate, 0.0)
            self._patience = 0
            if other:
                fit, reading, self._readings = frame.by_paths(other, fit.estimate, 0.0), None, 3
        self._keep(frame, fit.state, reading)
        return fit

    def _survey(
        self, frame: Examination, old: ArrayState, previous: Estimate | None, shift: float
    ) -> Fit:
        state, paths = frame.measured(old, previous.drift if previous else 0.0)
        self._readings, reading = 3, None
        if paths is None:
            fit = frame.freely(state, previous, shift)
        else:
            fit = frame.by_paths(state, Estimate.starting_from(paths, previous), 0.0)
            reading = frame.check(fit, thorough=False)
        if paths is not None and frame.poor(fit):
            free = frame.freely(ArrayState(Model.FREE, frame.suspects), previous, shift)
            left = (1 - fit.estimate.explained) / (1 - state.holes.mean()) ** 2
            if 1 - free.estimate.explained < limits.FAR_BETTER * left:
                fit, reading = free, None
        # Until a frame agrees with the state, each survey waits twice as long for the next.
        self._wait, self._patience = (
            self._patience,
            min(2 * self._patience + 1, limits.LONGEST_WAIT),
        )
        if not fit.state.sparse:  # that is seldom mended within seconds
            self._wait = self._patience = max(self._patience, limits.LONGEST_WAIT // 4)
        self._keep(frame, fit.state, reading)
        return fit

    def _keep(self, frame: Examination, state: ArrayState, reading: Reading | None) -> None:
        """Each frame's reading refines a calibration, which lapses if nothing is left of it."""
        found, live = state.found, ~state.holes
        if found and reading:
            self._readings += 1
            found = found.then(reading.correction(live, max(1 / self._readings, limits.LEAST_STEP)))
        if found and found.error(frame.raw.layout, live) < limits.ERROR / 2:
            found = None
        self._state = replace(state, found=found)
