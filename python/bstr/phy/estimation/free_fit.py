"""Fits a FreeChannel to the pilots.

Component c adds gain[c, t] exp(-2j pi f delay[c]) signature[c, m] to antenna m. Gains, signatures
and delays are fitted in turn by least squares; components are added where the residual has peaks.
"""

import dataclasses
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..numerics import phasor, power_of
from ..transforms.beams import BeamBasis
from ..waveform.layout import Layout
from ..waveform.sequences import pilots
from . import fading
from .estimator import Estimate
from .free_channel import Echoes, FreeChannel, as_real, unitary_beams
from .noise import Noise
from .received import Received, carrier_weights

_MOST_ROUNDS = 12
_MOST_A_USER = 16
_MOST_COMPONENTS = 800
_PROGRESS = 0.04  # of the residual: what a step must promise or gain
_STILL_FITS = 1.3  # of the last frame's residual
# Of its user's power, over the constellation's points, and for each user, since the detector's work
# grows with their square: not worth a component.
_FAINT = 8e-4
_SWEEP_FRAMES = 8  # every user's residual is searched this often


def _solve(gram: Any, right: NDArray[Any]) -> NDArray[np.complex64]:
    """Reads the upper triangle of ``gram``."""
    from scipy.linalg import lapack  # slow to import, and a sparse array does not need it

    loaded = gram + np.diag(np.float32(2e-4) * np.diag(gram).real + np.float32(1e-30))
    solution, failed = lapack.cposv(loaded, right, overwrite_a=True)[1:]
    return np.asarray(np.zeros_like(solution) if failed else solution)


