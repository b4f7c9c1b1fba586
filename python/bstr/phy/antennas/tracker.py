"""Looks after the array from frame to frame. A sound one costs only glances."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ..estimation.estimator import Estimate, estimate_channel
from ..estimation.free_fit import estimate_free_channel
from ..estimation.received import Received
from ..profile import ReceiverSettings
from . import limits
from .bearings import is_even_line, with_bearings
from .examination import Examination
from .holes import corrected, estimate_through_holes
from .reading import GLANCE, THOROUGH, Reading
from .state import ArrayState, Model


class ArrayTracker:
    """Takes one stream's frames in order, and surveys the array when one contradicts its state."""

    def __init__(self) -> None:
        self._state: ArrayState | None = None  # until something has been heard
        self._age = 0  # frames since the last thorough reading
        self._patience = 0  # frames for which a contradiction is ignored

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
        frame, old = Examination(settings, raw, known_dead), self._state
        if np.count_nonzero(~frame.levels.silent) < 2:
            return estimate_channel(raw), raw, None
        if not is_even_line(raw.layout):
            state = ArrayState(Model.SURVEYED, frame.suspects)
            return _fit(frame, raw, state, previous, shift)
        self._age += 1
        # A glance at a long array is dear, and a fault of it soon shows in the estimate.
        sound = old is not None and not (old.found or old.holes.any())
        turn = raw.index % (1 + raw.layout.antennas // 128 * (3 if sound else 1)) == 0
        if previous and old and not (turn or frame.suspects[~old.holes].any()):
            fit = _fit(frame, raw, old, previous, shift)
            if 1 - fit[0].explained < limits.WORSE * (1 - previous.explained):
                return fit
            if (state := self._follow(frame, raw)) is old:
                return fit
        else:
            state = self._follow(frame, raw)
        previous = None if old and not state.points_as(old) else previous
        return _fit(frame, raw, state, previous, shift)

    def _follow(self, frame: Examination, raw: Received) -> ArrayState:
        """The state for this frame: the very same, unless the array has had to be read in full."""
        state = self._state or ArrayState(Model.PATHS, frame.suspects)
        found, live = state.found, ~state.holes
        if self._state and self._age <= limits.LONGEST_WAIT:
            snapshots = 2 * GLANCE if found else GLANCE
            reading = Reading(raw, found, live, snapshots) if state.sparse else None
            if reading and not frame.contradicts(found, reading):
                found = found and found.then(reading.correction(limits.STEP))
                self._state, self._patience = replace(state, found=found), 0
                return state
            if self._age <= self._patience and not frame.suspects[live].any():
                return state
        self._age, reading = 0, Reading(raw, found, live, THOROUGH)
        # An antenna that is left out and hears the users may only have come back at another delay.
        doubtful = (state.holes & ~frame.suspects).any() or state.holes.mean() > limits.MOST_HOLES
        if doubtful or reading.blur > limits.SHARP or frame.contradicts(found, reading):
            new = frame.survey(found)
        else:
            new = replace(state, model=Model.PATHS) if reading.heard else None
        # Each false alarm in a row doubles the wait. What spoils the beams is seldom soon mended.
        same = self._state and (not new or new.points_as(state) and (new.holes != live).all())
        self._patience = 2 * self._patience + 1 if same else 0
        if new and not new.sparse:
            self._patience = max(self._patience, limits.LONGEST_WAIT // 4)
        self._state = new or self._state
        return new or state


def _fit(
    frame: Examination, raw: Received, state: ArrayState, previous: Estimate | None, shift: float
) -> tuple[Estimate, Received, ArrayState]:
    weights = state.found.weights(raw.layout) if state.found else 1
    if not state.sparse:  # free signatures ask only that the antennas' noise be even
        received = corrected(raw, frame.levels.even_noise)
        estimate = estimate_free_channel(received, previous, shift)
    elif state.holes.any():
        estimate, received = estimate_through_holes(raw, weights, state.holes, previous, shift)
    else:
        received = corrected(raw, weights) if state.found else raw
        estimate = estimate_channel(received, previous, shift)
    if state.model is Model.SURVEYED:
        estimate, located = with_bearings(raw.layout, estimate)
        state = replace(state, located=located)
    return estimate, received, replace(state, faults=frame.levels.faults(state))
