"""Subtracts a neighbour at another timing from a cohort's spectrum.

The neighbour's frame is rebuilt as a few streams of samples, from its symbols and its channel, and
demodulated at the cohort's timing. How much of each stream each beam holds is found by least
squares, so nothing is assumed of the array.
"""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ... import kernels
from ..numerics import power_of
from ..waveform.layout import Layout
from . import tiles
from .channel import StationChannel
from .demodulation import demodulate_rows
from .station import Cohort

_MOST_STREAMS = 6
_FAINT_STREAM = 1e-3  # of the strongest
_HARMLESS = 0.25  # of the noise, over all of a cohort's beams
_MOST_NEIGHBOURS = 16  # frames


@dataclass(frozen=True, eq=False)
class Neighbour:
    """One station's frame, as far as it is known."""

    layout: Layout
    cohort: Cohort
    channel: StationChannel
    symbols: Callable[[], NDArray[np.complex64]]  # their means, (symbols, subcarriers)

    @functools.cached_property
    def leakage(self) -> NDArray[np.float64]:
        """About how much of its power each beam of the whole DFT holds."""
        antennas = self.layout.antennas
        apart = np.abs(np.arange(antennas)[:, None] - self.cohort.rows)
        apart = np.minimum(apart, antennas - apart)
        sidelobes = np.where(apart == 0, 1, 0.05 / np.maximum(apart, 1) ** 2)
        return np.asarray(sidelobes @ self.channel.power_by_beam)

    @property
    def origin(self) -> int:
        return self.cohort.start - self.layout.symbol_length

    @functools.cached_property
    def streams(self) -> NDArray[np.complex64]:
        """(streams, samples) from ``origin`` on, before the cohort's frequency offset."""
        layout, channel, rate = self.layout, self.channel, self.layout.sample_rate
        size = np.sqrt(power_of(channel.gain).mean(axis=1))[:, None] + np.float32(1e-30)
        left, values, _ = np.linalg.svd(channel.signature * size, full_matrices=False)
        kept = min(_MOST_STREAMS, np.count_nonzero(values**2 >= _FAINT_STREAM * values[0] ** 2))
        mixing = (left[:, :kept] * (values[:kept] / (values[0] + 1e-30))).T.astype(np.complex64)
        order, times = np.argsort(channel.delay), layout.numerology.symbol_times
        length = layout.frame_length + 2 * layout.symbol_length
        streams = np.empty((kept, length), np.complex64)
        kernels.load("signal").modulate_paths(
            np.ascontiguousarray(mixing[:, None, order] * (channel.gain / size)[order].T),
            np.ascontiguousarray(channel.response[order, tiles.occupied(layout)]),
            np.rint(channel.delay[order] * rate).astype(np.int32),
            layout.symbol_length * np.arange(1, len(times) + 1) + channel.drift * times * rate,
            self.symbols(),
            layout.fft_size,
            layout.prefix,
            streams,
        )
        return streams


def harmful(cohort: Cohort, floor: float, others: Sequence[Neighbour]) -> list[Neighbour]:
    """Those that overlap the cohort in time and leak into its beams, the worst first."""
    harm = []
    for other in others:
        together = 1 - abs(other.cohort.start - cohort.start) / other.layout.frame_length
        mine = other.cohort is cohort or together <= 0
        harm.append(0 if mine else together**0.5 * other.leakage[cohort.rows].sum() / floor)
    order = np.argsort(-np.array(harm), kind="stable")[:_MOST_NEIGHBOURS]
    return [others[place] for place in order if harm[place] > _HARMLESS]


def cancel(
    layout: Layout, cohort: Cohort, spectrum: Any, neighbours: Sequence[Neighbour]
) -> NDArray[np.complex64]:
    """A copy of ``spectrum`` (beams, symbols, subcarriers) without them."""
    cleaned = np.array(spectrum)
    heard = spectrum[0] != 0  # what was erased or notched stays so
    kept, gains = heard.any(axis=0).astype(np.float32), heard.any(axis=1).astype(float)
    seen = tiles.empty(layout, _MOST_STREAMS)
    for other in neighbours:
        streams, apart_hz = other.streams, cohort.offset_hz - other.cohort.offset_hz
        piece, own = (streams, other.origin, other.origin + streams.shape[1]), seen[: len(streams)]
        rows = np.arange(len(streams))
        written = demodulate_rows(layout, piece, rows, cohort.start, apart_hz, gains, own)
        symbols = np.flatnonzero(written).astype(np.int32)
        kernels.load("signal").subtract_streams(cleaned, own, symbols, kept)
    return cleaned
