"""The delays of a station's echoes and the drift of its clock, from known symbols."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ... import kernels
from ..numerics import phasor, power_of
from ..waveform.layout import Layout
from . import tiles

MOST_DRIFT = 3e-4  # a station's clock and the array's, together
_MOST_ECHOES = 16
_SIDELOBE = 0.012  # of a peak: the most that the sine window leaves beside it
_NEGLIGIBLE = 7e-4  # of the station's power
_FAINT = 0.02  # of the noise
_WIDTH = 0.3  # an echo is three taps this far apart, in units of 1 / bandwidth
_NEIGHBOURS = np.array([[-1], [0], [1]])
_RIDGE = 1e-4
_CLEAR_DRIFT = 1.5  # log-likelihood


def vertex(left: Any, top: Any, right: Any) -> Any:
    """Where the parabola through three values peaks, from -1 to 1."""
    slope = (right - left) / 2
    return slope / np.maximum(2 * top - left - right, abs(slope) + 1e-30)


@functools.lru_cache(maxsize=4)
def _taper(layout: Layout) -> NDArray[np.float32]:
    taper = np.sin(np.pi * (np.arange(layout.subcarriers) + 1) / (layout.subcarriers + 1))
    return tiles.widened(layout, (taper / np.linalg.norm(taper)).astype(np.float32))


def delay_profiles(
    layout: Layout, heard: Any, whitening: Any, sent: Any, weights: Any
) -> tuple[NDArray[np.float32], NDArray[np.float32]]:
    """The power of whitening x heard x conj(sent) by symbol and delay, and by subcarrier.

    Both are summed over the beams. Delays are at twice the resolution; unit noise gives 1 a beam.
    """
    profiles = np.empty((len(sent), 2 * sent.shape[1]), np.float32)
    power, factors = np.zeros(sent.shape[1], np.float32), sent.conj() * (weights * _taper(layout))
    kernels.load("signal").delay_profiles(heard, whitening, factors, profiles, power)
    return profiles, power


@functools.lru_cache(maxsize=8)
def _drift_trials(layout: Layout, symbols: tuple[int, ...]) -> tuple[Any, Any, Any]:
    times = layout.numerology.symbol_times[list(symbols)]
    step = min(0.5 / (layout.bandwidth_hz * layout.numerology.frame_seconds), MOST_DRIFT / 8)
    drifts = step * np.arange(-round(MOST_DRIFT / step), round(MOST_DRIFT / step) + 1)
    lags = np.arange(1, layout.subcarriers * 3 // 4, max(1, layout.subcarriers // 128))
    turns = layout.numerology.spacing_hz * lags[:, None, None] * np.outer(drifts, times)
    return drifts, lags, phasor(turns)


def find_drift(layout: Layout, profiles: NDArray[Any], symbols: Any, expected: float) -> float:
    """The drift that lines the symbols' profiles up best; ``expected`` unless it clearly does."""
    drifts, lags, turns = _drift_trials(layout, tuple(symbols.tolist()))
    harmonics = np.fft.rfft(profiles)[:, lags].T.astype(np.complex64)
    sharpness = power_of(turns @ harmonics[:, :, None]).sum(axis=(0, 2), dtype=float)
    best = 1 + int(sharpness[1:-1].argmax())
    between = vertex(*sharpness[best - 1 : best + 2])
    # Sharpness grows as the square of the peaks' height, and the log-likelihood as the height.
    height = np.sqrt(sharpness / len(lags))
    if height[best] - np.interp(expected, drifts, height) < _CLEAR_DRIFT:
        return expected
    return float(drifts[best] + between * (drifts[1] - drifts[0]))


def aligned_profile(layout: Layout, profiles: Any, symbols: Any, drift: float) -> NDArray[Any]:
    """The sum of the symbols' profiles, each moved back by what it has drifted."""
    count = profiles.shape[1]
    late = drift * layout.numerology.symbol_times[symbols] * layout.numerology.spacing_hz * count
    whole, twice = np.floor(late).astype(int), np.hstack([profiles, profiles])
    moved = np.lib.stride_tricks.sliding_window_view(twice, count + 1, axis=1)
    moved = moved[np.arange(len(late)), whole % count]
    return np.asarray((1 - late + whole) @ moved[:, :-1] + (late - whole) @ moved[:, 1:])


