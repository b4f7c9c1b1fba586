"""Estimates every user's paths, and the noise, from the pilots; tracks them from frame to frame."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..waveform.layout import Layout
from ..waveform.sequences import pilots
from . import clock, fading
from .channel import PathChannel
from .noise import Noise
from .path_fit import PathFit
from .pilot_fit import PilotFit
from .received import Received

_SILENT = 0.25  # a user whose power is below this share of the noise is not on the air
_ERROR_THAT_MATTERS = 0.05  # of the noise: 0.2 dB


@dataclass(frozen=True, eq=False)
class Estimate:
    channel: PathChannel
    noise: Noise
    drift: float  # seconds of delay a second: the sample clock's error
    explained: float  # the share of the pilots' power that the paths account for
    beam_cosines: NDArray[Any]
    beam_power: NDArray[Any]
    paths: PathChannel  # the channel without its fans of rays: where the next frame starts
    reach: int = 0  # of the next frame's fans; 0 for plane wavefronts

    @classmethod
    def starting_from(cls, paths: PathChannel, earlier: "Estimate | None") -> "Estimate":
        """No estimate yet, but paths of this very frame for one to start from."""
        drift, nothing = earlier.drift if earlier else 0.0, np.zeros(0)
        return cls(paths, Noise(1.0), drift, 0.0, nothing, nothing, paths)


def estimate_channel(
    received: Received, previous: Estimate | None = None, delay_shift: float = 0.0
) -> Estimate:
    """The paths that fit the pilots best, with gains for every symbol, and the noise left over.

    ``previous`` gives paths to start from, whose delays have since grown by ``delay_shift``.
    """
    layout, frame_index = received.layout, received.index
    drift, reach = (previous.drift, previous.reach) if previous else (0.0, 0)
    pilot = PilotFit(received, drift, reach)
    tracked = False
    if previous:
        known, expected = previous.paths, previous.paths.delay + delay_shift
        pilot.follow(known.user, known.cosine, expected)
        tracked = pilot.explained >= (0.1 if reach else 0.5) * previous.explained
        if not tracked:  # samples went missing unannounced
            pilot = PilotFit(received, drift)
        tracked &= previous.explained > 0
    pilot.complete()
    # While paths are tracked, their movement between frames shows any slow change of the clock.
    for _ in range(0 if tracked and frame_index % 4 else 4):
        told = 0.0 if pilot.symbol_delay is None else drift
        error = clock.drift_within_frame(pilot.fit, pilot.which)
        if clock.symbol_delays(layout, error) is None or abs(told + error) > clock.MOST_DRIFT:
            break
        drift, tracked, fit = told + error, False, pilot.fit
        pilot = PilotFit(received, drift)
        if abs(error) < abs(told):  # otherwise the paths are split to mimic it; start afresh
            pilot.follow(fit.user, fit.cosine, fit.delay)
        pilot.complete()
    if tracked:
        drift += 0.3 * clock.drift_between_frames(pilot.fit, known.user, expected)

    return _carried_over_the_frame(received, pilot, drift)


def _carried_over_the_frame(received: Received, pilot: PilotFit, drift: float) -> Estimate:
    layout, fit, rays, explained = received.layout, pilot.fit, pilot.rays, pilot.explained
    local = np.bincount(fit.user, pilot.level[fit.row], layout.users)
    gain_noise = fit.gain_noise * local
    if pilot.fans:
        count = np.maximum(np.bincount(fit.user, minlength=layout.users), 1)
        gain_noise = local / count * np.maximum(pilot.fans.unknowns, count) / layout.subcarriers
    noise = pilot.noise()
    gain_noise = np.repeat(gain_noise[:, None], len(pilot.which), axis=1)
    gain, error = fading.interpolate(
        layout.numerology, rays.user, rays.gain, pilot.which, gain_noise
    )
    user_power = np.bincount(rays.user, np.mean(np.abs(rays.gain) ** 2, axis=1), layout.users)
    heard = (user_power > max(_SILENT * noise.variance, 1e-6 * user_power.max()))[rays.user]
    place = rays.position / fit.beams_a_cosine, rays.phase / (2 * np.pi * fit.edge_hz)
    error += _self_interference(user_power, received.lost)
    whole = PathChannel(rays.user.astype(int), *place, gain, pilot.symbol_delay, error)
    channel = paths = whole.take(np.flatnonzero(heard[: len(fit.user)] & pilot.lasting))
    if pilot.fans:  # the detector takes neighbours of one delay as one
        order = np.lexsort((rays.phase, rays.user))
        channel = whole.take(order[heard[order]])
    cosines = fit.row_positions / fit.beams_a_cosine
    visible, reach = np.abs(cosines) <= 1, pilot.fans.next_reach() if pilot.fans else 0
    beams = cosines[visible], pilot.total[visible] / noise.variance
    return Estimate(channel, noise, drift, explained, *beams, paths, reach)


def _self_interference(user_power: NDArray[Any], lost: NDArray[Any]) -> NDArray[Any]:
    """Missing samples smear each user's subcarriers over one another."""
    return np.outer(user_power, lost / np.maximum(1 - lost, 1e-3))


