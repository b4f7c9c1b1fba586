"""Carries sample streams along paths to the array, by overlap-save in fixed steps."""

import math

import numpy as np
import scipy.fft
import scipy.special
from numpy.typing import NDArray

from ...phy.profile import SUBCARRIER_SPACING_HZ
from ...phy.waveform.layout import Layout
from .plane_waves import PlaneWaves, phasor

_SIZE = 1024
_BAND = 64


def front_end(layout: Layout, frequencies: np.ndarray) -> NDArray[np.float32]:
    """The radios' anti-alias filter: flat over the occupied band, nothing at half the rate.

    A fractional delay has a short impulse response only behind such a filter.
    """
    edge, nyquist = layout.subcarriers * SUBCARRIER_SPACING_HZ / 2, layout.sample_rate / 2
    across = (np.abs(frequencies) - edge) / (nyquist - edge)
    return np.asarray(scipy.special.erfc(5.5 * (across - 0.5)) / 2, np.float32)


class Propagation:
    """Each call gives ``step`` samples, from paths that reach ``guard`` samples further each way.

    The caller applies the whole samples of each path's delay; ``fraction`` is the rest, in seconds.
    """

    def __init__(self, layout: Layout, fraction: np.ndarray, antenna_delay: np.ndarray) -> None:
        self._layout, self._fraction = layout, fraction
        transition = (1 - layout.subcarriers / layout.fft_size) / 2
        across = layout.antennas * layout.antenna_delay / 2 + np.abs(antenna_delay).max()
        self.guard = math.ceil(4.7 / transition + across * layout.sample_rate) + 1
        self._size = max(_SIZE, 1 << (6 * self.guard).bit_length())
        self._hop = self._size - 2 * self.guard
        self._blocks = int(np.clip(round(0.125 * layout.sample_rate / self._hop), 1, 8))
        self.step = self._blocks * self._hop
        self._frequencies = np.fft.fftfreq(self._size, 1 / layout.sample_rate)
        response = phasor(-np.outer(self._frequencies, antenna_delay))
        self._response = (response * front_end(layout, self._frequencies)[:, None])[:, None]
        self._cosine = np.empty(0)
        self._waves: list[PlaneWaves] = []

    def __call__(
        self, paths: NDArray[np.complex64], first: np.ndarray, last: np.ndarray
    ) -> NDArray[np.complex64]:
        """(paths, step + 2 guard) to (step, antennas), as cosines move from first to last."""
        blocks = np.lib.stride_tricks.sliding_window_view(paths, self._size, axis=1)
        spectra = scipy.fft.fft(blocks[:, :: self._hop], axis=2)
        received = self._towards(spectra, first)
        if not np.array_equal(first, last):
            share = np.arange(self.step, dtype=np.float32)[:, None] / np.float32(self.step)
            received += (self._towards(spectra, last) - received) * share
        return received

    def _towards(self, spectra: np.ndarray, cosine: np.ndarray) -> NDArray[np.complex64]:
        bands = [slice(start, start + _BAND) for start in range(0, self._size, _BAND)]
        if not np.array_equal(cosine, self._cosine):
            self._cosine = cosine
            self._waves = [
                PlaneWaves(self._layout, self._frequencies[band], cosine, self._fraction)
                for band in bands
            ]
        mixed = np.empty((self._blocks, self._size, self._layout.antennas), np.complex64)
        for band, waves in zip(bands, self._waves):
            # Gathering the band first keeps the transposition in cache.
            heard = waves.to_antennas(np.ascontiguousarray(spectra[..., band]).transpose(2, 0, 1))
            out = mixed[:, band].transpose(1, 0, 2)
            np.multiply(heard.transpose(0, 2, 1), self._response[band], out=out)
        samples = scipy.fft.ifft(mixed, axis=1, overwrite_x=True)[:, self.guard : -self.guard]
        return np.asarray(samples.reshape(self.step, -1))
