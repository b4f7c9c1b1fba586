"""Beams first, as streams of samples; then each cohort's beams at its own timing."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ... import kernels
from .. import buffers
from ..band.impulses import find_long_crashes
from ..numerics import phasor, power_of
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
) -> NDArray[np.bool_]:
    """Writes ``gains`` x the unitary FFT of each symbol of the frame at ``start``, less the offset.

    ``out`` is (rows, symbols, width). Returns which symbols were written: those that lie whole in
    the piece and have a gain.
    """
    streams, origin, end = piece
    size, turn = layout.fft_size, -offset_hz / layout.sample_rate
    places = layout.prefix + layout.symbol_length * np.arange(len(gains))
    inside = (gains != 0) & (start + places >= origin) & (start + places <= end - size)
    factors = (phasor(turn * places) * gains / np.sqrt(size)).astype(np.complex64)[inside]
    numbers = rows, places[inside] + (start - origin), np.flatnonzero(inside)
    indices = (np.asarray(part, np.int32) for part in numbers)
    run, ramp = kernels.load("signal").demodulate_rows, phasor(turn * np.arange(size))
    run(streams, *indices, ramp, factors, layout.subcarriers, out)
    return np.asarray(inside)


def demodulate_cohort(
    layout: Layout, cohort: Cohort, pieces: Sequence[Streams], level: NDArray[Any], scale: float
) -> tuple[NDArray[np.complex64], NDArray[np.float64]]:
    """Its spectrum (beams, symbols, subcarriers), and the share of each symbol that is missing.

    ``level`` is that of its frame's samples.
    """
    count, size = layout.numerology.symbols, layout.fft_size
    spectrum = np.empty((len(cohort.rows), count, tiles.width(layout)), np.complex64)
    inside = tiles.occupied(layout)
    spectrum[..., : inside.start] = spectrum[..., inside.stop :] = 0
    lost = 1 - np.count_nonzero(level.reshape(count, -1)[:, layout.prefix :], axis=1) / size
    gains, done = (lost < 1) * scale / np.maximum(1 - lost, 0.1), np.zeros(count, bool)
    for piece in pieces:
        timing = cohort.start, cohort.offset_hz
        done |= demodulate_rows(layout, piece, cohort.rows, *timing, gains * ~done, spectrum)
    with np.errstate(over="ignore", invalid="ignore"):
        some = spectrum[:, :, inside][:, :, :: max(1, layout.subcarriers // 48) | 1]
        power = power_of(some).sum(axis=0)
    # A symbol whose power overflows holds a wild value, and would poison the whole frame.
    erased = ~done | ~(power.max(axis=1) < 1e20)
    power[erased] = 0
    erased[find_long_crashes(power[:, : power.shape[1] // 2 * 2])] = True
    spectrum[:, erased], lost[erased] = 0, 1
    return spectrum, lost
