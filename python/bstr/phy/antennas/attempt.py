"""One frame's channel, fitted under a calibration and a set of holes that are still in question."""

import dataclasses
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import buffers
from ..estimation.channel import PathChannel
from ..estimation.estimator import Estimate
from ..estimation.received import Received
from ..profile import ReceiverSettings
from .calibration import Calibration
from .focus import Survey
from .free_channel import estimate_free_channel
from .health import THOROUGH, Levels, Reading, intermittent, read_antennas, tiles_for
from .holes import fill_pilots
from .model import SMALL_ARRAY, refitted, shadows, without_shadows

# Fits paths to a frame, starting from an estimate whose delays have since grown by some seconds.
Fitter = Callable[[Received, Estimate | None, float], Estimate]

_NOISE_THAT_MATTERS = 0.04  # added by a calibration error, over the noise already there
ERROR_THAT_MATTERS = 1e-3  # of the signal's power: 1.8 degrees


class Attempt:
    """Its parts are replaced and never changed, so a shallow copy can try something else."""

    def __init__(self, settings: ReceiverSettings, raw: Received, fitter: Fitter) -> None:
        self.layout, self.settings, self.index = raw.layout, settings, raw.index
        self.raw, self.corrected, self._fitter = raw, raw, fitter
        self.levels = Levels.of(raw)
        self.found: Calibration | None = None
        self.applied: Calibration | None = None  # to `corrected`; `found` may have moved on
        self.holes = np.zeros(self.layout.antennas, bool)
        self.estimate: Estimate
        self.reading: Reading

    def _correct(self, weights: NDArray[Any] | None) -> None:
        """Always from the raw spectrum, which may be the caller's and is never changed."""
        self.corrected = self.raw
        if weights is not None:
            spectrum = buffers.empty(self.raw.spectrum.shape, np.complex64)
            np.multiply(self.raw.spectrum, weights.astype(np.complex64), out=spectrum)
            self.corrected = dataclasses.replace(self.raw, spectrum=spectrum)

    def _apply(self) -> NDArray[np.intp]:
        self.applied = self.found
        if self.found is not None:
            self._correct(self.found.weights(self.layout) * ~self.holes)
        else:
            self._correct(~self.holes if self.holes.any() else None)
        return np.flatnonzero(self.holes)

    def fit(self, previous: Estimate | None, shift: float = 0.0) -> None:
        layout, holes = self.layout, self._apply()
        if len(holes) == 0:
            self.estimate = self._fitter(self.corrected, previous, shift)
            return
        spectrum, small = self.corrected.spectrum, layout.antennas <= SMALL_ARRAY
        if previous is None or len(previous.channel.user) == 0:
            previous, shift = self._fitter(self.corrected, None, 0.0), 0.0
        # The holes' own sidelobes pass for paths, which would explain the zeros and keep them.
        real = without_shadows(layout, previous.channel)
        if small:
            real, shift = self.survey().paths(real.symbol_delay), 0.0
        paths = fill_pilots(layout, spectrum, holes, real, shift)
        self.estimate = self._fitter(self.corrected, _starting(previous, paths), 0.0)
        for pruned in (True, True, False):
            channel = self.estimate.channel
            doubtful = channel.power[shadows(layout, channel)].sum() > 0.01 * channel.power.sum()
            if (pruned and small) or (doubtful and not pruned):
                channel = without_shadows(layout, channel) if pruned else channel
                paths = fill_pilots(layout, spectrum, holes, channel, empty=False)
                self.estimate = self._fitter(self.corrected, _starting(self.estimate, paths), 0.0)

    def survey(self) -> Survey:
        return Survey(self.layout, self.raw, self.levels, ~self.holes, self.found)

    def refit(self) -> None:
        """After a change, which takes away the false paths that the fault had made."""
        self.fit(_starting(self.estimate, without_shadows(self.layout, self.estimate.channel)))

    def fit_freely(self) -> None:
        """Evens out the antennas' noise, which is all that free signatures ask of an array."""
        levels = self.levels
        floor = levels.noise + 1e-3 * levels.total + 1e-30
        self._correct(np.sqrt(np.median(floor[~levels.silent]) / floor) * ~levels.silent)
        self.estimate = estimate_free_channel(self.layout, self.corrected)

    def read(self, thorough: bool, channel: PathChannel | None = None) -> None:
        pairs = THOROUGH if thorough else max(4 if self.found else 1, 48 // self.layout.antennas)
        tiles = tiles_for(self.layout, pairs, self.index)
        every = 2 if pairs == 1 and self.layout.antennas > 64 else 1
        channel = channel or self.estimate.channel
        self.reading = read_antennas(self.layout, self.raw, self.found, channel, tiles, every)

    def unfit(self) -> NDArray[np.bool_]:
        """The holes that the last reading calls for."""
        if not self.settings.defences:
            return self.holes
        holes = self.levels.silent | self.reading.unfit(self.holes, self.settings.self_calibrate)
        return np.asarray(holes if np.count_nonzero(~holes) >= 2 else self.holes)

    def error_matters(self, holes: NDArray[np.bool_], margin: float) -> bool:
        live, reading = ~holes, self.reading
        noise = np.median(reading.noise[live]) / (np.median(reading.signal[live]) + 1e-30)
        return reading.error(live) > margin * max(_NOISE_THAT_MATTERS * noise, ERROR_THAT_MATTERS)

    def calibrate(self, step: float) -> None:
        change = self.reading.correction(~self.holes, step)
        self.found = self.found.then(change) if self.found else change

    def poor(self) -> bool:
        """Whether the paths leave far more of the pilots than the preamble's noise explains."""
        live = ~self.holes
        scale = np.abs(self.found.gain[live]) ** 2 if self.found else 1
        noise, total = (np.median(p[live] / scale) for p in (self.levels.noise, self.levels.total))
        return bool(noise > 0 and self.estimate.noise.variance > 1.5 * noise + 0.01 * total)

    def shadowed(self, share: float = 0.0) -> bool:
        """Whether a small array's users all have the false paths that a fault would give them."""
        if self.layout.antennas > SMALL_ARRAY:
            return False
        channel = self.estimate.channel
        false = shadows(self.layout, channel)
        counts = np.bincount(channel.user, false)[np.unique(channel.user)]
        # A calibration can always take one user's away.
        common = len(counts) > 1 and np.median(counts) >= 2
        common = common and (counts.min() >= 1 or self.found is not None)
        return bool(common and channel.power[false].sum() > share * channel.power.sum())

    def doubtful(self) -> bool:
        """Whether a small array's fit may be hiding a fault, or failing on one."""
        users = len(np.unique(self.estimate.channel.user))
        return (
            self.layout.antennas <= SMALL_ARRAY and users > 1 and (self.shadowed() or self.poor())
        )

    def blame_the_array(self) -> None:
        """Fits the antennas to the users' main paths alone, and then the channel again."""
        layout, paths = self.layout, self.survey().paths(self.estimate.channel.symbol_delay)
        for number in range(8):
            holes = self._apply()
            if len(holes):
                paths = fill_pilots(layout, self.corrected.spectrum, holes, paths)
            paths = refitted(layout, self.corrected.spectrum, paths)
            self.read(True, paths)
            if number in (0, 3, 6):
                self.holes = self.unfit()
            if self.settings.self_calibrate:
                self.calibrate(1.0)
        self.fit(None)

    def faults(self) -> dict[str, NDArray[np.bool_]]:
        """Why each hole is one."""
        levels, holes = self.levels, self.holes
        live = ~holes if not holes.all() else holes
        scale = np.abs(self.found.gain) ** 2 if self.found else np.ones(len(holes))
        noise, total = levels.noise / scale, levels.total / scale
        hears = levels.snr > 0.4 * np.median(levels.snr[live])
        loud = (noise > 2.5 * np.median(noise[live])) & (total > 0.7 * np.median(total[live]))
        dead = levels.silent | ~hears & ~loud | (total < 0.05 * np.median(total[live]))
        if holes.any():
            dead |= intermittent(self.raw, live)
        noisy = ~dead & ~hears
        return {"dead": holes & dead, "noisy": holes & noisy, "mismatched": holes & ~dead & ~noisy}


def _starting(estimate: Estimate, paths: PathChannel) -> Estimate:
    """``estimate`` as a starting point that has these paths."""
    return dataclasses.replace(estimate, channel=paths, paths=paths, explained=0.0)
