"""Estimates every user's paths, and the noise, from the pilots; tracks them from frame to frame."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..numerics import phasor
from ..waveform.layout import Layout
from ..waveform.sequences import pilots
from . import clock, fading
from .channel import PathChannel
from .noise import Noise
from .path_fit import PathFit
from .path_search import find_paths, sweep_rows, unexplained_rows
from .received import Received

_MOST_ROUNDS = 10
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


def _least_power(fit: PathFit, level: NDArray[Any]) -> NDArray[Any]:
    """For each row, the power below which a path is not worth modelling."""
    user_power = np.bincount(fit.user, fit.power)
    real = user_power[user_power > max(3 * level.min(), 1e-3 * user_power.max(initial=0))]
    weakest, strongest = (real.min(), real.max()) if len(real) else (0, 0)
    floor = max(5e-4 * weakest, 1e-5 * strongest, 1e-30)
    return np.asarray(np.maximum(max(0.02, 7 * fit.gain_noise) * level, floor))


class _PilotFit:
    """The fit of one frame's pilots, under one guess of the clock's drift."""

    def __init__(self, received: Received, drift: float) -> None:
        layout, usable, self.which = received.layout, received.usable_pilots, received.pilot_symbols
        symbols = pilots(layout)
        if len(usable) < symbols.shape[1]:
            symbols = symbols[:, usable]
        self.symbol_delay = clock.symbol_delays(layout, drift)
        if self.symbol_delay is not None:
            symbols = symbols * phasor(-np.outer(self.symbol_delay[self.which], layout.frequencies))
        self.fit = PathFit(layout, received.spectrum, self.which, np.ascontiguousarray(symbols))
        self._measure()
        self.received = self.level

    def _measure(self) -> None:
        self.power = self.fit.residual_power()
        self.level = self.power.mean(axis=1).astype(float)

    @property
    def explained(self) -> float:
        return float(1 - self.level.sum() / (self.received.sum() + 1e-30))

    def _refine(self, users: Any = None) -> None:
        self.fit.refine(_least_power(self.fit, self.level)[self.fit.row], users=users)

    def follow(self, user: Any, cosine: Any, delay: Any) -> None:
        self.fit.add(user, cosine, delay)
        self.fit.refine(move=False)
        self.fit.refine()
        self._measure()

    def complete(self, frame_index: int) -> None:
        """Adds paths until the residual holds no more."""
        fit = self.fit
        near, sweep, searching = np.unique(fit.user), sweep_rows(fit, frame_index), True
        for _ in range(_MOST_ROUNDS):
            least, before = _least_power(fit, self.level), self.level
            rows = np.union1d(sweep, unexplained_rows(fit, before, least) if searching else [])
            user, cosine, delay = find_paths(fit, before, least, rows.astype(int), near)
            fit.add(user, cosine, delay)
            near, sweep = np.unique(user), sweep[:0]
            # A new path takes its power off everyone who shares its beams, so all go again.
            self._refine(users=near)
            self._refine()
            self._measure()
            gained = np.max(before / (self.level + 1e-4 * before.mean() + 1e-30))
            if gained < 1.3:
                break
            searching = gained > 1.6


def estimate_channel(
    received: Received, previous: Estimate | None = None, delay_shift: float = 0.0
) -> Estimate:
    """The paths that fit the pilots best, with gains for every symbol, and the noise left over.

    ``previous`` gives paths to start from, whose delays have since grown by ``delay_shift``.
    """
    layout, frame_index, lost = received.layout, received.index, received.lost
    drift = previous.drift if previous else 0.0
    pilot = _PilotFit(received, drift)
    tracked = False
    if previous:
        known, expected = previous.channel, previous.channel.delay + delay_shift
        pilot.follow(known.user, known.cosine, expected)
        tracked = pilot.explained >= 0.5 * previous.explained
        if not tracked:  # samples went missing unannounced
            pilot = _PilotFit(received, drift)
    pilot.complete(frame_index)
    # While paths are tracked, their movement between frames shows any slow change of the clock.
    for _ in range(0 if tracked and frame_index % 4 else 4):
        told = 0.0 if pilot.symbol_delay is None else drift
        error = clock.drift_within_frame(pilot.fit, pilot.which)
        if clock.symbol_delays(layout, error) is None or abs(told + error) > clock.MOST_DRIFT:
            break
        drift, tracked, fit = told + error, False, pilot.fit
        pilot = _PilotFit(received, drift)
        if abs(error) < abs(told):  # otherwise the paths are split to mimic it; start afresh
            pilot.follow(fit.user, fit.cosine, fit.delay)
        pilot.complete(frame_index)
    if tracked:
        drift += 0.3 * clock.drift_between_frames(pilot.fit, known.user, expected)

    fit = pilot.fit
    noise = Noise.of_residual(pilot.power, len(pilot.which), layout.antennas)
    local = np.bincount(fit.user, pilot.level[fit.row], layout.users)
    gain_noise = np.repeat(fit.gain_noise * local[:, None], len(pilot.which), axis=1)
    gain, error_power = fading.interpolate(
        layout.numerology, fit.user, fit.gain, pilot.which, gain_noise
    )
    user_power = np.bincount(fit.user, fit.power, layout.users)
    heard = user_power > max(_SILENT * noise.variance, 1e-5 * user_power.max())
    kept = heard[fit.user]
    channel = PathChannel(
        fit.user[kept].astype(int),
        fit.cosine[kept],
        fit.delay[kept],
        gain[kept],
        pilot.symbol_delay,
        error_power + _self_interference(user_power, lost),
    )
    cosines = (np.arange(fit.basis.count) + fit.basis.first) / fit.beams_a_cosine
    visible = np.abs(cosines) <= 1
    power = pilot.received[visible] / noise.variance
    return Estimate(channel, noise, drift, pilot.explained, cosines[visible], power)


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


def better_timing(layout: Layout, channel: PathChannel, noise: Noise) -> float:
    """Seconds to move the FFT window by, when some user's paths fall well outside the prefix."""
    if len(channel.user) == 0:
        return 0.0
    users, prefix = layout.users, layout.numerology.prefix_seconds
    shifts = np.append(0, np.linspace(-prefix / 2, prefix / 2, 81))
    outside = np.abs(channel.delay - shifts[:, None] - prefix / 2) - prefix / 2
    spill = 2 * channel.power * np.maximum(outside, 0) * layout.numerology.spacing_hz
    tolerated = np.maximum(noise.variance, channel.user_power(users) / 300)
    harm = (spill @ (channel.user[:, None] == np.arange(users)) / tolerated).max(axis=1)
    if harm[0] - harm.min() < 0.2:
        return 0.0
    return float(np.median(shifts[harm <= harm.min() + 0.01]))
