"""Examines a recording of an array, and gives it back with its channels in step and wired alike."""

import dataclasses
from collections.abc import Callable, Sequence

import numpy as np

from ...phy.waveform.layout import Layout
from ..joining import Joined
from ..recording import Faults, Recording
from .corrected import Corrected, Corrections
from .examination import Examiner
from .excerpt import LARGE
from .wording import lags_text, lasting_faults, wiring_repairs

CALIBRATED_SECONDS = 2e-3  # the widest spread of delays that a calibration holds
_MOST_SLIPS = 8
_LONG_SECONDS = 30.0  # a large array's recording is examined twice only if it is this long


class Repair:
    def __init__(
        self, stored: Recording, tune: Callable[[Recording], Recording], layout: Layout
    ) -> None:
        self._stored, self._tune, self._layout = stored, tune, layout
        self._examiner = Examiner(stored, tune, layout)
        self._rate = self._examiner.ratio * layout.sample_rate
        self._places = self._examiner.places()
        self.findings = self._examiner.examine(self._places[0])

    @property
    def disorder(self) -> tuple[int, int]:
        """Orders two readings of the same files: the less, the likelier."""
        return len(self.findings.groups), int(np.ptp(self.findings.corrections.lag))

    def recording(self, delays: Sequence[float] | None) -> Recording:
        """Tuned. ``delays`` are those, in seconds, that a calibration will undo. None if that is
        not known: then lags that one could hold are left."""
        stretches, texts = [(0, self.findings.corrections), *self._slips()], []
        parts: list[Recording] = []
        for (start, found), (stop, _) in zip(stretches, [*stretches[1:], (None, None)]):
            needed = self._beyond(found, delays)
            when = f"from about {start / self._rate:.1f} s, " if start else ""
            lags = lags_text(needed, self._rate)
            if lags:
                against = " against the calibration" if delays is not None and any(delays) else ""
                texts.append(f"{when}the channels are out of step{against}: {lags}; realigned")
            elif start:
                texts.append(f"{when}the channels slip, and are in step again")
            elif np.ptp(found.lag) and delays is None:
                lags = lags_text(found, self._rate)
                texts.append(f"the channels are out of step: {lags}; a calibration can undo that")
            whole = not needed and len(stretches) == 1
            parts.append(self._stored if whole else Corrected(self._stored, needed, start, stop))
        recording = parts[0]
        if len(parts) > 1:
            recording = Joined(parts, [0] * len(parts), self._stored.name, breaks=True)
        recording = self._tune(recording)
        found, lasting = self.findings.corrections, lasting_faults(self.findings)
        recording.warnings += texts + wiring_repairs(found) + lasting
        recording._description.faults = Faults(
            (found.lag / self._rate).tolist(), len(parts) - 1, bool(found.mirrored.any()), lasting
        )
        return recording

    def _beyond(self, found: Corrections, delays: Sequence[float] | None) -> Corrections:
        if not np.ptp(found.lag) or (delays is not None and not any(delays)):
            return found
        if delays is None:
            left = np.ptp(found.lag) <= CALIBRATED_SECONDS * self._rate
            return dataclasses.replace(found, lag=found.lag * (not left))
        rest = found.lag - np.multiply(delays, self._rate)
        rest -= np.sort(rest)[len(rest) // 2]
        # The calibration is finer than this measurement, which never saw a dead antenna.
        seen = np.isin(np.arange(len(rest)), self.findings.groups[0])
        clear = seen & (np.abs(rest) > 0.7 * self._rate / self._layout.bandwidth_hz)
        return dataclasses.replace(found, lag=np.rint(rest).astype(np.intp) * clear)

    def _slips(self) -> list[tuple[int, Corrections]]:
        """Where a radio dropped samples without a word, and the lags from there on."""
        examiner, (good, last) = self._examiner, (self._places[0], self._places[-1])
        found, slips = self.findings.corrections, list[tuple[int, Corrections]]()
        together = max(map(len, self.findings.groups), default=0)
        brief = self._stored.samples < _LONG_SECONDS * self._rate
        if together < 2 or good == last or (self._stored.channels > 2 * LARGE and brief):
            return slips
        while len(slips) < _MOST_SLIPS and examiner.groups_at(last, found) < together:
            bad = last
            while bad - good > examiner.length // 8:
                middle = (good + bad) // 2
                held = examiner.groups_at(middle, found) >= together
                good, bad = (middle, bad) if held else (good, middle)
            after = examiner.examine(min(bad + examiner.length // 2, last))
            in_step = max(map(len, after.groups), default=0) >= together
            if not in_step or not np.ptp(after.corrections.lag - found.lag):
                break
            found = dataclasses.replace(found, lag=after.corrections.lag)
            good = bad + examiner.length // 2
            slips.append((good, found))
        return slips
