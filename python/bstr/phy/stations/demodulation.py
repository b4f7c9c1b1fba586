"""Beams first, as streams of samples; then each cohort's beams at its own timing."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ... import kernels
from .. import buffers
from ..band.impulses import find_long_crashes
from ..numerics import phasor
from ..segments import Segment, levels
from ..threads import in_parts
from ..waveform.layout import Layout
from . import tiles
from .station import Cohort

Streams = tuple[NDArray[np.complex64], int, int]  # (beams, samples), and the samples' range


def beam_streams(samples: NDArray[np.complex64], weights: NDArray[Any]) -> NDArray[np.complex64]:
    """(beams, samples): the unitary inverse DFT over the weighted antennas."""
    count, antennas = samples.shape
    # Rows of whole cache lines, and an odd number of them, fall in different cache sets.
    streams = buffers.empty((antennas, (-(-count // 8) | 1) * 8), np.complex64)
    streams[:, count:] = 0
    factors, run = (weights / np.sqrt(antennas)).astype(np.complex64), kernels.load("signal")
    in_parts(count, lambda part: run.beam_streams(samples[part], factors, streams, part.start))
    return streams


def without_delays(layout: Layout, samples: NDArray[Any], delays: NDArray[Any]) -> NDArray[Any]:
    """Undoes each antenna's delay, if any turns the band's edge by enough to matter."""
    import scipy.fft

    if np.pi * layout.bandwidth_hz * np.abs(delays).max() < 0.1:
        return samples
    size = scipy.fft.next_fast_len(len(samples) + layout.prefix)
    hertz, result = np.fft.fftfreq(size, 1 / layout.sample_rate), np.empty_like(samples)
    for at in range(0, len(delays), 16):
        some = slice(at, at + 16)
        spectra = scipy.fft.fft(samples[:, some].T, size) * phasor(np.outer(delays[some], hertz))
        result[:, some] = scipy.fft.ifft(spectra, overwrite_x=True)[:, : len(samples)].T
    return result


def demodulate_rows(
    layout: Layout,
    piece: Streams,
    rows: Any,
    start: int,
    offset_hz: float,
    gains: NDArray[Any],
    out: NDArray[np.complex64],
    power: NDArray[np.float32] | None = None,
) -> NDArray[np.bool_]:
    """Writes ``gains`` x the unitary FFT of each symbol of the frame at ``start``, less the offset.

    ``out`` is (rows, symbols, width), and ``power`` takes its power summed over the rows. Returns
    which symbols were written: those that lie whole in the piece and have a gain.
    """
    streams, origin, end = piece
    size, turn = layout.fft_size, -offset_hz / layout.sample_rate
    places = start - origin + layout.prefix + layout.symbol_length * np.arange(len(gains))
    inside = (gains != 0) & (places >= 0) & (places <= end - origin - size)
    symbols = inside.nonzero()[0]
    if len(symbols):
        indices = (np.asarray(part, np.int32) for part in (rows, places[symbols], symbols))
        windows = (gains[symbols] / size**0.5).astype(np.float32), turn, start - origin, size
        run = kernels.load("signal").demodulate_rows
        run(streams, *indices, *windows, layout.subcarriers, out, power)
    return np.asarray(inside)


def demodulate_cohort(
    layout: Layout, cohort: Cohort, pieces: Sequence[Streams], lost: NDArray[Any], scale: float
) -> tuple[NDArray[np.complex64], NDArray[np.float64]]:
    """Its spectrum (beams, symbols, subcarriers), and the share of each symbol that is missing.

    That is ``lost``, and all of those that it erases.
    """
    spectrum = tiles.empty(layout, len(cohort.rows))
    gains, done = (lost < 1) * scale / np.maximum(1 - lost, 0.1), np.zeros(len(lost), bool)
    timing, power = (cohort.start, cohort.offset_hz), np.zeros(spectrum.shape[1:], np.float32)
    for piece in pieces:
        done |= demodulate_rows(layout, piece, cohort.rows, *timing, gains * ~done, spectrum, power)
    power = power[:, tiles.occupied(layout)][:, :: max(1, layout.subcarriers // 48) | 1]
    # A symbol whose power overflows holds a wild value, and would poison the whole frame.
    erased = ~(done & (power.max(axis=1) < 1e20))
    power[erased] = 0
    erased[find_long_crashes(power[:, : power.shape[1] // 2 * 2])] = True
    spectrum[:, erased] = 0
    return spectrum, np.where(erased, 1.0, lost)


def lost_shares(layout: Layout, segments: Sequence[Segment], starts: Any) -> NDArray[np.float64]:
    """(starts, symbols): how much of each FFT window is missing, for frames that start there."""
    first, size = min(starts), layout.fft_size
    level = levels(segments, first, max(starts) - first + layout.frame_length)
    symbols = layout.prefix + layout.symbol_length * np.arange(layout.numerology.symbols)
    missing, places = np.flatnonzero(level == 0), np.add.outer(starts, symbols - first)
    return np.asarray((missing.searchsorted(places + size) - missing.searchsorted(places)) / size)
