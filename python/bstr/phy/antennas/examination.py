"""Judges the antennas by one frame, before anything is known of its channel."""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from ..estimation.received import Received
from ..profile import ReceiverSettings
from . import limits
from .calibration import Calibration
from .focus import NARROW, coarse_delays, pointing, slope_of
from .levels import Levels
from .reading import THOROUGH, Reading
from .state import ArrayState, Model
from .toeplitz import blur, first_phases

_MOST_ROUNDS = 5


class Examination:
    def __init__(self, settings: ReceiverSettings, raw: Received, dead: NDArray[np.bool_]) -> None:
        self._raw, self.levels, self._dead = raw, Levels.of(raw), dead
        self._defending, self._calibrating = settings.defences, settings.self_calibrate
        suspects = dead | (self.levels.deaf if settings.defences else False)
        # The antennas to start without. Those that prove sound are taken back.
        self.suspects = suspects if np.count_nonzero(~suspects) >= 2 else self.levels.silent

    def contradicts(self, found: Calibration | None, reading: Reading) -> bool:
        """Whether the holes or the calibration under which it was read should change."""
        if not reading.heard:
            return False
        moved = self._holes(reading, found) == reading.live
        wrong = self._calibrating and self._matters(reading.correction(), reading)
        return wrong or bool(moved.any())

    def _holes(self, reading: Reading, found: Calibration | None) -> NDArray[np.bool_]:
        """The antennas that a reading would leave out."""
        live = reading.live
        if not self._defending:
            return ~live
        noise, total = self.levels.under(found)
        usual, limit = np.median(noise[live]), np.where(live, limits.NOISY, limits.STILL_NOISY)
        level = np.median(total[live])
        noise = noise / reading.size**2 if self._calibrating else noise
        holes = noise > np.maximum(limit * usual, limits.HARMLESS_NOISE * level)
        holes &= ~self.levels.hearing(live)  # a small gain may be the model's own error
        allowed = np.maximum((limit - 1) * usual / level, limits.MISFIT)
        holes |= (reading.misfit(self._calibrating) > allowed) | self._dead
        holes |= self.levels.silent | self.levels.intermittent
        return np.asarray(holes if np.count_nonzero(~holes) >= 2 else ~live)

    def _matters(self, errors: Calibration, reading: Reading, blurred: float = 0.0) -> bool:
        """They are taken between neighbours: a smooth error may as well be the wavefronts'."""
        live = reading.live
        gain = errors.gain[live] / np.mean(np.abs(errors.gain[live]))
        turn = 2 * np.pi * np.std(self._raw.layout.frequencies) * errors.delay[live]
        error = np.sum(np.abs(np.diff(gain, 2)) ** 2 + np.diff(turn, 2) ** 2) / (6 * len(gain) - 11)
        chance = 1.5 * reading.typical_variance * (1 + 6 / np.sqrt(live.sum()))
        noise = np.median(self.levels.noise[live] / self.levels.total[live])
        imitated = limits.IMITATED * blurred / live.sum()
        return bool(error - chance > max(limits.ERROR, limits.ERROR_OVER_NOISE * noise, imitated))

    def survey(self, old: Calibration | None) -> ArrayState | None:
        """The array's state from this frame alone, but for its bearings; None if it is empty."""
        found, holes, free = self._roughly(), self.suspects, ArrayState(Model.FREE, self.suspects)
        for number in range(_MOST_ROUNDS):
            extent = (THOROUGH, None) if number else (THOROUGH // 3, NARROW)
            reading = Reading(self._raw, found, ~holes, *extent)
            if reading.blur > limits.BLURRED:
                return free
            holes, found = self._holes(reading, found), found and found.then(reading.correction())
            if number and not self.contradicts(found, reading):
                break
        if not reading.heard:
            return None
        if found:
            slope, coherence = slope_of(found.gain / (old.gain if old else 1), ~holes)
            # If the phases were nearly right, so were the directions, and they are kept.
            kept = coherence > limits.coherent(np.count_nonzero(~holes))
            aim = pointing(self._raw.layout, reading, found.delay, slope if kept else None)
            true = kept and (not old or old.true_bearings)
            found = replace(found.then(aim).centred(), true_bearings=true)
            if not old and coherence > limits.ONE_WAVE and reading.lone:
                # Its shape may be multipath, and the nodes of a standing wave are no fault.
                plane = kept and found.error(self._raw.layout, ~holes) < limits.MISFIT / 4
                found, holes = None, holes if plane else holes & (self.levels.broken | self._dead)
            elif not self._matters(found, reading, reading.blur):
                found = None
        if found and reading.blur > limits.SHARP:
            return free
        state = ArrayState(Model.PATHS, holes, found)
        mismatched = self.levels.faults(state)["mismatched"].sum()
        too_many = mismatched > max(1, limits.MOST_MISMATCHED * len(holes))
        return replace(free, holes=holes) if too_many or holes.mean() > limits.MOST_HOLES else state

    def _roughly(self) -> Calibration | None:
        """A calibration that is near enough for a reading to start from."""
        if not self._calibrating:
            return None
        live, total = ~self.suspects, self.levels.total
        size = np.sqrt(np.where(live, total / np.median(total[live]), 1)).astype(complex)
        start = Calibration(size, coarse_delays(self._raw, live))
        matrix = Reading(self._raw, start, live, THOROUGH // 3, NARROW).matrix.sum(axis=0)
        phases = first_phases(matrix, live)
        # On a short array, rough wavefronts can lead those astray.
        turned = blur(matrix * np.outer(phases.conj(), phases), live, np.inf)
        astray = turned > 2 * blur(matrix, live, np.inf)
        return start if astray else Calibration(size * phases, start.delay)
