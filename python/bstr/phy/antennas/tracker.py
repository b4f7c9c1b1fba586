"""Looks after the array from frame to frame: its calibration, its broken antennas, and whether
its beams are sparse at all. A sound array costs one small measurement a frame."""

import copy
import dataclasses
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..estimation.estimator import Estimate
from ..estimation.received import Received
from ..profile import ReceiverSettings
from .attempt import ERROR_THAT_MATTERS, Attempt, Fitter
from .calibration import Calibration
from .model import SMALL_ARRAY, without_shadows

_MOST_ROUNDS = 8
_MOST_HOLES = 0.3  # of the antennas; past this, filling them in converges too slowly
_MOST_MISMATCHED = 0.1  # these do hear the users, and free signatures can use them
_HOPELESS = 0.2  # a sharpness at which fitting paths only wastes time
# Of the power, in paths that only imitate the signatures: before calibration, and after it.
_SCATTERED = 0.2, 0.03
_LEAST_STEP = 0.15
_LONGEST_WAIT = 32  # frames between searches that keep finding nothing better


@dataclass(frozen=True, eq=False)
class ArrayState:
    """What one frame showed of the array."""

    found: Calibration | None  # from the pilots, beyond what a file has corrected, and applied
    faults: dict[str, NDArray[np.bool_]]  # dead, noisy, mismatched
    sparse: bool

    @property
    def holes(self) -> NDArray[np.bool_]:
        return np.asarray(np.any(list(self.faults.values()), axis=0))

    @property
    def true_bearings(self) -> bool:
        return self.sparse and (self.found is None or self.found.true_bearings)


class ArrayTracker:
    """Takes one stream's frames in order."""

    def __init__(self) -> None:
        self._state: ArrayState | None = None
        self._found: Calibration | None = None  # for the next frame
        self._clipping: list[int] = []
        self._measured = 0  # readings behind the calibration
        self._surveyed = False
        self._wait = self._patience = 0

    def estimate(
        self,
        settings: ReceiverSettings,
        raw: Received,
        fitter: Fitter,
        previous: Estimate | None,
        shift: float,
        known_dead: NDArray[np.bool_],
        clipping: list[int],
    ) -> tuple[Estimate, Received, ArrayState | None]:
        """The frame's channel, the corrected spectrum that it is of, and the array's state."""
        attempt, state = Attempt(settings, raw, fitter), self._state
        if np.count_nonzero(~attempt.levels.silent) < 2:
            return fitter(raw, None, 0.0), raw, None
        sparse = state is None or state.sparse
        attempt.found = self._found
        attempt.holes = self._suspects(attempt, known_dead, clipping)
        self._wait -= 1
        if sparse or self._wait < 0:
            survey = not (sparse and self._surveyed)
            attempt, sparse = self._fit(attempt, previous if sparse else None, shift, survey)
        else:
            attempt.holes = attempt.holes | (state.faults["mismatched"] if state else False)
            attempt.fit_freely()
        layout, live = attempt.layout, ~attempt.holes
        found = _judged(attempt.found, live) if sparse else None
        matters = found is not None and found.error(layout, live) > ERROR_THAT_MATTERS / 2
        self._found = found if matters else None
        self._state = ArrayState(_judged(attempt.applied, live), attempt.faults(), sparse)
        return attempt.estimate, attempt.corrected, self._state

    def _suspects(
        self, attempt: Attempt, known_dead: NDArray[np.bool_], clipping: list[int]
    ) -> NDArray[np.bool_]:
        """The antennas to start without. Those that prove sound are taken back."""
        state, holes = self._state, known_dead.copy()
        if state and state.sparse:
            holes |= state.holes
        if attempt.settings.defences:
            holes |= attempt.levels.deaf
            if holes.sum() + len(clipping) <= _MOST_HOLES * len(holes):
                holes[[antenna for antenna in clipping if antenna not in self._clipping]] = True
            self._clipping = clipping
        return holes if np.count_nonzero(~holes) >= 2 else attempt.levels.silent

    def _fit(
        self, attempt: Attempt, previous: Estimate | None, shift: float, survey: bool
    ) -> tuple[Attempt, bool]:
        """By paths, or by free signatures where those do far better; and whether by paths."""
        free, before = copy.copy(attempt), attempt.found
        if attempt.holes.mean() > _MOST_HOLES or (survey and not self._survey(attempt)):
            self._back_off()
            free.fit_freely()
            return free, False
        attempt.fit(previous if attempt.found is before else None, shift)
        searching = survey or self._wait < 0
        if searching and not survey and attempt.poor():  # as when a radio restarts its oscillators
            self._survey(attempt)
            if attempt.found is not before:
                attempt.fit(None)
        if searching and attempt.doubtful():
            attempt = _simpler(attempt)
        self._settle(attempt, fresh=attempt.found is not before)
        attempt = _whole(attempt)
        scattered = searching and attempt.shadowed(_SCATTERED[attempt.found is not None])
        if _unusable(attempt) or scattered or (searching and attempt.poor()):
            self._back_off()
            free.fit_freely()
            by_paths = (1 - attempt.estimate.explained) / (1 - attempt.holes.mean()) ** 2
            left = 1 - free.estimate.explained
            if _unusable(attempt) or left < (1.5 if scattered else 0.7) * by_paths:
                # Its holes are to blame only if the other antennas did fit.
                sure = attempt.holes.mean() <= _MOST_HOLES and not (scattered or attempt.poor())
                free.holes = attempt.holes if sure else attempt.levels.deaf
                return free, False
        elif searching and attempt.shadowed():
            self._back_off()
        elif searching:
            self._patience = 0
        return attempt, True

    def _back_off(self) -> None:
        self._wait, self._patience = self._patience, min(2 * self._patience + 1, _LONGEST_WAIT)

    def _survey(self, attempt: Attempt) -> bool:
        """Calibrates roughly if the beams are blurred; False if they are hopelessly so."""
        live = ~attempt.holes
        if live.sum() < 3:  # two antennas hear everything as a plane wave
            return True
        survey = attempt.survey()
        self._surveyed = survey.heard
        if attempt.settings.self_calibrate and survey.blurred():
            rough = survey.focus()
            if rough is not None:
                attempt.found, self._measured = _keeping_bearings(rough, live), 0
                return True
        return survey.sharpness > _HOPELESS

    def _settle(self, attempt: Attempt, fresh: bool) -> None:
        """Measures the antennas against the paths and the paths again, until nothing changes."""
        # An antenna that comes back at another delay shows only across the whole band.
        thorough = fresh or bool(attempt.holes.any() and attempt.index % 16 == 15)
        for number in range(_MOST_ROUNDS):
            if len(attempt.estimate.channel.user) == 0:
                return
            attempt.read(thorough)
            if not 0.4 < np.median(np.abs(attempt.reading.gain[~attempt.holes])) < 2.5:
                return  # the paths are too far from the pilots to judge an antenna by
            holes = attempt.holes if fresh and number == 0 else attempt.unfit()
            moved = not np.array_equal(holes, attempt.holes)
            margin = 0.25 if self._measured == 0 and attempt.found else 1.0
            wrong = attempt.error_matters(holes, margin) or (fresh and number < 2)
            wrong &= attempt.settings.self_calibrate
            if not moved and not wrong:
                break
            if not thorough:  # nothing is changed on the word of a few subcarriers
                thorough = True
                continue
            attempt.holes = holes
            if holes.mean() > _MOST_HOLES:
                return
            if wrong and (fresh or not moved or number > 2):  # a bad antenna bends the paths
                if number < 3 and attempt.layout.antennas > SMALL_ARRAY:
                    attempt.read(True, without_shadows(attempt.layout, attempt.estimate.channel))
                attempt.calibrate(1.0)
                self._measured = 0
            attempt.refit()
        else:
            return
        if attempt.found is not None:
            worth = 3 if thorough else 1
            self._measured += worth
            attempt.calibrate(max(worth / self._measured, _LEAST_STEP))


