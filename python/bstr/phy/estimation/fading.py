"""Carries path gains from the symbols where they were measured to every symbol of the frame."""

import functools
import itertools
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..waveform.layout import Numerology

_SPREADS_HZ = np.array([0.1, 0.2, 0.35, 0.55, 0.8, 1.15, 1.6, 2.2, 3.0, 4.2, 6.0, 9.0, 14.0])
_LEAST_NOISE = 3e-5


@functools.lru_cache(maxsize=4)
def _correlations(numerology: Numerology) -> NDArray[np.float64]:
    """(spreads, symbols, symbols), of a Gaussian spectrum whose spread is two sigma."""
    lags = numerology.symbol_times[:, None] - numerology.symbol_times
    return np.asarray(np.exp(-0.5 * (np.pi * _SPREADS_HZ[:, None, None] * lags) ** 2))


@functools.lru_cache(maxsize=8)
def _modes(numerology: Numerology, symbols: tuple[int, ...]) -> tuple[NDArray[Any], NDArray[Any]]:
    values, vectors = np.linalg.eigh(_correlations(numerology)[:, symbols][:, :, symbols])
    return np.maximum(values, 0), vectors


def interpolate(
    numerology: Numerology,
    user: NDArray[Any],
    gain: NDArray[Any],
    symbols: NDArray[Any],
    noise: NDArray[Any],
) -> tuple[NDArray[np.complex128], NDArray[np.float64]]:
    """Wiener interpolation, with each user's Doppler shift and spread found from its own gains.

    ``gain`` is (paths, symbols), and ``noise`` (users, symbols) its error summed over a user's
    paths. Returns every symbol's gains, and each user's error power. All of a user's paths
    get one filter, since the errors of nearly coincident paths cancel only in their sum.
    """
    order = np.argsort(user, kind="stable")
    ends = np.searchsorted(user[order], np.arange(len(noise) + 1)).tolist()
    paths = [order[first:end] for first, end in itertools.pairwise(ends)]
    gains = [gain[own] for own in paths]
    covariance = np.stack([own.T @ own.conj() for own in gains])
    power = np.trace(covariance, axis1=1, axis2=2).real / len(symbols) + 1e-30
    relative = np.maximum(noise / power[:, None], _LEAST_NOISE)
    every_time = numerology.symbol_times
    times = every_time[symbols]
    shift = np.zeros(len(noise))
    if len(symbols) > 1:
        shift = np.angle(np.trace(covariance, -1, 1, 2)) / np.mean(np.diff(times))
    turning = np.exp(1j * np.outer(shift, every_time))
    back = turning[:, symbols, None].conj()
    still = (covariance * back * back.conj().swapaxes(1, 2)).real

    values, vectors = _modes(numerology, tuple(symbols.tolist()))
    seen = np.sum(still @ vectors[:, None] * vectors[:, None], axis=2)
    expected = values[:, None] + np.median(relative, axis=1)[:, None]
    cost = len(symbols) * np.log(np.sum(np.abs(seen) / expected, axis=2) + 1e-30)
    likeliest = np.argmin(cost + np.log(expected).sum(axis=2), axis=0)
    # One step wider: too narrow a filter costs far more than too wide a one.
    correlations = _correlations(numerology)[:, symbols]
    across = correlations[np.minimum(likeliest + 1, len(_SPREADS_HZ) - 1)]
    measured = across[:, :, symbols] + relative[:, :, None] * np.eye(len(symbols))
    filters = np.linalg.solve(measured, across)
    smooth = np.empty((len(user), len(every_time)), complex)
    for own, measured_gain, turned in zip(paths, gains, back * filters * turning[:, None]):
        smooth[own] = measured_gain @ turned
    # The error is that of this filter under the likeliest spread.
    true = correlations[likeliest]
    spread = true[:, :, symbols] @ filters + relative[:, :, None] * filters
    error = 1 + np.sum(filters * (spread - 2 * true), axis=1)
    return smooth, np.clip(error, 0, 1) * power[:, None]
