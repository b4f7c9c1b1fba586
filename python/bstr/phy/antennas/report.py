"""Tells the operator about the array. A fault has one sentence, whichever antennas have it."""

import numpy as np
from numpy.typing import NDArray

from ..estimation.channel import PathChannel
from ..notes import Notes
from ..waveform.layout import Layout
from . import limits
from .bearings import cosine_period
from .calibration import Calibration
from .state import ArrayState, Model

_SENTENCES = {
    "dead": "hear no signal, or only at times; check their cables and amplifiers",
    "noisy": "are far noisier than the others; check their amplifiers, and their I and Q",
    "mismatched": "hear the users but do not fit the array; check their order (--antennas), "
    "their I and Q, and their clocks",
    "clipping": "are clipping; lower their gain",
    "dc_offset": "have a DC offset, which was removed",
}
UNCALIBRATED = (
    "the array is not calibrated, so it was calibrated from the users' signals; "
    "run bstr calibrate and give its file as the calibration"
)
STALE = (
    "the calibration file does not fit the array, so it was corrected from the users' signals; "
    "run bstr calibrate again, with the same antennas in the same order"
)
NO_BEARINGS = (
    "directions are known only up to a common shift, so no bearings are given; calibrate from a "
    "reference or from a station at a known bearing"
)
NOT_SPARSE = (
    "the beams are not sparse, so the slower MMSE detector was used and no bearings are given; "
    "check that the antennas are calibrated, in order, and evenly spaced on a line or given "
    "as positions_m"
)
AMBIGUOUS = (
    "the antennas are over half a wavelength apart, so some bearings are ambiguous "
    "(ambiguous_users in the findings): a cosine may be out by a multiple of cosine_period"
)
NOT_LOCATED = (
    "the signals are no plane waves on the stated positions, so no bearings are given; check "
    "positions_m, the antennas' order and their calibration"
)


def name_antennas(notes: Notes, fault: str, which: NDArray[np.bool_]) -> Notes:
    sentence = f"some antennas ({fault}_antennas in the findings) {_SENTENCES[fault]}"
    return notes.finding(f"{fault}_antennas", np.flatnonzero(which).tolist(), sentence)


def note_ambiguous(notes: Notes, layout: Layout, cosine: NDArray[np.float64]) -> Notes:
    """Names the users whose direction an even line's grating lobes leave open."""
    period = cosine_period(layout)
    users = np.flatnonzero(np.abs(cosine) >= period - 1).tolist() if period < 2 else []
    notes = notes.finding("ambiguous_users", users, AMBIGUOUS)
    return notes.finding("cosine_period", [round(period, 4)], AMBIGUOUS) if users else notes


def describe(
    notes: Notes,
    layout: Layout,
    channel: PathChannel,
    state: ArrayState | None,
    from_file: Calibration | None,
) -> Notes:
    true_bearings = all(part.true_bearings for part in (state, from_file) if part)
    surveyed = state is not None and state.model is Model.SURVEYED
    if not true_bearings or surveyed:
        notes = _without_bearings(notes)
    else:
        notes = note_ambiguous(notes, layout, channel.main_cosine(layout.users))
    if state is not None:
        clipping = np.isin(np.arange(len(state.holes)), notes.findings.get("clipping_antennas", []))
        for fault, which in state.faults.items():
            notes = name_antennas(notes, fault, which & ~clipping)
        if not state.sparse and not state.located:
            return notes.warning(NOT_LOCATED if surveyed else NOT_SPARSE)
        # Clipping lowers an antenna's gain, and that is no fault of the calibration.
        sound = ~state.holes & ~clipping
        if state.found and sound.any() and state.found.error(layout, sound) > limits.WORTH_TELLING:
            notes = notes.warning(STALE if from_file else UNCALIBRATED)
    return notes if true_bearings else notes.warning(NO_BEARINGS)


def _without_bearings(notes: Notes) -> Notes:
    """Of the interferers, named before the array was known and as if it were an even line."""
    findings = dict(notes.findings)
    for name, values in findings.items():
        if all(isinstance(value, dict) and "cosine" in value for value in values):
            blank = [value | {"cosine": None} for value in values]
            findings[name] = [v for place, v in enumerate(blank) if v not in blank[:place]]
    return Notes(notes.warnings, findings)
