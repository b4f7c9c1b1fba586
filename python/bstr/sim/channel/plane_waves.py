"""Sums plane waves onto the array, at each frequency's own steering."""

import numpy as np
import scipy.fft
import scipy.sparse
from numpy.typing import NDArray

from ...phy.waveform.layout import Layout

_WIDTH = 6  # grid points that a wave is spread over; the error is about 1e-5


def _kernel(distance: np.ndarray) -> np.ndarray:
    inside = np.maximum(1 - (distance * (2 / _WIDTH)) ** 2, 0)
    return np.asarray(np.exp(2.3 * _WIDTH * (np.sqrt(inside) - 1)))


def phasor(turns: np.ndarray) -> NDArray[np.complex64]:
    """exp(2j pi turns). Reduced in double precision, so any number of turns is safe."""
    angle = (2 * np.pi * (turns - np.rint(turns))).astype(np.float32)
    return np.stack([np.cos(angle), np.sin(angle)], axis=-1).view(np.complex64)[..., 0]


def steering(layout: Layout, frequencies: np.ndarray, cosine: float) -> NDArray[np.complex64]:
    """(frequencies, antennas) for one direction."""
    place = np.arange(layout.antennas) - (layout.antennas - 1) / 2
    turns = np.outer((layout.carrier_hz + frequencies) * layout.antenna_delay * cosine, place)
    return phasor(-turns) * np.float32(layout.antennas**-0.5)


class PlaneWaves:
    """out[f, m] = sum_p in[f, p] exp(-2j pi f delay_p) steering(cosine_p, f)[m].

    A non-uniform FFT: waves are spread onto a fine grid with the exponential-of-semicircle
    kernel, the grid is transformed, and the kernel's taper is divided out. Directions stay
    exactly where they are, at a twentieth of the dense product's arithmetic.
    """

    def __init__(
        self, layout: Layout, frequencies: np.ndarray, cosine: np.ndarray, delay: np.ndarray
    ) -> None:
        antennas = layout.antennas
        self._size = size = scipy.fft.next_fast_len(max(2 * antennas, 16))
        step = np.outer((layout.carrier_hz + frequencies) * layout.antenna_delay, cosine)
        off_centre = antennas // 2 - (antennas - 1) / 2
        self._phase = phasor(-np.outer(frequencies, delay) - step * off_centre)[..., None]

        first = np.ceil(step * size - _WIDTH / 2)
        taps = np.arange(_WIDTH, dtype=np.int32)
        weights = _kernel((first - step * size).astype(np.float32)[..., None] + taps.astype("f4"))
        rows = (first.astype(np.int32)[..., None] + taps) % size
        rows += (size * np.arange(len(frequencies), dtype=np.int32))[:, None, None]
        self._spread = scipy.sparse.csc_matrix(
            (weights.ravel(), rows.ravel(), np.arange(0, rows.size + 1, _WIDTH, dtype=np.int32)),
            shape=(len(frequencies) * size, step.size),
        )
        self._bins = np.arange(antennas) - antennas // 2
        distance = (np.arange(32) + 0.5) * (_WIDTH / 64)
        taper = np.cos(2 * np.pi * np.outer(self._bins / size, distance)) @ _kernel(distance)
        self._scale = (32 / _WIDTH / np.sqrt(antennas) / taper).astype(np.float32)[:, None]

    def to_antennas(self, waves: NDArray[np.complex64]) -> NDArray[np.complex64]:
        """(frequencies, paths, n) to (frequencies, antennas, n)."""
        count = waves.shape[2]
        turned = np.multiply(waves, self._phase, order="C")
        grid = self._spread @ turned.view(np.float32).reshape(-1, 2 * count)
        grid = grid.view(np.complex64).reshape(-1, self._size, count)
        result = scipy.fft.fft(grid, axis=1, overwrite_x=True).take(self._bins, axis=1)
        result.view(np.float32)[...] *= self._scale
        return np.asarray(result)

    def to_paths(self, received: NDArray[np.complex64]) -> NDArray[np.complex64]:
        """The adjoint, each path's matched filter: (frequencies, antennas, n) to (.., paths, n)."""
        count = received.shape[2]
        grid = np.zeros((len(received), self._size, count), np.complex64)
        grid[:, self._bins] = received * self._scale
        grid = scipy.fft.ifft(grid, axis=1, norm="forward", overwrite_x=True)
        waves = self._spread.T @ grid.view(np.float32).reshape(-1, 2 * count)
        return np.asarray(
            waves.view(np.complex64).reshape(len(received), -1, count) * self._phase.conj()
        )