@functools.lru_cache(maxsize=4)
def _searched(layout: Layout, size: int) -> tuple[NDArray[np.intp], NDArray[np.float64]]:
    """A profile's places within the prefix and a quarter more each way, and their delays."""
    step, prefix = 1 / (layout.numerology.spacing_hz * size), layout.numerology.prefix_seconds
    reach = min(int(0.75 * prefix / step), size // 2) + 1
    places = round(prefix / 2 / step) + np.arange(-reach, reach)
    return places % size, places * step


def find_echoes(
    layout: Layout, profile: NDArray[Any], sizes: Any, known: NDArray[Any], explained: float
) -> NDArray[np.float64]:
    """Seconds to the peaks of a profile summed over ``sizes`` (beams, symbols), strongest first.

    ``explained`` is the height that the ``known`` echoes would have in it together.
    """
    terms, (places, delays) = sizes[0] * sizes[1], _searched(layout, len(profile))
    floor = float(np.partition(profile, len(profile) * 2 // 5)[len(profile) * 2 // 5])
    # Many terms rarely stray far, but the beams' noise is not quite white, nor independent.
    chance = floor * (1 + 5 / np.sqrt(terms) + 8 / terms)
    heights = profile[places]
    highest = heights[1:-1].max()
    faint = max(_NEGLIGIBLE * explained, _FAINT * sizes[1] * layout.subcarriers * bool(len(known)))
    least = max(chance, floor + max(_SIDELOBE * (highest - floor), faint))
    least = least if len(known) else min(least, highest)
    peaks = 1 + np.flatnonzero(heights[1:-1] >= least)
    peaks = peaks[heights[peaks] >= np.maximum(heights[peaks - 1], heights[peaks + 1])]
    room = min(_MOST_ECHOES, layout.subcarriers // 5) - len(known)
    peaks = peaks[(-heights[peaks]).argsort()][: max(room, 0)]
    between = vertex(*np.sqrt(np.abs(heights[peaks + _NEIGHBOURS] - floor)))
    return np.asarray(delays[peaks] + between * (delays[1] - delays[0]))


@dataclass(frozen=True, eq=False)
class EchoBasis:
    """Frequency responses that span the echoes, orthonormal under the subcarriers' weights.

    Each echo comes first as one tap; the taps beside it then add its slope and its curvature,
    which take in unresolved modes and the array's own length.
    """

    echoes: NDArray[np.float64]  # seconds
    response: NDArray[np.complex64]  # (3 x echoes, subcarriers)
    weighted: NDArray[np.complex64]  # its conjugate, times the weights

    @classmethod
    def empty(cls, layout: Layout) -> "EchoBasis":
        nothing = np.zeros((0, tiles.width(layout)), np.complex64)
        return cls(np.zeros(0), nothing, nothing)

    @classmethod
    def of(cls, layout: Layout, echoes: NDArray[Any], weights: NDArray[Any]) -> "EchoBasis":
        beside = np.array([0, _WIDTH, -_WIDTH])[:, None] / layout.bandwidth_hz
        taps = phasor(np.outer((echoes + beside).ravel(), -tiles.frequencies(layout))).astype(
            complex
        )
        gram = (taps * weights) @ taps.conj().T
        lower = np.linalg.cholesky(gram + _RIDGE * (weights.sum() + 1) * np.eye(len(gram)))
        response = (np.linalg.inv(lower) @ taps).astype(np.complex64)
        return cls(echoes, response, response.conj() * weights)

    def coordinates(self, responses: NDArray[np.complex64]) -> NDArray[np.complex64]:
        """(responses, 3 x echoes), for responses that lie in the basis."""
        return np.asarray(responses @ self.weighted.T)

    @property
    def delay(self) -> NDArray[np.float64]:
        return np.tile(self.echoes, 3)
