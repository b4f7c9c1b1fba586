"""Carries sample streams along paths to the array, by overlap-save in fixed steps."""

import math

import numpy as np
import scipy.fft
import scipy.special
from numpy.typing import NDArray

from ...phy.numerics import phasor
from ...phy.waveform.layout import Layout
from .aperture import Aperture, Directions
from .plane_waves import PlaneWaves, plane_waves

_SIZE = 1024
_BAND = 64


def front_end(layout: Layout, frequencies: np.ndarray) -> NDArray[np.float32]:
    """The radios' anti-alias filter: flat over the occupied band, nothing at half the rate.

    A fractional delay has a short impulse response only behind such a filter.
    """
    edge, nyquist = layout.bandwidth_hz / 2, layout.sample_rate / 2
    across = (np.abs(frequencies) - edge) / (nyquist - edge)
    return np.asarray(scipy.special.erfc(5.5 * (across - 0.5)) / 2, np.float32)


def front_end_reach(layout: Layout, delay: float = 0.0) -> int:
    """Samples either side that the filter rings for, after a delay of up to ``delay`` seconds."""
    transition = (1 - layout.subcarriers / layout.fft_size) / 2
    return math.ceil(4.7 / transition + delay * layout.sample_rate) + 1


class Propagation:
    """Each call gives ``step`` samples, from paths that reach ``guard`` samples further each way.

    The caller applies the whole samples of each path's delay; ``fraction`` is the rest, in seconds.
    ``waves`` is room for its input, (paths, step + 2 guard).
    """

    def __init__(self, aperture: Aperture, fraction: np.ndarray, antenna_delay: np.ndarray) -> None:
        self._aperture, layout = aperture, aperture.layout
        across = aperture.longest_delay + layout.antenna_delay / 2 + np.abs(antenna_delay).max()
        self.guard = front_end_reach(layout, across)
        self._size = max(_SIZE, 1 << (6 * self.guard).bit_length())
        self._hop = self._size - 2 * self.guard
        self._blocks = int(np.clip(round(0.125 * layout.sample_rate / self._hop), 1, 8))
        self.step = self._blocks * self._hop
        self._frequencies = np.fft.fftfreq(self._size, 1 / layout.sample_rate)
        self._late = phasor(-np.outer(fraction, self._frequencies))[:, None]
        self._late *= front_end(layout, self._frequencies)
        self._response = None
        if antenna_delay.any():
            self._response = phasor(-np.outer(self._frequencies, antenna_delay))
        self._directions = Directions(np.empty(0), np.empty(0))
        self._bands = [slice(start, start + _BAND) for start in range(0, self._size, _BAND)]
        self._waves: list[PlaneWaves] = []
        # Fresh arrays of this size cost as much in page faults as their transforms do.
        self.waves = np.empty((len(fraction), self.step + 2 * self.guard), np.complex64)
        self._spectra = np.empty((len(fraction), self._blocks, self._size), np.complex64)
        self._mixed = np.empty((self._blocks, self._size, layout.antennas), np.complex64)

    def __call__(
        self, paths: NDArray[np.complex64], first: Directions, last: Directions
    ) -> NDArray[np.complex64]:
        """(paths, step + 2 guard) to (step, antennas), as directions move from first to last."""
        blocks = np.lib.stride_tricks.sliding_window_view(paths, self._size, axis=1)
        self._spectra[:] = blocks[:, :: self._hop]
        spectra = scipy.fft.fft(self._spectra, axis=2, overwrite_x=True)
        received = self._towards(spectra, first)
        if not np.array_equal(first, last):
            share = np.arange(self.step, dtype=np.float32)[:, None] / np.float32(self.step)
            received += (self._towards(spectra, last) - received) * share
        return received

    def _towards(self, spectra: np.ndarray, directions: Directions) -> NDArray[np.complex64]:
        if not np.array_equal(directions, self._directions):
            self._directions = directions
            self._waves = [
                plane_waves(self._aperture, self._frequencies[band], directions)
                for band in self._bands
            ]
        for band, waves in zip(self._bands, self._waves):
            self._mixed[:, band] = waves.to_antennas(spectra[..., band] * self._late[..., band])
        if self._response is not None:
            self._mixed *= self._response
        samples = scipy.fft.ifft(self._mixed, axis=1, overwrite_x=True)
        return np.array(samples[:, self.guard : -self.guard]).reshape(self.step, -1)