def reestimate_channel(
    received: Received,
    channel: PathChannel,
    noise: Noise,
    beliefs: NDArray[np.float32],
) -> PathChannel:
    """Measures the gains again on every symbol, with the decoder's soft symbols as pilots.

    Returns ``channel`` itself if its error is already too small to matter to an undecided user.
    """
    layout, spectrum, lost = received.layout, received.spectrum, received.lost
    count, data = layout.numerology.symbols, layout.numerology.data_symbols
    heard, user_power = np.unique(channel.user), channel.user_power(layout.users)
    undecided = heard[beliefs[heard, 2, ::61].max(axis=1, initial=0) > 1e-3]
    error = 0 if channel.error is None else channel.error - _self_interference(user_power, lost)
    disturbance = np.maximum(noise.variance, user_power / 100)[:, None]
    if not np.any((error / disturbance).mean(axis=1)[undecided] > _ERROR_THAT_MATTERS):
        return channel
    symbols = np.zeros((layout.users, count, layout.subcarriers), np.complex64)
    symbols[:, layout.numerology.pilot_symbols] = pilots(layout)
    doubt = np.zeros((layout.users, count))
    for user in heard:
        real, imaginary, variance = beliefs[user].reshape(3, len(data), -1)
        symbols.real[user, data], symbols.imag[user, data] = real, imaginary
        doubt[user, data] = variance.mean(axis=1)
    if (rotation := channel.common_rotation(layout.frequencies)) is not None:
        symbols *= rotation
    fit = PathFit(layout, spectrum, np.arange(count), symbols)
    parts = symbols.view(np.float32)
    fit.energy = np.einsum("utk,utk->ut", parts, parts).astype(float) / layout.subcarriers
    fit.add(channel.user, channel.cosine, channel.delay, channel.gain)
    fit.refine(move=False)

    # What is still unknown of any user's symbols is noise to the paths that share its beams.
    shared = np.abs(fit.position[:, None] - fit.position) < 3
    level = noise.variance + shared @ (fit.power[:, None] * doubt[fit.user])
    smear = _self_interference(user_power, lost)
    gain_noise = smear.copy()
    np.add.at(gain_noise, fit.user, level)
    gain_noise *= fit.gain_noise / np.maximum(fit.energy, 0.01)
    usable = np.flatnonzero(lost <= max(0.5, lost.min()))
    gain, error = fading.interpolate(
        layout.numerology, fit.user, fit.gain[:, usable], usable, gain_noise[:, usable]
    )
    user = fit.user.astype(int)
    return PathChannel(user, fit.cosine, fit.delay, gain, channel.symbol_delay, error + smear)


def better_timing(layout: Layout, channel: PathChannel, noise: Noise, worth: float = 0.2) -> float:
    """Seconds to move the FFT window by, when some user's paths fall well outside the prefix.

    The move must lower what they spill by ``worth``, as a share of the noise.
    """
    if len(channel.user) == 0:
        return 0.0
    users, prefix = layout.users, layout.numerology.prefix_seconds
    shifts = np.append(0, np.linspace(-prefix / 2, prefix / 2, 81))
    outside = np.abs(channel.delay - shifts[:, None] - prefix / 2) - prefix / 2
    spill = 2 * channel.power * np.maximum(outside, 0) * layout.numerology.spacing_hz
    tolerated = np.maximum(noise.variance, channel.user_power(users) / 300)
    harm = (spill @ (channel.user[:, None] == np.arange(users)) / tolerated).max(axis=1)
    if harm[0] - harm.min() < worth:
        return 0.0
    return float(np.median(shifts[harm <= harm.min() + 0.01]))
