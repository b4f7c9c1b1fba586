"""The middle of the band in beams: where stations are looked for and followed.

A few kilohertz hold enough of a station's pilots to time it, at an eighth of the work on `paper`,
and across them no direction moves.
"""

import functools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ... import kernels
from .. import buffers
from ..band.impulses import find_impulses
from ..numerics import power_of
from ..segments import Segment, levels, overlap, usual_level
from ..threads import each, in_parts
from ..transforms.beams import TILE
from ..waveform.layout import Layout
from ..waveform.sequences import pilots
from .probe import largest_divisor

_LEAST_FFT_SIZE = 128
_FILTER_REACH = 3  # of the sub-band's samples, each way
_AT_ONCE = 2048  # samples that one thread whitens
_LEAST_SHARE = 0.06  # of a beam's power; less is as likely an error of the noise level
_LOUD = 0.85
_GROUP_SHARE = 4.0  # summed over a group's beams: about two stations' worth
_MOST_BEAMS = 12  # in a group
FEW_ANTENNAS = 16  # up to this, beams are too wide to tell stations apart: take eigenbeams


@dataclass(frozen=True, eq=False)
class Grid:
    """A layout at the sub-band's sample rate."""

    stride: int  # of the stream's samples
    rate: float
    fft_size: int
    prefix: int
    bins: NDArray[np.intp]  # of the subcarriers that are kept
    pilots: NDArray[np.complex64]  # (users, pilot symbols, bins)
    pilot_starts: NDArray[np.intp]  # from the frame's start
    frame_length: int

    @property
    def symbol_length(self) -> int:
        return self.fft_size + self.prefix

    @functools.cached_property
    def waveforms(self) -> NDArray[np.complex64]:
        """(users, pilot symbols, samples): each with its prefix, and of unit energy."""
        times = np.arange(-self.prefix, self.fft_size)
        waves = self.pilots @ np.exp(2j * np.pi * np.outer(self.bins, times) / self.fft_size)
        return np.asarray(waves / np.linalg.norm(waves, axis=2, keepdims=True), np.complex64)

    @functools.cached_property
    def templates(self) -> NDArray[np.complex64]:
        """The waveforms' conjugate spectra, padded for delays up to a symbol and a prefix."""
        return matched_spectra(self.waveforms, 2 * self.symbol_length + self.prefix)


