"""What ``bstr calibrate`` takes from a recording, besides the measurement itself."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..phy.antennas.calibration import Calibration
from ..phy.antennas.samples import clipping_antennas, some_samples
from ..phy.profile import Profile
from ..recordings import Recording
from ..recordings.faults.repair import CALIBRATED_SECONDS
from ..textfile import listed
from .inputs import InputOptions


def with_lags(
    measured: Calibration, given: InputOptions, profile: Profile, recording: Recording
) -> tuple[Calibration, str, list[str]]:
    """Puts back the lags that were taken out before the measurement, if a calibration can hold
    them. Also gives the best quality that such an array deserves, and why."""
    lags = np.array(recording._description.faults.lags or [0.0])
    if recording._description.faults.slips or np.ptp(lags) > CALIBRATED_SECONDS:
        text = (
            "a calibration cannot hold such delays: bstr rx measures them in each recording, but "
            "live input needs radios that start together"
        )
        return measured, "poor", [text]
    if not np.ptp(lags):
        return measured, "good", []
    # They arose before any tuning, so they turn no phase at the recording's own centre.
    tuned = profile.array.carrier_hz - (given.stored(profile).centre_hz or profile.array.carrier_hz)
    late = Calibration(np.ones(len(lags), complex), lags).at(tuned)
    text = "the calibration holds these delays, which may change when the radios start again"
    return measured.then(late).centred(), "fair", [text]


def whole_runs(recording: Recording, start: int, stop: int, size: int) -> Iterator[NDArray[Any]]:
    """Pieces that are whole multiples of ``size`` and span no gap."""
    rest = np.zeros((0, recording.channels), np.complex64)
    for block in recording.blocks(start, stop):
        rest = block.samples if block.gap else np.concatenate([rest, block.samples])
        whole = len(rest) // size * size
        yield rest[:whole]
        rest = rest[whole:]


def clipping_warnings(recording: Recording, start: int, stop: int) -> list[str]:
    middle = (start + stop) // 2
    samples = np.nan_to_num(recording.read(middle, min(middle + 4096, stop)), posinf=0, neginf=0)
    some = some_samples(samples, np.abs(samples).max(axis=1))
    numbers = np.flatnonzero(clipping_antennas(some)).tolist()
    if not numbers:
        return []
    return [f"these antennas clip, so their gains are wrong: {listed(numbers)}; lower the level"]