def _simpler(attempt: Attempt) -> Attempt:
    """Blames the array for the users' many paths, if far fewer then explain as much."""
    trial = copy.copy(attempt)
    trial.blame_the_array()
    old, new = attempt.estimate, trial.estimate
    fewer = len(new.channel.user) <= 0.75 * len(old.channel.user)
    return trial if new.noise.variance < (1.3 if fewer else 0.5) * old.noise.variance else attempt


def _whole(attempt: Attempt) -> Attempt:
    """Takes back antennas that only lie in a node of the standing wave of one or two users."""
    doubted = attempt.holes & ~attempt.levels.silent
    if not doubted.any() or len(np.unique(attempt.estimate.channel.user)) not in (1, 2):
        return attempt
    trial = copy.copy(attempt)
    trial.holes = attempt.levels.silent
    trial.fit(None)
    trial.read(False)
    fewer = len(trial.estimate.channel.user) <= len(attempt.estimate.channel.user) + 1
    return trial if fewer and not trial.poor() and not trial.unfit()[doubted].any() else attempt


def _unusable(attempt: Attempt) -> bool:
    if not attempt.holes.any():
        return False
    mismatched = attempt.faults()["mismatched"]
    many = mismatched.sum() > max(1, _MOST_MISMATCHED * len(mismatched))
    return bool(many or attempt.holes.mean() > _MOST_HOLES)


def _coherent(antennas: int) -> float:
    """The mean of their phasors above which phases cannot be random."""
    return 0.9 if antennas > SMALL_ARRAY else 0.96 if antennas >= 8 else 0.998


def _keeping_bearings(rough: Calibration, live: NDArray[np.bool_]) -> Calibration:
    """If the phases were nearly right, so were the directions, and they are kept."""
    size = 16 * len(live)
    beams = np.abs(np.fft.fft(np.exp(1j * np.angle(rough.gain)) * live, size)) / live.sum()
    if beams.max() < _coherent(len(live)):
        return rough
    turn = np.exp(-2j * np.pi * beams.argmax() / size * np.arange(len(live)))
    return Calibration(rough.gain * turn, rough.delay).centred()


def _judged(found: Calibration | None, live: NDArray[np.bool_]) -> Calibration | None:
    """Phases that have had to move far no longer tell where broadside is."""
    if found and abs(np.mean(np.exp(1j * np.angle(found.gain[live])))) < _coherent(len(live)):
        return dataclasses.replace(found, true_bearings=False)
    return found
