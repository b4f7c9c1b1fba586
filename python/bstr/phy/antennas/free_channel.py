"""The channel of an array whose beams are not sparse: each echo has a signature of its own.

Component c adds gain[c, t] exp(-2j pi f delay[c]) signature[c, m] to antenna m. Gains, signatures
and delays are fitted in turn by least squares; components are added where the residual has peaks.
"""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..estimation import fading
from ..estimation.channel import PathChannel
from ..estimation.estimator import Estimate
from ..estimation.noise import Noise
from ..estimation.received import Received
from ..numerics import phasor, power_of
from ..profile import Profile
from ..transforms.beams import BeamBasis
from ..waveform.layout import Layout
from .focus import carrier_weights, delay_profiles, peaks_of, pilots_of

_MOST_ROUNDS = 7
_MOST_A_USER = 16
_MOST_COMPONENTS = 800


@dataclass(frozen=True, eq=False)
class FreeChannel(PathChannel):
    """Paths with any real signature in the unitary beams of `mmse`. ``cosine`` means nothing."""

    signature: NDArray[np.float32] = dataclasses.field(kw_only=True)

    def at_symbols(self, symbols: Any) -> "FreeChannel":
        part = super().at_symbols(symbols)
        return dataclasses.replace(
            self, gain=part.gain, symbol_delay=part.symbol_delay, error=part.error
        )

    def signatures(
        self, layout: Layout, basis: BeamBasis, frequencies: Any, paths: Any, rows: Any
    ) -> NDArray[np.float32]:
        values = self.signature[paths][:, rows]
        return np.array(np.broadcast_to(values, (*np.shape(frequencies), *values.shape)))

    def steering(self, layout: Layout, frequency: float) -> NDArray[np.complex128]:
        return np.asarray(self.signature @ _beams(layout.antennas).conj().T, complex)


def for_free_channel(profile: Profile) -> Profile:
    """Free signatures do not squint, so the detector needs no more bands than on a tiny array."""
    return profile.replace(spacing_m=0.1)


def _beams(antennas: int) -> NDArray[np.complex64]:
    """(antennas, beams): the unitary beam transform."""
    place, beam = np.arange(antennas) - (antennas - 1) / 2, np.arange(antennas) - antennas // 2
    return phasor(np.outer(place, beam) / antennas) / np.float32(np.sqrt(antennas))


def _solve(gram: NDArray[Any], right: NDArray[Any]) -> NDArray[np.complex64]:
    loading = 1e-4 * np.diag(np.diag(gram).real + 1e-30)
    return np.asarray(np.linalg.solve(gram + loading, right), np.complex64)


