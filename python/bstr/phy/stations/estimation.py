"""Estimates a cohort's channels and noise, from the pilots or from the decoder's soft symbols."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ... import kernels
from ..numerics import power_of
from ..waveform.layout import Layout
from ..waveform.sequences import pilots
from . import echoes, tiles
from .channel import CohortEstimate, StationChannel, rotation
from .echoes import EchoBasis
from .smoothing import smooth
from .whitening import Covariance, subcarrier_weights

_MOST_ROUNDS = 3  # of the search for echoes
_MOST_LOST = 0.5  # of a symbol's samples
_SETTLED = 0.7  # of the whitened power: a round that leaves this much was the last


class _Fit:
    """One station's share of the symbols ``which``, which it keeps taken off a residual."""

    def __init__(self, layout: Layout, user: int, which: NDArray[np.intp], sent: Any) -> None:
        self.layout, self.user, self.which = layout, user, which
        self.sent, self.drift = tiles.widened(layout, sent), 0.0
        self.energy = np.maximum(power_of(sent).mean(axis=1), np.float32(0.05))
        self.basis = EchoBasis.empty(layout)
        self.gains: NDArray[Any] = np.zeros(0)  # (beams, symbols, responses)
        self._kernels = kernels.load("signal")

    def turn(self, drift: float) -> None:
        self.drift, self.sent = drift, self.sent * rotation(self.layout, drift, self.which)

    def search(
        self, residual: Any, whitening: Any, weights: Any, drift: float | None
    ) -> NDArray[np.float32]:
        """Fits the echoes that the residual shows too, and returns the subcarriers' new weights.

        Given a ``drift`` to expect, it finds that first.
        """
        layout = self.layout
        profiles, power = echoes.delay_profiles(layout, residual, whitening, self.sent, weights)
        weights = subcarrier_weights(power, *residual.shape[:2])
        if drift is None:
            profile = profiles.sum(axis=0)
        else:
            self.turn(echoes.find_drift(layout, profiles, self.which, drift))
            profile = echoes.aligned_profile(layout, profiles, self.which, self.drift)
        known = self.basis.echoes
        explained = power_of(self._whitened(whitening)).sum() if len(known) else 0.0
        found = echoes.find_echoes(layout, profile, residual.shape[:2], known, explained)
        if len(found):
            self.restore(residual)
            self.basis = EchoBasis.of(layout, np.append(known, found), weights)
            self.refit(residual)
        return weights

    def refit(self, residual: NDArray[Any]) -> None:
        """A least-squares step."""
        step = np.empty((*residual.shape[:2], len(self.basis.response)), np.complex64)
        factors = self.sent.conj() / self.energy[:, None]
        self._kernels.project(residual, factors, self.basis.weighted, step)
        self._kernels.subtract_responses(residual, self.sent, self.basis.response, step)
        self.gains = self.gains + step if self.gains.size else step

    def restore(self, residual: NDArray[Any]) -> None:
        if self.gains.size:
            self._kernels.subtract_responses(residual, self.sent, self.basis.response, -self.gains)
        self.gains = np.zeros(0)

    def assume(self, residual: NDArray[Any], channel: StationChannel) -> None:
        """Takes ``channel``, which lies in the basis, for the fit."""
        gains = channel.signature.T[:, None] * channel.gain.T[self.which]
        gains = gains @ self.basis.coordinates(channel.response)
        step = gains - self.gains if self.gains.size else gains
        self._kernels.subtract_responses(residual, self.sent, self.basis.response, step)
        self.gains = gains

    def _whitened(self, whitening: NDArray[Any]) -> NDArray[Any]:
        return (whitening @ self.gains.reshape(len(whitening), -1)).reshape(self.gains.shape)

    def smoothed(self, whitening: NDArray[Any], noise: Any, lost: Any) -> StationChannel:
        """``noise`` is each symbol's, after the whitening."""
        layout, measured = self.layout, self._whitened(whitening).transpose(2, 0, 1)
        parts = smooth(layout.numerology, measured, self.which, noise / self.energy)
        root = np.sqrt(layout.subcarriers)
        # Missing samples smear a station's subcarriers over one another.
        smear = power_of(parts.gain).sum(axis=0) * lost / np.maximum(1 - lost, 1e-3)
        return StationChannel(
            self.user,
            (parts.gain / root).astype(np.complex64),
            self.basis.response[parts.which] * np.float32(root),
            np.linalg.solve(whitening, parts.direction.T).T.astype(np.complex64),
            self.basis.delay[parts.which],
            self.drift,
            ((parts.error + smear) / layout.subcarriers).astype(np.float32),
        )


