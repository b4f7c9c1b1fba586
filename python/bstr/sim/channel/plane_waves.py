"""Sums plane waves onto the array, at each frequency's own steering."""

import math

import numpy as np
import scipy.fft
import scipy.sparse
from numpy.typing import NDArray

from ...phy.numerics import phasor
from .aperture import Aperture, Directions

Samples = NDArray[np.complex64]
_SERIES_ERROR = 1.5e-3  # at the worst antenna, frequency and direction; under 1e-4 on average
_WIDTH = 6  # grid points that a wave is spread over; the error is about 1e-5


def _kernel(distance: np.ndarray) -> np.ndarray:
    inside = np.maximum(1 - (distance * (2 / _WIDTH)) ** 2, 0)
    return np.asarray(np.exp(2.3 * _WIDTH * (np.sqrt(inside) - 1)))


class _EvenLine:
    """out[n, f, m] = sum_p in[p, n, f] steering(direction_p, f)[m].

    A non-uniform FFT: waves are spread onto a fine grid with the exponential-of-semicircle
    kernel, the grid is transformed, and the kernel's taper is divided out. Directions stay
    exactly where they are, at a twentieth of the dense product's arithmetic.
    """

    def __init__(self, aperture: Aperture, frequencies: np.ndarray, directions: Directions) -> None:
        layout, cosine, antennas = aperture.layout, directions.cosine, aperture.layout.antennas
        self._size = size = scipy.fft.next_fast_len(max(2 * antennas, 16))
        step = np.outer((layout.carrier_hz + frequencies) * layout.antenna_delay, cosine)
        off_centre = antennas // 2 - (antennas - 1) / 2
        self._phase = phasor(-step * off_centre)[..., None]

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

    def to_antennas(self, waves: Samples) -> Samples:
        """(paths, n, frequencies) to (n, frequencies, antennas)."""
        count = waves.shape[1]
        turned = np.multiply(waves.transpose(2, 0, 1), self._phase, order="C")
        grid = self._spread @ turned.view(np.float32).reshape(-1, 2 * count)
        grid = grid.view(np.complex64).reshape(-1, self._size, count)
        result = scipy.fft.fft(grid, axis=1, overwrite_x=True).take(self._bins, axis=1)
        result.view(np.float32)[...] *= self._scale
        return np.asarray(result.transpose(2, 0, 1))

    def to_paths(self, received: Samples) -> Samples:
        """The adjoint: each path's matched filter."""
        count, bins = received.shape[:2]
        grid = np.zeros((bins, self._size, count), np.complex64)
        grid[:, self._bins] = received.transpose(1, 2, 0) * self._scale
        grid = scipy.fft.ifft(grid, axis=1, norm="forward", overwrite_x=True)
        waves = self._spread.T @ grid.view(np.float32).reshape(-1, 2 * count)
        waves = waves.view(np.complex64).reshape(bins, -1, count) * self._phase.conj()
        return np.asarray(waves.transpose(1, 2, 0))


class _AnyArray:
    """The same for any positions: dense products, as a Taylor series about the middle frequency."""

    def __init__(self, aperture: Aperture, frequencies: np.ndarray, directions: Directions) -> None:
        middle = (frequencies.min() + frequencies.max()) / 2
        turn = (2 * np.pi * aperture.longest_delay * (frequencies - middle)).astype(np.float32)
        slope = (aperture.delays(directions) / aperture.longest_delay).astype(np.float32) * -1j
        terms: list[np.ndarray] = [aperture.steering(directions, middle)]
        while float(turn.max()) ** len(terms) / math.factorial(len(terms)) > _SERIES_ERROR:
            terms.append(terms[-1] * slope / np.float32(len(terms)))
        self._matrix = np.concatenate(terms)
        self._powers = np.array([turn**order for order in range(len(terms))], np.complex64)

    def to_antennas(self, waves: Samples) -> Samples:
        columns = np.multiply(self._powers[:, None, None], waves, order="C")
        heard = columns.reshape(len(self._matrix), -1).T @ self._matrix
        return np.asarray(heard.reshape(*waves.shape[1:], -1))

    def to_paths(self, received: Samples) -> Samples:
        terms = self._matrix.conj() @ received.reshape(-1, received.shape[2]).T
        terms = terms.reshape(len(self._powers), -1, *received.shape[:2])
        return np.asarray((terms * self._powers[:, None, None]).sum(axis=0))


PlaneWaves = _EvenLine | _AnyArray


def plane_waves(aperture: Aperture, frequencies: np.ndarray, directions: Directions) -> PlaneWaves:
    """For a narrow band of baseband frequencies."""
    return (_EvenLine if aperture.even else _AnyArray)(aperture, frequencies, directions)