class _FreeFit:
    def __init__(self, layout: Layout, heard: Any, sent: Any, times: NDArray[Any]) -> None:
        self._heard, self._sent, self._times = heard, sent, times
        self._layout, self._frequencies = layout, layout.frequencies
        self.residual, self.drift = heard, 0.0
        self.user, self.delay = np.zeros(0, np.intp), np.zeros(0)
        self.gain = np.zeros((len(heard), 0), np.complex64)
        self.signature = np.zeros((0, layout.antennas), np.complex64)

    @property
    def power(self) -> NDArray[Any]:
        return np.asarray(power_of(self.gain).mean(axis=0))

    @property
    def noise(self) -> float:
        """The residual's power, with what the fit has taken of the noise put back."""
        taken = len(self.user) / (self.residual.shape[0] * self.residual.shape[1])
        return float(np.mean(power_of(self.residual)) / (1 - taken))

    def _waves(self, user: Any, delay: Any) -> NDArray[np.complex64]:
        """(symbols, components, subcarriers)"""
        waves = self._sent[user].swapaxes(0, 1) * phasor(np.outer(-delay, self._frequencies))
        if self.drift:
            waves *= phasor(np.outer(-self.drift * self._times, self._frequencies))[:, None]
        return np.asarray(waves)

    def grow(self, users: Any) -> NDArray[np.intp]:
        """Adds components where these users' residual has peaks; returns whose."""
        symbols, subcarriers, antennas = self.residual.shape
        rng = np.random.default_rng(len(self.user))
        mixing = phasor(rng.random((antennas, 12))) if antennas > 12 else np.eye(antennas)
        few = self.residual @ mixing.astype(np.complex64)
        room = _MOST_A_USER - np.bincount(self.user, minlength=len(self._sent))
        found = []
        for user in users:
            delays, power = delay_profiles(self._layout, few, self._sent[user])
            peaks = peaks_of(delays, power.sum(axis=1), min(4, room[user]), 0.08)
            found += [(user, delay) for delay in peaks]
        user = np.array([who for who, _ in found], np.intp)
        delay = np.array([when for _, when in found])
        if not found:
            return user
        snapshots = (self._waves(user, delay).conj() @ self.residual).swapaxes(0, 1) / subcarriers
        left, size, right = np.linalg.svd(snapshots, full_matrices=False)
        power = size[:, 0] ** 2 / symbols
        own = np.bincount(np.append(self.user, user), np.append(self.power, power))[user]
        most = min(_MOST_COMPONENTS, symbols * subcarriers // 5) - len(self.user)
        new = np.argsort(-power)[: max(most, 0)]
        new = new[power[new] > 5e-4 * own[new]]
        self.user, self.delay = np.append(self.user, user[new]), np.append(self.delay, delay[new])
        self.gain = np.hstack([self.gain, (left[new, :, 0] * size[new, :1]).T])
        self.signature = np.vstack([self.signature, right[new, 0]])
        return np.unique(user[new])

    def refine(self) -> None:
        waves = self._waves(self.user, self.delay)
        adjoint = waves.conj()
        grams, matched = adjoint @ waves.swapaxes(1, 2), adjoint @ self._heard
        overlap = self.signature.conj() @ self.signature.T
        seen = np.sum(matched * self.signature.conj(), axis=2)
        gain = np.stack([_solve(gram * overlap, row) for gram, row in zip(grams, seen)])
        gram = np.sum(gain.conj()[:, :, None] * grams * gain[:, None], axis=0)
        signature = _solve(gram, np.sum(gain.conj()[..., None] * matched, axis=0))
        size = np.linalg.norm(signature, axis=1) + np.float32(1e-30)
        self.gain, self.signature = gain * size, signature / size[:, None]
        self.residual = self._heard - (waves * self.gain[..., None]).swapaxes(1, 2) @ self.signature

    def move(self) -> None:
        """A Newton step on each delay, and on the sample clock's drift."""
        waves = self._waves(self.user, self.delay)
        along = self.signature.conj() @ self.residual.swapaxes(1, 2)
        lever = (2 * np.pi * self._frequencies).astype(np.float32)
        pull = -(self.gain.conj() * ((along * waves.conj()) @ lever)).imag
        stiffness = power_of(self.gain) * np.sum(lever.astype(float) ** 2) + 1e-30
        limit = 0.8 / lever.max()
        self.delay = self.delay + np.clip(pull.sum(axis=0) / stiffness.sum(axis=0), -limit, limit)
        times = self._times[:, None] - self._times @ stiffness / stiffness.sum(axis=0)
        self.drift += float(np.sum(times * pull) / (np.sum(times**2 * stiffness) + 1e-30))


def estimate_free_channel(layout: Layout, received: Received) -> Estimate:
    """From the pilots alone. The antennas' noise should be about equal."""
    heard, sent = pilots_of(layout, received)
    weight = carrier_weights(heard)
    which = received.pilot_symbols
    total = power_of(heard).mean()
    fit = _FreeFit(
        layout, heard * weight[..., None], sent * weight, layout.numerology.symbol_times[which]
    )
    users = np.arange(layout.users)
    for _ in range(_MOST_ROUNDS):
        before, grown = fit.noise, fit.grow(users)
        if len(fit.user) == 0:
            break
        fit.refine()
        fit.move()
        fit.refine()
        if len(grown) == 0 or fit.noise > 0.96 * before:
            break
    beams = _beams(layout.antennas)
    residual = power_of((fit.residual / weight[..., None]) @ beams).mean(axis=0).T
    residual *= np.float32(fit.noise / (np.mean(power_of(fit.residual)) + 1e-30))
    noise = Noise.of_residual(residual, len(which), layout.antennas)
    count = np.bincount(fit.user, minlength=layout.users)
    gain_noise = np.outer(count, np.full(len(which), noise.variance / layout.subcarriers))
    gain, error = fading.interpolate(
        layout.numerology, fit.user, fit.gain.T.astype(complex), which, gain_noise
    )
    error += gain_noise[:, :1] * layout.antennas / len(which)  # the signatures' own
    power = np.bincount(fit.user, fit.power, layout.users)
    kept = (power > np.maximum(0.25 * noise.variance, 3 * error.mean(axis=1)))[fit.user]
    channel = _as_real(fit.user[kept], fit.delay[kept], gain[kept], fit.signature[kept] @ beams)
    channel = dataclasses.replace(
        channel, symbol_delay=fit.drift * layout.numerology.symbol_times, error=error
    )
    explained = float(1 - residual.mean() / (total + 1e-30))
    return Estimate(channel, noise, fit.drift, explained, np.zeros(0), np.zeros(0), channel)


def _as_real(user: Any, delay: Any, gain: Any, signature: Any) -> FreeChannel:
    """A complex signature is two real ones, the second with its gain turned by a quarter."""
    parts = np.concatenate([signature.real, signature.imag])
    size = np.linalg.norm(parts, axis=1, keepdims=True) + np.float32(1e-30)
    gains = np.concatenate([gain, 1j * gain]) * size
    users = np.tile(user, 2)
    return FreeChannel(
        users, np.zeros(len(users)), np.tile(delay, 2), gains, signature=parts / size
    )
