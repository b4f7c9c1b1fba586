"""OFDM demodulation of one frame on every antenna: the paper's y."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ... import kernels
from .. import buffers
from ..threads import in_parts
from ..waveform.layout import Layout


@dataclass(frozen=True, eq=False)
class Demodulated:
    spectrum: NDArray[np.complex64]  # (symbols, subcarriers, antennas), of a size near 1
    lost: NDArray[np.float64]  # (symbols,): the share of each one's samples that is missing
    subcarrier_power: NDArray[np.float32]  # (symbols, subcarriers), summed over antennas
    scale: float  # of the spectrum, over a unitary FFT of the samples

    def erase(self, symbols: Any) -> None:
        """Marks whole symbols as missing."""
        self.spectrum[symbols] = self.subcarrier_power[symbols] = 0
        self.lost[symbols] = 1


def demodulate(
    layout: Layout,
    samples: NDArray[np.complex64],
    level: NDArray[np.float32],
    start: int,
    offset_hz: float,
    weights: NDArray[Any] | None = None,
) -> Demodulated:
    """y[t, k, m] = weights[k, m] x FFT over n of samples[n, m] exp(-2j pi offset_hz n / rate),

    for each symbol t of the frame at ``start``. ``level`` is zero where samples are missing.
    """
    size, length, symbols = layout.fft_size, layout.symbol_length, layout.numerology.symbols
    starts = (start + layout.prefix + length * np.arange(symbols)).astype(np.int32)
    levels = np.lib.stride_tricks.sliding_window_view(level, size)[starts]
    lost = 1 - np.count_nonzero(levels, axis=1) / size
    some = levels[:, ::16][levels[:, ::16] > 0]
    usual = float(np.quantile(some, 0.5)) if len(some) else 1.0
    scale = np.minimum(1 / (usual * np.sqrt(size) * np.maximum(1 - lost, 0.1)), 1e38)
    turn = -2j * np.pi * offset_hz / layout.sample_rate
    rotation = np.outer(scale * np.exp(turn * (starts - start)), np.exp(turn * np.arange(size)))
    rotation = rotation.astype(np.complex64)
    spectrum = buffers.empty((symbols, layout.subcarriers, layout.antennas), np.complex64)
    by_subcarrier = np.zeros((symbols, layout.subcarriers), np.float32)

    def run(part: slice) -> None:
        outputs = spectrum[part], by_subcarrier[part]
        kernels.load("signal").demodulate(samples, starts[part], rotation[part], weights, *outputs)

    in_parts(symbols, run)
    demodulated = Demodulated(spectrum, lost, by_subcarrier, 1 / usual)
    # A symbol whose power overflows holds a wild value, and would poison the whole frame.
    demodulated.erase(~(by_subcarrier.max(axis=1) < 1e20))
    return demodulated
