"""Measures the sample clock's error, which makes every path's delay grow at one rate: the drift."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..waveform.layout import Layout
from .path_fit import PathFit

MOST_DRIFT = 2e-4
_STRONG_PATHS = 32


def symbol_delays(layout: Layout, drift: float) -> NDArray[np.float64] | None:
    """Each symbol's extra delay, or None if that turns no subcarrier by enough to matter."""
    delays = drift * layout.numerology.symbol_times
    return delays if abs(2 * np.pi * delays[0] * layout.frequencies[0]) > 0.03 else None


def _agreed(values: NDArray[Any]) -> float:
    """Their median, if it stands clear of its own error. Fading moves each path on its own."""
    if len(values) < 3:
        return 0.0
    middle = np.median(values)
    error = 1.86 * np.median(np.abs(values - middle)) / np.sqrt(len(values) - 2)
    return float(middle) if abs(middle) > 3.5 * error else 0.0


def drift_within_frame(fit: PathFit, symbols: NDArray[Any]) -> float:
    """The drift that the fit, which is of these symbols, was not told of."""
    if len(symbols) < 3:
        return 0.0
    strong = np.argsort(-fit.power)[:_STRONG_PATHS]
    correlation = fit.correlations(strong)
    # The fit mimics drift by splitting a path into neighbours, so those are put back.
    apart = fit.phase[strong, None] - fit.phase
    near = (fit.user[strong, None] == fit.user) & (np.abs(apart) < 3)
    near &= np.abs(fit.position[strong, None] - fit.position) < 1.5
    apart = np.where(np.abs(apart) < 1e-4, 1e-4, apart)
    overlap = np.sin(apart) / apart
    plain = correlation[..., 0] + (near * overlap) @ fit.gain
    tilted = correlation[..., 1] + 1j * ((near * (overlap - np.cos(apart)) / apart) @ fit.gain)
    weight = np.abs(plain) ** 2 + 1e-30
    weighted_delay = -3 * (plain.conj() * tilted).imag / (2 * np.pi * fit.edge_hz)
    times = fit.numerology.symbol_times[symbols]
    times = times - np.sum(weight * times, axis=1, keepdims=True) / weight.sum(1, keepdims=True)
    slopes = np.sum(times * weighted_delay, axis=1) / np.sum(weight * times**2 + 1e-30, axis=1)
    return _agreed(slopes[~np.tril(near[:, strong], -1).any(axis=1)])


def drift_between_frames(fit: PathFit, user: NDArray[Any], expected: NDArray[Any]) -> float:
    """The drift that has moved the fit's paths from the delays ``expected`` a frame ago."""
    strong = np.argsort(-fit.power)[:_STRONG_PATHS]
    if not len(strong) or not len(user):
        return 0.0
    moved = np.where(fit.user[strong, None] == user, fit.delay[strong, None] - expected, np.inf)
    nearest = moved[np.arange(len(strong)), np.argmin(np.abs(moved), axis=1)]
    nearest = nearest[np.abs(nearest) < 0.4 / fit.edge_hz]
    return float(np.median(nearest)) / fit.numerology.frame_seconds if len(nearest) else 0.0
