"""Tells the operator about the array. A fault has one sentence, whichever antennas have it."""

import numpy as np
from numpy.typing import NDArray

from ..notes import Notes
from ..waveform.layout import Layout
from .calibration import Calibration
from .tracker import ArrayState

_SENTENCES = {
    "dead": "hear no signal, or only at times; check their cables and amplifiers",
    "noisy": "are far noisier than the others; check their amplifiers, and their I and Q",
    "mismatched": "hear the users but do not fit the array; check their order (--antennas), "
    "their I and Q, and their clocks",
    "clipping": "are clipping; lower their gain",
    "dc_offset": "have a DC offset, which was removed",
}
_WORTH_TELLING = 2e-3  # of the signal's power: 2.6 degrees, or 0.4 dB
UNCALIBRATED = (
    "the array is not calibrated, so it was calibrated from the users' pilots; "
    "run bstr calibrate and give its file as the calibration"
)
STALE = (
    "the calibration file does not fit the array, so it was corrected from the users' pilots; "
    "run bstr calibrate again, with the same antennas in the same order"
)
NO_BEARINGS = (
    "directions are known only up to a common shift, so no bearings are given; calibrate from a "
    "reference or from a station at a known bearing"
)
NOT_SPARSE = (
    "the beams are not sparse, so the slower MMSE detector was used and no bearings are given; "
    "check that the antennas are calibrated, in order, and evenly spaced on a line"
)


def name_antennas(notes: Notes, fault: str, which: NDArray[np.bool_]) -> Notes:
    sentence = f"some antennas ({fault}_antennas in the findings) {_SENTENCES[fault]}"
    return notes.finding(f"{fault}_antennas", np.flatnonzero(which).tolist(), sentence)


def describe(
    notes: Notes, layout: Layout, state: ArrayState | None, from_file: Calibration | None
) -> Notes:
    true_bearings = all(part.true_bearings for part in (state, from_file) if part)
    if not true_bearings:
        notes = _without_bearings(notes)
    if state is not None:
        clipping = np.isin(np.arange(len(state.holes)), notes.findings.get("clipping_antennas", []))
        for fault, which in state.faults.items():
            notes = name_antennas(notes, fault, which & ~clipping)
        if not state.sparse:
            return notes.warning(NOT_SPARSE)
        # Clipping lowers an antenna's gain, and that is no fault of the calibration.
        sound = ~state.holes & ~clipping
        if state.found and sound.any() and state.found.error(layout, sound) > _WORTH_TELLING:
            notes = notes.warning(STALE if from_file else UNCALIBRATED)
    return notes if true_bearings else notes.warning(NO_BEARINGS)


def _without_bearings(notes: Notes) -> Notes:
    """Of the interferers, which were named before the array was known."""
    findings = dict(notes.findings)
    for name, values in findings.items():
        if all(isinstance(value, dict) and "cosine" in value for value in values):
            blank = [value | {"cosine": None} for value in values]
            findings[name] = [v for place, v in enumerate(blank) if v not in blank[:place]]
    return Notes(notes.warnings, findings)
