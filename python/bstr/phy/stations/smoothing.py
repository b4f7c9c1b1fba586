"""From noisy gains on the known symbols to a few components with a gain on every symbol."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..numerics import phasor, power_of
from ..waveform.layout import Numerology

_SPREADS_HZ = np.geomspace(0.1, 40, 18)  # of a Gaussian Doppler spectrum: two sigma
_MOST_DIRECTIONS = 3  # for one frequency response
_MOST_COMPONENTS = 24
_NEGLIGIBLE = 1e-4  # of the station's power
_SHIFT_MEMORY_SECONDS = 0.25  # gains further apart say little of the Doppler shift
_POOLED = 8.0  # how much the station's common shift counts for a component, in log-likelihood


@dataclass(frozen=True, eq=False)
class Components:
    which: NDArray[np.intp]  # (components,): the frequency response of each
    direction: NDArray[Any]  # (components, beams), of unit length
    gain: NDArray[Any]  # (components, symbols)
    error: NDArray[Any]  # (symbols,): the error power of them all


def smooth(
    numerology: Numerology, measured: NDArray[Any], symbols: NDArray[Any], noise: NDArray[Any]
) -> Components:
    """``measured`` is (responses, beams, symbols), with white ``noise`` (symbols,) in it.

    A response's gains lie along a few directions, which stand out as singular vectors. Each is
    then carried over time by a Wiener filter about a Doppler shift of its own.
    """
    scaled = measured / np.sqrt(noise)
    left, values, right = np.linalg.svd(scaled, full_matrices=False)
    energy = _signal_energy(values[:, :_MOST_DIRECTIONS] ** 2, *measured.shape[1:])
    energy[0, 0] = max(energy[0, 0], 0.25 * values[0, 0] ** 2 + 1e-20)  # something is always kept
    order = np.argsort(-energy, axis=None)[:_MOST_COMPONENTS]
    which, rank = np.unravel_index(
        order[energy.flat[order] > _NEGLIGIBLE * energy.sum()], energy.shape
    )
    energy, direction = energy[which, rank], left[which, :, rank]
    series = values[which, rank, None] * right[which, rank]
    # A weak component's direction is partly noise, and has drawn noise into its gains.
    beams, count = measured.shape[1:]
    trust = np.clip((energy**2 - beams * count) / (energy**2 + beams * energy), 0.3, 1)
    series *= (trust * np.sqrt((energy + count) / (values[which, rank] ** 2 + 1e-30)))[:, None]

    times = numerology.symbol_times
    shift = _doppler_shifts(numerology, series, symbols)
    still = series * phasor(-np.outer(shift, times[symbols]))
    power = energy / np.sum(1 / noise)
    correlation = _correlations(numerology)[_spread(numerology, still, symbols, noise, power)]
    across = correlation[symbols] / np.sqrt(noise)[:, None]
    strengths, modes = np.linalg.eigh(across[:, symbols] / np.sqrt(noise))
    weight = power[:, None] / (power[:, None] * np.maximum(strengths, 0) + 1)
    reach = modes.T @ across
    gain = ((still @ modes) * weight) @ reach * phasor(np.outer(shift, times))
    error = np.maximum(power.sum() - (power @ weight) @ reach**2, 0)
    return Components(which, direction, gain, error + np.sum(power * (1 - trust)))


def _signal_energy(squares: NDArray[Any], rows: int, columns: int) -> NDArray[Any]:
    """Of a rank-one signal in unit noise, from its singular value; 0 if noise could give that."""
    middle = squares - rows - columns
    energy = (middle + np.sqrt(np.maximum(middle**2 - 4 * rows * columns, 0))) / 2
    return np.where(squares > 1.05 * (np.sqrt(rows) + np.sqrt(columns)) ** 2, energy, 0)


@functools.lru_cache(maxsize=4)
def _correlations(numerology: Numerology) -> NDArray[np.float64]:
    apart = numerology.symbol_times[:, None] - numerology.symbol_times
    return np.exp(-0.5 * (np.pi * _SPREADS_HZ[:, None, None] * apart) ** 2)


@functools.lru_cache(maxsize=8)
def _modes(numerology: Numerology, symbols: tuple[int, ...]) -> tuple[NDArray[Any], NDArray[Any]]:
    values, vectors = np.linalg.eigh(_correlations(numerology)[:, symbols][:, :, symbols])
    return np.maximum(values, 0), vectors


def _spread(numerology: Numerology, still: Any, symbols: Any, noise: Any, power: Any) -> int:
    """The widest that is nearly the likeliest: too narrow a filter costs more than too wide.

    ``still`` is over the root of ``noise``.
    """
    cost = np.full(len(_SPREADS_HZ), np.inf)

    def judge(spreads: NDArray[np.intp], values: NDArray[Any], vectors: NDArray[Any]) -> None:
        seen = (still.real @ vectors) ** 2 + (still.imag @ vectors) ** 2
        expected = power[:, None] * (np.maximum(values, 0) + 1e-4 / noise.mean())[:, None] + 1
        cost[spreads] = np.sum(seen / expected + np.log(expected), axis=(1, 2))

    def judge_afresh(spreads: NDArray[np.intp]) -> None:
        correlations = _correlations(numerology)[spreads][:, symbols][:, :, symbols]
        judge(spreads, *np.linalg.eigh(correlations / np.sqrt(np.outer(noise, noise))))

    every = np.arange(len(cost))
    if np.ptp(noise) < 0.01 * noise[0]:  # as on the pilots
        values, vectors = _modes(numerology, tuple(symbols.tolist()))
        judge(every, values / noise[0], vectors)
    else:
        judge_afresh(every[1::3])
        judge_afresh(every[np.isinf(cost) & (np.abs(every - np.argmin(cost)) < 3)])
    likeliest = int(np.argmin(cost))
    wider = min(likeliest + 1, len(cost) - 1)
    return wider if cost[wider] < cost[likeliest] + 4 else likeliest


@functools.lru_cache(maxsize=4)
def _shift_trials(numerology: Numerology) -> tuple[NDArray[Any], NDArray[Any]]:
    gap = (numerology.symbols - 1) / (len(numerology.pilots) - 1) * numerology.symbol_seconds
    shifts = np.linspace(-0.5, 0.5, 65) / gap
    lags = np.arange(1, numerology.symbols) * numerology.symbol_seconds
    memory = np.exp(-((lags / min(_SHIFT_MEMORY_SECONDS, 2 * gap)) ** 2))
    return shifts, phasor(-np.outer(lags, shifts)) * memory[:, None]


def _doppler_shifts(numerology: Numerology, series: NDArray[Any], symbols: Any) -> NDArray[Any]:
    shifts, trials = _shift_trials(numerology)
    padded = np.zeros((len(series), 2 * numerology.symbols), complex)
    padded[:, symbols] = series
    lagged = np.fft.ifft(power_of(np.fft.fft(padded)))[:, 1 : numerology.symbols]
    score = (lagged @ trials).real
    common = score.sum(axis=0)
    score += _POOLED * len(symbols) ** 0.5 * common / (np.abs(common).max() + 1e-30)
    return np.asarray(shifts[np.argmax(score, axis=1)])
