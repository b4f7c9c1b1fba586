"""Calibrates from the users' own signals, as the receiver does, and averages over the frames."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from .antennas.calibration import MOVED, Calibration, Measurement
from .antennas.calibration_jumps import refuse_jump
from .antennas.reading import THOROUGH, Reading
from .numerics import power_of
from .profile import Profile
from .receiver import ChannelEstimator, demodulate, transform_beams
from .sync.framer import AnyCapture
from .values import Capture
from .waveform.layout import Layout, layout_of


@dataclass(frozen=True, eq=False)
class Sighting:
    """What one frame says."""

    calibration: Calibration | None  # None if no calibration made its beams sparse
    variance: float  # of a gain
    cosine: NDArray[np.float64]  # (users,), NaN for a silent one


def sightings(profile: Profile, captures: Iterable[AnyCapture]) -> list[Sighting]:
    """One for each frame in which a user is heard."""
    layout, estimator, seen = layout_of(profile), ChannelEstimator(profile), []
    unaligned = False
    for capture in captures:
        if not isinstance(capture, Capture):
            unaligned = True
            continue
        state = estimator.process(transform_beams(profile, demodulate(profile, capture)))
        array, channel = state.array, state.channel
        if array and state.active.any():
            calibration, variance, live = None, 0.0, ~array.holes
            if array.sparse:
                reading = Reading(state.beams.spectrum.received, None, live, THOROUGH)
                rest = reading.correction()
                found = array.found.then(rest) if array.found else rest
                calibration = Calibration(found.gain * live, found.delay, found.true_bearings)
                calibration = calibration.at(-state.header.offset_hz)
                variance = reading.typical_variance
            seen.append(Sighting(calibration, variance, channel.main_cosine(layout.users)))
    if unaligned and not seen:
        raise InputError(
            "these stations share no clock, or send waveform 2, and their pilots cannot calibrate "
            "the array; record one station alone, or a reference source, and give --reference"
        )
    return seen


def measure_pilots(
    profile: Profile, seen: list[Sighting], cosine: float | None = None, user: int | None = None
) -> Measurement:
    """The strongest path of ``user``, or of the only user, lies at ``cosine`` if that is given."""
    layout = layout_of(profile)
    good = [sighting for sighting in seen if sighting.calibration]
    if 2 * len(good) <= len(seen):
        raise InputError(
            "no calibration makes the users' beams sparse; check that the antennas are in order "
            "(--antennas), evenly spaced on a line, on one clock, and mostly alive"
        )
    frames = [sighting.calibration for sighting in good if sighting.calibration]
    last = frames[-1]
    live = np.mean([frame.dead for frame in frames], axis=0) < 0.5
    live &= ~last.dead
    shifts = np.array([_shift(layout, frame, last) for frame in frames])
    frames = [frame.steered(layout, shift).centred() for frame, shift in zip(frames, shifts)]
    alive = np.array([~frame.dead[live] for frame in frames])
    ratios = np.array([frame.gain[live] / last.gain[live] for frame in frames])
    ratios /= ratios.sum(axis=1, keepdims=True) / alive.sum(axis=1, keepdims=True)
    _check_steady(frames)
    delays = np.array([frame.delay[live] for frame in frames])
    gain, delay = last.gain * live, np.zeros(layout.antennas)
    mean = np.average(ratios, axis=0, weights=alive)
    gain[live] *= mean
    delay[live] = np.average(delays, axis=0, weights=alive)
    # The scatter of the frames also shows phases that do not keep still.
    scatter = np.average(power_of(ratios - mean), weights=alive) / max(len(frames) - 1, 1)
    variance = np.mean([sighting.variance for sighting in good]) / len(frames)
    wander = np.sqrt(scatter * (len(frames) - 1))
    error, warnings = float(np.sqrt(max(scatter, variance))), []
    if wander > max(0.03, 3 * np.sqrt(variance * len(frames))):
        error = float(2 * wander)
        warnings.append(MOVED)

    calibration = Calibration(gain, delay, last.true_bearings)
    cosines = np.array([sighting.cosine for sighting in good]) + shifts[:, None]
    heard = np.flatnonzero(np.isfinite(cosines).any(axis=0)).tolist()
    if cosine is not None:
        seen_at = float(np.nanmedian(cosines[:, _station(heard, user)]))
        calibration = Calibration(gain, delay).steered(layout, cosine - seen_at)
    if len(heard) < 3:
        warnings.append(
            "fewer than three users were heard, so their multipath may pass for errors of the "
            "array; the errors may be larger than stated"
        )
    if not calibration.true_bearings:
        warnings.append(
            "pilots fix directions only up to a common shift, so bstr rx will give no bearings; "
            "for those, give --user and its --bearing"
        )
    delay_error = error / (2 * np.pi * np.sqrt(2) * float(np.std(layout.frequencies)))
    return Measurement(calibration.centred(), error, delay_error, warnings)


def _check_steady(frames: list[Calibration]) -> None:
    """Each frame against the first. Pilots leave the common phase open, so the median's is 0."""
    turns = np.array([frame.gain * frames[0].gain.conj() for frame in frames])
    phases = np.angle(turns * turns.sum(axis=1, keepdims=True).conj())
    phases = np.where(turns != 0, phases - np.median(phases, axis=1, keepdims=True), 0)
    if len(frames) > 1:
        steps = np.angle(np.exp(1j * np.diff(phases, axis=0))) * (turns[1:] * turns[:-1] != 0)
        refuse_jump(
            steps, np.quantile(np.abs(steps), 0.5, axis=0, method="lower") * (len(steps) > 1)
        )


def _shift(layout: Layout, one: Calibration, other: Calibration) -> float:
    """The cosine to steer ``one`` by, for it to point as ``other`` does."""
    ratio = other.gain * one.gain.conj()
    turns = np.angle(np.sum(ratio[1:] * ratio[:-1].conj())) / (2 * np.pi)
    place = np.arange(layout.antennas) - np.flatnonzero(ratio).mean()
    ratio = ratio * np.exp(-2j * np.pi * turns * place)
    phase = np.angle(ratio * ratio.sum().conj()) * (ratio != 0)
    turns += phase @ place / np.sum(place[ratio != 0] ** 2) / (2 * np.pi)
    return float(turns / (layout.carrier_hz * layout.antenna_delay))


def _station(heard: list[int], user: int | None) -> int:
    if user is None and len(heard) > 1:
        raise InputError(
            f"{len(heard)} users are on the air; say with --user whose bearing it is, or choose "
            "another station with --offset and --width"
        )
    if user is not None and user not in heard:
        raise InputError(f"user {user} was not heard; choose one who was, such as {heard[0]}")
    return heard[0] if user is None else user