def matched_spectra(waves: NDArray[Any], least: int) -> NDArray[np.complex64]:
    """The conjugates of their FFTs, at a size of ``least`` or more that the kernels take."""
    import scipy.fft

    size = TILE * scipy.fft.next_fast_len(-(-least // TILE), real=True)
    return np.ascontiguousarray(scipy.fft.fft(waves, size).conj())


@functools.lru_cache(maxsize=4)
def grid_of(layout: Layout) -> Grid:
    common = math.gcd(layout.prefix, layout.fft_size)
    stride = largest_divisor(common, layout.fft_size // _LEAST_FFT_SIZE)
    size, total = layout.fft_size // stride, layout.subcarriers
    count = total if stride == 1 else min(total, size * 3 // 8 * 2)
    bins = np.arange(count) - count // 2
    return Grid(
        stride,
        layout.sample_rate / stride,
        size,
        layout.prefix // stride,
        bins,
        pilots(layout)[:, :, bins + total // 2],
        layout.numerology.pilot_symbols * (layout.symbol_length // stride),
        layout.frame_length // stride,
    )


@functools.lru_cache(maxsize=4)
def _low_pass(stride: int) -> NDArray[np.float32]:
    times = np.arange(-_FILTER_REACH * stride, _FILTER_REACH * stride + 1)
    taps = np.sinc(times / stride) * np.kaiser(len(times), 3)
    return np.asarray(taps / taps.sum(), np.float32)


def decimate(layout: Layout, segment: Segment) -> Segment:
    """The sub-band, without lightning. Its samples are numbered at its own rate."""
    stride, run = grid_of(layout).stride, kernels.load("signal").decimate
    skip, taps = -segment.origin % stride, _low_pass(stride)
    parts = segment.samples[skip:].view(np.float32)
    count = max((len(parts) - len(taps)) // stride + 1, 0)
    samples = buffers.empty((count, layout.antennas), np.complex64)
    out = samples.view(np.float32)
    in_parts(count, lambda part: run(parts[part.start * stride :], taps, stride, out[part]))
    first = skip + _FILTER_REACH * stride
    level = segment.level[first::stride][: len(samples)].copy()
    crashes = np.unique((find_impulses(segment.level, layout.symbol_length // 2) - first) // stride)
    crashes = crashes[:, None] + np.arange(-_FILTER_REACH, _FILTER_REACH + 2)
    level[crashes[(0 <= crashes) & (crashes < len(level))]] = 0
    samples[level == 0] = 0
    return Segment(samples, level, (segment.origin + first) // stride)


class View:
    """Streams (beams, samples) from sample ``origin`` on, and how much of each is not noise."""

    def __init__(self, grid: Grid, origin: int, streams: NDArray[Any], share: NDArray[Any]) -> None:
        self.grid, self.origin, self.streams, self.share = grid, origin, streams, share

    def groups(self) -> list[NDArray[np.intp]]:
        """Sets of beams in which to look for a station."""
        share = self.share
        if not share.any():
            return []
        beams = np.flatnonzero(share >= min(_LEAST_SHARE, np.sort(share)[-2]))
        if len(share) <= FEW_ANTENNAS:  # A faint station is best seen where the loud ones are not.
            quiet = beams[share[beams] < _LOUD]
            return [beams, quiet] if 0 < len(quiet) < len(beams) else [beams]
        weight = np.maximum(share[beams], _GROUP_SHARE / _MOST_BEAMS)
        number = (np.cumsum(weight) - weight) // _GROUP_SHARE
        return np.split(beams, np.flatnonzero(np.diff(number)) + 1)

    def windows(self, beams: Any, starts: NDArray[Any]) -> tuple[NDArray[Any], ...]:
        """For a kernel that takes these beams from each of these samples on."""
        return self.streams, np.asarray(beams, np.int32), (starts - self.origin).astype(np.int32)


class SubBand:
    """Two views of a stretch of it, each made when it is first needed."""

    def __init__(
        self, grid: Grid, pieces: Sequence[Segment], weights: NDArray[Any], start: int, count: int
    ) -> None:
        self.grid, self._pieces, self._weights, self._start = grid, pieces, weights, start
        self._level = levels(pieces, start, count)
        self.present = np.flatnonzero(self._level) + start

    @functools.cached_property
    def plain(self) -> View:
        """The DFT over the antennas."""
        antennas, start = len(self._weights), self._start
        streams = buffers.empty((antennas, (-(-len(self._level) // 8) | 1) * 8), np.complex64)
        empty = np.ones(streams.shape[1], bool)
        weights = (self._weights / usual_level(self._level) / np.sqrt(antennas)).astype(
            np.complex64
        )
        for piece in self._pieces:
            source, target = overlap(piece.origin, len(piece.level), start, len(self._level))
            if source.stop > source.start:
                kernels.load("signal").beam_streams(
                    piece.samples[source], weights, streams, target.start
                )
                empty[target] = False
        streams[:, empty] = 0
        return View(self.grid, start, streams, np.ones(antennas))

    @functools.cached_property
    def covariance(self) -> NDArray[np.complex64]:
        """Of the antennas, as weighted."""
        return np.asarray(
            np.fft.ifft(np.fft.fft(self._beam_covariance[0], axis=0), axis=1), np.complex64
        )

    @functools.cached_property
    def _beam_covariance(self) -> tuple[NDArray[np.complex64], int]:
        import scipy.linalg

        streams, rows = self.plain.streams, self.present - self._start
        some = streams[:, rows[:: max(1, len(rows) // max(4096, 12 * len(streams)))]]
        lower = (
            scipy.linalg.blas.cherk(1 / max(some.shape[1], 1), some.T, trans=2).T
            if len(rows)
            else np.zeros((len(streams),) * 2, np.complex64)
        )
        return lower + np.tril(lower, -1).conj().T, some.shape[1]

    @functools.cached_property
    def whitened(self) -> View:
        """With strong directions brought down to the noise, so that no station hides another."""
        matrix, share = _whitening(*self._beam_covariance, np.count_nonzero(self._weights))
        plain = self.plain.streams
        streams = buffers.empty(plain.shape, np.complex64)
        heard = self.present - self._start
        first, end = (heard[0], heard[-1] + 1) if len(heard) else (0, 0)
        streams[:, :first] = streams[:, end:] = 0
        # In fixed parts, since rounding may depend on where a product is cut.
        parts = [slice(at, min(at + _AT_ONCE, end)) for at in range(first, end, _AT_ONCE)]
        each(lambda part: np.matmul(matrix, plain[:, part], out=streams[:, part]), parts)
        return View(self.grid, self._start, streams, share)


def _whitening(covariance: Any, count: int, live: int) -> tuple[NDArray[Any], NDArray[Any]]:
    """For a covariance from ``count`` samples of ``live`` antennas; and each beam's share."""
    import scipy.linalg

    size = len(covariance)
    if count < 4 * size or not np.isfinite(covariance).all() or not covariance.any():
        return np.zeros((size, size), np.complex64), np.zeros(size)
    values, vectors = scipy.linalg.eigh(covariance, driver="evd")
    # The eigenvalues of noise alone lie within (1 -+ scatter)^2 of its power.
    scatter, alive = np.sqrt(live / count), values[size - live :]
    noise = min(alive[live // 8] / (1 - 0.7 * scatter) ** 2, np.median(covariance.diagonal().real))
    noise = max(noise, 1e-5 * values[-1])
    values = np.maximum(values, 1e-3 * noise)
    if size <= FEW_ANTENNAS:
        matrix, power = vectors.conj().T, np.maximum(values, noise)
        share = 1 - noise / power
        if share.max() > _LOUD:  # the quietest eigenbeams may then hold more than noise too
            share = np.maximum(share, 0.25)
    else:
        kept = np.minimum(1, noise * (1 + scatter) ** 2 / values)
        matrix, mixing = vectors * np.sqrt(kept) @ vectors.conj().T, power_of(vectors)
        power = mixing @ (kept * values)
        share = np.maximum(1 - noise * (mixing @ kept) / power, 0)
    return (matrix / np.sqrt(power)[:, None]).astype(np.complex64), share