def _delay_profiles(
    layout: Layout, heard: NDArray[Any], sent: NDArray[Any]
) -> tuple[NDArray[Any], NDArray[Any]]:
    """Delays from -2 to 6 ms, and the power at each (delays, antennas) of one user's ``sent``
    (symbols, subcarriers) in ``heard`` (symbols, subcarriers, antennas)."""
    size = 1 << int(1.3 * heard.shape[1]).bit_length()
    bins = np.arange(size // 2) - size // 8
    # Delays are to subcarriers what beams are to antennas.
    basis = BeamBasis(np.ones(heard.shape[1]), size, int(bins[0]), len(bins))
    power = basis.power_of(heard.swapaxes(1, 2) * sent.conj()[:, None])
    return bins / (size * layout.numerology.spacing_hz), power.astype(float)


def _peaks_of(delays: NDArray[Any], power: NDArray[Any], most: int, least: float) -> list[float]:
    """Delays of the highest peaks that are clear of the floor and over ``least`` of the top."""
    floor = np.median(power)
    clear = floor + 9 * 1.48 * np.median(np.abs(power - floor))
    clear = max(clear, floor + least * (power.max() - floor))
    middle = power[1:-1]
    tops = 1 + np.flatnonzero((middle > clear) & (middle > power[:-2]) & (middle >= power[2:]))
    tops = tops[np.argsort(-power[tops])][:most]
    left, top, right = (np.sqrt(power[tops + side]) for side in (-1, 0, 1))
    between = 0.5 * (right - left) / (2 * top - left - right + 1e-30)
    return list(delays[tops] + between * (delays[1] - delays[0]))


class _FreeFit:
    def __init__(self, layout: Layout, heard: Any, sent: Any, times: NDArray[Any]) -> None:
        self._heard, self._sent, self._times = heard, sent, times
        self._layout, self._frequencies = layout, layout.frequencies
        self.residual, self.drift = heard, 0.0
        self.user, self.delay = np.zeros(0, np.intp), np.zeros(0)
        self.gain = np.zeros((len(heard), 0), np.complex64)
        self._faded = np.zeros((len(heard), 0, layout.subcarriers), np.complex64)  # each one's wave
        self.signature = np.zeros((0, layout.antennas), np.complex64)

    @property
    def power(self) -> NDArray[Any]:
        return np.asarray(power_of(self.gain).mean(axis=0))

    @property
    def noise(self) -> float:
        """The residual's power, with what the fit has taken of the noise put back."""
        taken = len(self.user) / self._heard[..., 0].size
        return float(np.vdot(self.residual, self.residual).real / self.residual.size / (1 - taken))

    def _waves(self, user: Any, delay: Any) -> NDArray[np.complex64]:
        """(symbols, components, subcarriers)"""
        waves = self._sent.swapaxes(0, 1).take(user, axis=1)
        waves *= phasor(np.outer(-delay, self._frequencies))
        if self.drift:
            waves *= phasor(np.outer(-self.drift * self._times, self._frequencies))[:, None]
        return np.asarray(waves)

    def grow(self, users: Any) -> NDArray[np.intp]:
        """Adds components where these users' residual has peaks; returns whose."""
        symbols, subcarriers, antennas = self.residual.shape
        rng = np.random.default_rng(len(self.user))
        mixing = phasor(rng.random((antennas, 12))) if antennas > 12 else np.eye(antennas)
        mixing = mixing.astype(np.complex64)
        few = self._heard @ mixing - self._faded.swapaxes(1, 2) @ (self.signature @ mixing)
        room = _MOST_A_USER - np.bincount(self.user, minlength=len(self._sent))
        found = []
        for user in users:
            delays, power = _delay_profiles(self._layout, few, self._sent[user])
            peaks = _peaks_of(delays, power.sum(axis=1), min(4, room[user]), 0.08)
            found += [(user, delay) for delay in peaks]
        user = np.array([who for who, _ in found], np.intp)
        delay = np.array([when for _, when in found])
        if not found:
            return user
        snapshots = (self._waves(user, delay) @ self.residual.conj()).conj().swapaxes(
            0, 1
        ) / subcarriers
        _, size, right = np.linalg.svd(snapshots, full_matrices=False)
        power = size[:, 0] ** 2 / symbols
        own = np.bincount(np.append(self.user, user), np.append(self.power, power))[user]
        most = min(_MOST_COMPONENTS, len(self._heard) * subcarriers // 5) - len(self.user)
        new = np.argsort(-power)[: max(most, 0)]
        new = new[
            power[new]
            > _FAINT * min(len(self._sent), 72) / 2**self._layout.bits_per_symbol * own[new]
        ]
        if (
            power[new].sum() < _PROGRESS * self.noise * antennas * len(users) / len(self._sent)
            and np.isin(user[new], self.user).all()
        ):
            return user[:0]
        self.user, self.delay = np.append(self.user, user[new]), np.append(self.delay, delay[new])
        self.signature = np.vstack([self.signature, right[new, 0]])
        return np.unique(user[new])

    def follow(self, echoes: Echoes, shift: float, drift: float) -> None:
        self.user, self.delay, self.drift = echoes.user, echoes.delay + shift, drift
        self.signature = echoes.signature
        self.refine()

    def refine(self) -> None:
        """Least squares for the gains, and then for the signatures."""
        from scipy.linalg import blas

        if not len(self.user):
            return
        waves = self._waves(self.user, self.delay)
        grams = [blas.cherk(1, symbol.T, trans=2) for symbol in waves]
        matched = (waves @ self._heard.conj()).conj()  # the waves are the larger array
        overlap = self.signature.conj() @ self.signature.T
        seen = np.sum(matched * self.signature.conj(), axis=2)
        gain = np.stack([_solve(gram * overlap, row) for gram, row in zip(grams, seen)])
        gram = sum(own * np.outer(row, row.conj()).T for own, row in zip(grams, gain))
        signature = _solve(gram, np.einsum("tc,tcm->cm", gain.conj(), matched))
        size = np.linalg.norm(signature, axis=1) + np.float32(1e-30)
        self.gain, self.signature = gain * size, signature / size[:, None]
        self._faded = np.multiply(waves, self.gain[..., None], out=waves)
        self.residual = self._heard - waves.swapaxes(1, 2) @ self.signature

    def move(self) -> float:
        """A Newton step on each delay and on the clock's drift; returns the power it promises."""
        if not len(self.user):
            return 0.0
        along = self.signature @ self.residual.conj().swapaxes(1, 2)
        lever = (2 * np.pi * self._frequencies).astype(np.float32)
        pull = (np.multiply(along, self._faded, out=along) @ lever).imag
        stiffness = power_of(self.gain) * np.sum(lever.astype(float) ** 2) + 1e-30
        limit = 0.8 / lever.max()
        step = np.clip(pull.sum(axis=0) / stiffness.sum(axis=0), -limit, limit)
        times = self._times[:, None] - self._times @ stiffness / stiffness.sum(axis=0)
        drift = float(np.sum(times * pull) / (np.sum(times**2 * stiffness) + 1e-30))
        self.delay, self.drift = self.delay + step, self.drift + drift
        return float(step @ pull.sum(axis=0) + drift * np.sum(times * pull)) / self.residual.size


def estimate_free_channel(received: Received, previous: Estimate | None, shift: float) -> Estimate:
    """The antennas' noise should be about equal. ``previous`` may give echoes to start from."""
    layout = received.layout
    heard, sent = (
        received.spectrum[received.pilot_symbols],
        pilots(layout)[:, received.usable_pilots],
    )
    weight = carrier_weights(heard)
    which = received.pilot_symbols
    total = np.vdot(heard, heard).real / heard.size
    fit = _FreeFit(
        layout, heard * weight[..., None], sent * weight, layout.numerology.symbol_times[which]
    )
    users, usual = np.arange(layout.users), 0.0
    if previous and isinstance(previous.channel, FreeChannel):
        fit.follow(previous.channel.echoes, shift, previous.drift)
        usual = previous.noise.variance
        if fit.noise < _STILL_FITS * usual:
            due = (users - received.index) % min(_SWEEP_FRAMES, 1 + layout.users // 8) == 0
            users = users[due | ~np.isin(users, fit.user)]
    for _ in range(_MOST_ROUNDS):
        before, promised = fit.noise, fit.move()
        # While delays are still far out, new components would only imitate that.
        grown = promised < 0.2 * before and len(fit.grow(users))
        if grown or promised > _PROGRESS * before:
            fit.refine()
        if fit.noise > (1 - _PROGRESS) * before or fit.noise < (1 + _PROGRESS) * usual:
            break
    beams = unitary_beams(layout.antennas)
    residual = power_of((fit.residual / weight[..., None]) @ beams).mean(axis=0).T
    residual *= np.float32(fit.noise / (np.mean(power_of(fit.residual)) + 1e-30))
    noise = Noise.of_residual(residual, len(fit.residual), layout.antennas)
    count = np.bincount(fit.user, minlength=layout.users)
    gain_noise = np.outer(count, np.full(len(which), noise.variance / layout.subcarriers))
    gain, error = fading.interpolate(
        layout.numerology, fit.user, fit.gain.T.astype(complex), which, gain_noise
    )
    error += gain_noise[:, :1] * layout.antennas / len(which)  # the signatures' own
    power = np.bincount(fit.user, fit.power, layout.users)
    heard_users = power > np.maximum(0.25 * noise.variance, 3 * error.mean(axis=1))
    # Noise alone gives a component this much, having a gain and a signature to fit.
    chance = noise.variance * (1 + layout.antennas / len(which)) / layout.subcarriers
    kept = heard_users[fit.user] & (fit.power > 2 * chance)
    echoes = Echoes(fit.user[kept], fit.delay[kept], fit.signature[kept], fit.power[kept])
    channel = as_real(layout, echoes, gain[kept])
    channel = dataclasses.replace(
        channel, symbol_delay=fit.drift * layout.numerology.symbol_times, error=error
    )
    explained = float(1 - residual.mean() / (total + 1e-30))
    return Estimate(channel, noise, fit.drift, explained, np.zeros(0), np.zeros(0), channel)