def estimate_cohort(
    layout: Layout,
    spectrum: NDArray[np.complex64],
    lost: NDArray[Any],
    drifts: Mapping[int, float],
    soft: Mapping[int, NDArray[np.complex64]] | None = None,
) -> CohortEstimate:
    """``spectrum`` is (beams, symbols, subcarriers), and ``drifts`` what to expect of each user.

    ``soft`` gives every user's mean symbols (symbols, subcarriers), which then serve as pilots too.
    """
    numbers = layout.numerology.pilot_symbols
    usable = np.flatnonzero(lost[numbers] <= max(_MOST_LOST, lost[numbers].min()))
    which, residual = numbers[usable], spectrum.take(numbers[usable], axis=1)
    fits = [_Fit(layout, user, which, pilots(layout)[user, usable]) for user in drifts]
    weights = residual[0].any(axis=0).astype(np.float32)
    covariance = Covariance(residual, weights)
    for number in range(_MOST_ROUNDS if weights.any() else 0):
        before, count = covariance, sum(len(fit.basis.echoes) for fit in fits)
        for fit in fits:
            drift = None if number else drifts[fit.user]
            weights = fit.search(residual, covariance.whitening, weights, drift)
        if count == sum(len(fit.basis.echoes) for fit in fits):
            break
        for fit in fits if len(fits) > 1 else ():
            fit.refit(residual)
        covariance = Covariance(residual, weights, covariance.heard)
        if number and covariance.least_share_of(before) > _SETTLED:
            break
    fits, whitening = [fit for fit in fits if fit.gains.size], covariance.whitening
    # Least squares has taken this share of the noise for signal.
    taken = min(sum(fit.gains.shape[2] for fit in fits) / layout.subcarriers, 0.7)
    noise = np.full(len(which), 1 / (1 - taken))
    channels = [fit.smoothed(whitening, noise, lost) for fit in fits]
    if soft:
        channels = _from_soft_symbols(spectrum, lost, fits, channels, soft, whitening)
    for fit, channel in zip(fits, channels):
        fit.assume(residual, channel)
    left = Covariance(residual, weights, covariance.heard)
    return CohortEstimate(tuple(channels), left.noise(layout, which))


def _from_soft_symbols(
    spectrum: NDArray[np.complex64],
    lost: NDArray[Any],
    pilot_fits: list[_Fit],
    channels: list[StationChannel],
    soft: Mapping[int, NDArray[np.complex64]],
    whitening: NDArray[Any],
) -> list[StationChannel]:
    """One step on every symbol, from the channels that the pilots gave."""
    which = np.flatnonzero(lost <= max(_MOST_LOST, lost.min()))
    residual, fits, doubt = spectrum.take(which, axis=1), [], np.zeros(len(which))
    for pilot_fit, channel in zip(pilot_fits, channels):
        fit = _Fit(pilot_fit.layout, channel.user, which, soft[channel.user][which])
        fit.basis = pilot_fit.basis
        fit.turn(channel.drift)
        fit.assume(residual, channel)
        fits.append(fit)
        # What is still unknown of the symbols is noise, in the very directions that matter.
        strength = power_of(channel.signature @ whitening.T).sum(axis=1) @ power_of(channel.gain)
        doubt += strength[which] * np.maximum(1 - fit.energy, 0)
    some = residual[:, :, tiles.occupied(fits[0].layout)][:, :, ::4] if fits else residual
    level = power_of(np.tensordot(whitening, some, 1)).mean(axis=(0, 2))
    for fit in fits:
        fit.refit(residual)
    noise = np.maximum(level - doubt / len(residual), 1) + doubt
    return [fit.smoothed(whitening, noise, lost) for fit in fits]
