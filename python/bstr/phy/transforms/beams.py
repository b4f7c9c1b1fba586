"""The beam transform V^H Lambda, and what a path looks like after it.

V (M, A) is the paper's beam matrix and Lambda = diag(eta) its window, on a grid of S = F M beams:
[V]_{m,a} = exp(-2j pi a (m - (M - 1) / 2) / S) / sqrt(M).
"""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ... import kernels
from .. import buffers
from ..numerics import phasor
from ..threads import in_parts
from ..waveform.layout import Layout

TILE = 16  # subcarriers; see include/gnuradio/bstr/tiles.h
FRACTIONS = 512  # table entries a beam: rounding a position to them errs by under -55 dB


class BeamBasis:
    """``grid`` (S) beams through one window; row r is beam ``first + r`` from broadside."""

    def __init__(self, taps: NDArray[np.float64], grid: int, first: int, count: int) -> None:
        self.taps, self.grid, self.first, self.count = taps, grid, first, count
        self.antennas, self.single_taps = len(taps), taps.astype(np.float32)
        self._thresholded: dict[float, BeamBasis] = {}

    def same_as(self, other: "BeamBasis") -> bool:
        rows = (self.grid, self.first, self.count) == (other.grid, other.first, other.count)
        return rows and np.array_equal(self.taps, other.taps)

    def step(self, layout: Layout) -> float:
        """The difference in cosine between neighbouring beams."""
        return 1 / (self.grid * layout.antenna_delay * layout.carrier_hz)

    def thresholded(self, threshold: float) -> "BeamBasis":
        """The same beams, with signatures that are zero wherever they are this small."""
        if threshold not in self._thresholded:
            basis = BeamBasis(self.taps, self.grid, self.first, self.count)
            table = self._signature_table
            basis._signature_table = table * (np.abs(table) > threshold)
            self._thresholded = {threshold: basis}
        return self._thresholded[threshold]

    def transform(self, spectrum: NDArray[np.complex64], symbols: Any) -> NDArray[np.float32]:
        """Rows ``symbols`` of (symbols, subcarriers, antennas) as tiled beams."""
        symbols = np.asarray(symbols, np.int32)
        # An odd number of rows, or every tile's row r would fall into the same set of the cache.
        shape = (len(symbols), spectrum.shape[1] // TILE, self.count | 1, 2, TILE)
        beams, taps = buffers.empty(shape, np.float32)[:, :, : self.count], self.single_taps
        run = kernels.load("signal").transform_beams
        in_parts(
            len(symbols),
            lambda part: run(spectrum, symbols[part], taps, self.grid, self.first, beams[part]),
        )
        return beams

    def beams_of(self, spectrum: NDArray[np.complex64]) -> NDArray[np.complex64]:
        """V^H Lambda y: (symbols, subcarriers, beams) from (symbols, subcarriers, antennas)."""
        symbols, subcarriers = spectrum.shape[:2]
        beams = np.empty((symbols, subcarriers, self.count), np.complex64)
        if subcarriers % TILE:
            spectrum = np.pad(spectrum, ((0, 0), (0, -subcarriers % TILE), (0, 0)))
        for symbol in range(symbols):
            beams[symbol] = untile(self.transform(spectrum, [symbol]))[0, :subcarriers]
        return beams

    def power_of(self, spectrum: NDArray[Any]) -> NDArray[np.float32]:
        """(beams, subcarriers): |V^H Lambda y|^2, summed over the symbols."""
        symbols, subcarriers = spectrum.shape[:2]
        padded = np.zeros((symbols, -(-subcarriers // TILE) * TILE, self.antennas), np.complex64)
        padded[:, :subcarriers] = spectrum
        power = np.empty((self.count, padded.shape[1]), np.float32)
        kernels.load("signal").beam_power(self.transform(padded, range(symbols)), symbols, power)
        return power[:, :subcarriers]

    def spectrum_of(self, beams: NDArray[np.complex64]) -> NDArray[np.complex64]:
        """The y whose beams come nearest to these."""
        return np.asarray(beams @ self._inverse)

    @functools.cached_property
    def _inverse(self) -> NDArray[np.complex64]:
        place = np.arange(self.antennas) - (self.antennas - 1) / 2
        forward = phasor(np.outer(place, np.arange(self.count) + self.first) / self.grid)
        forward = forward * (self.taps / np.sqrt(self.antennas))[:, None]
        return np.linalg.pinv(forward, 1e-4).astype(np.complex64)

    def response(self, taps: NDArray[Any], offsets: NDArray[Any]) -> NDArray[np.complex128]:
        """What beams at ``offsets`` from a unit path receive of it, through ``taps``.

        At whole offsets k this is the paper's gamma_k, and with taps squared its gamma~_k.
        """
        place = np.arange(self.antennas) - (self.antennas - 1) / 2
        phase = np.exp(2j * np.pi / self.grid * np.multiply.outer(offsets, place))
        return np.asarray(phase @ taps / self.antennas)

    def table(self, taps: NDArray[Any], offsets: NDArray[Any]) -> NDArray[np.float32]:
        """The real ``response`` at ``offsets - f / FRACTIONS``, for f from 0 to FRACTIONS."""
        place = 2 * np.pi / self.grid * (np.arange(self.antennas) - (self.antennas - 1) / 2)
        # Across one beam the response is so smooth that 12 Chebyshev nodes give it exactly.
        nodes = np.polynomial.chebyshev.chebpts1(12)
        shifted = taps * np.exp(-0.5j * np.outer(nodes + 1, place))
        cycle = np.fft.ifft(shifted, self.grid) * (self.grid / self.antennas)
        values = (cycle[:, offsets % self.grid] * np.exp(1j * place[0] * offsets)).real
        vander = functools.partial(np.polynomial.chebyshev.chebvander, deg=11)
        spread = vander(np.linspace(-1, 1, FRACTIONS + 1)) @ np.linalg.inv(vander(nodes))
        return np.asarray(spread @ values, np.float32)

    @functools.cached_property
    def _signature_table(self) -> NDArray[np.float32]:
        # The period is two cycles of beams, since one may change the sign.
        return self.table(self.taps, np.arange(3 * self.grid))

    def signatures(self, positions: NDArray[Any], rows: NDArray[Any]) -> NDArray[np.float32]:
        """(..., rows): unit paths at ``positions``, in beams from broadside; ``rows`` ascend."""
        whole = np.floor(positions)
        fraction = np.rint((positions - whole) * FRACTIONS).astype(np.intp)
        start = (self.first - whole.astype(np.intp)) % (2 * self.grid) + fraction * 3 * self.grid
        table = self._signature_table.ravel()
        if rows[-1] - rows[0] + 1 != len(rows):
            return np.asarray(table.take(start[..., None] + rows))
        shape = (len(table) - len(rows) + 1, len(rows))
        runs: NDArray[np.float32] = np.ndarray(shape, np.float32, table, 0, (4, 4))
        return np.asarray(runs[start + rows[0]])

    @functools.cached_property
    def _noise_correlation(self) -> NDArray[np.float64]:
        return self.response(self.taps**2, np.arange(self.count)).real

    def noise_gram(self, rows: NDArray[Any]) -> NDArray[np.float64]:
        """U_l = B_l' V^H Lambda^2 V B_l: the covariance of unit white noise on these rows."""
        return np.asarray(self._noise_correlation[np.abs(rows[:, None] - rows)])


@dataclass(frozen=True, eq=False)
class PendingBeams:
    """Tiled beams that the detector makes as it goes, so that they never pass through memory."""

    basis: BeamBasis
    spectrum: NDArray[np.complex64]
    symbols: NDArray[np.int32]

    @property
    def shape(self) -> tuple[int, ...]:
        return len(self.symbols), self.spectrum.shape[1] // TILE, self.basis.count, 2, TILE


TiledBeams = NDArray[np.float32] | PendingBeams


def computed(beams: TiledBeams) -> NDArray[np.float32]:
    if isinstance(beams, PendingBeams):
        return beams.basis.transform(beams.spectrum, beams.symbols)
    return beams


def beam_basis(taps: NDArray[np.float64], fine_factor: int, spacing: float = 0.5) -> BeamBasis:
    """The beams that an array of this spacing, in wavelengths, can hear a path on."""
    return _cached_basis(np.asarray(taps, float).tobytes(), fine_factor, spacing)


def visible_basis(layout: Layout, taps: NDArray[np.float64], fine_factor: int) -> BeamBasis:
    return beam_basis(taps, fine_factor, layout.antenna_delay * layout.carrier_hz)


@functools.lru_cache(maxsize=8)
def _cached_basis(window: bytes, fine_factor: int, spacing: float) -> BeamBasis:
    taps = np.frombuffer(window)
    grid = fine_factor * len(taps)
    count = min(grid, 2 * (int(1.02 * grid * spacing) + 4 * fine_factor) + 1)
    return BeamBasis(taps, grid, -(count // 2), count)


def tile(beams: NDArray[np.complex64]) -> NDArray[np.float32]:
    """(symbols, subcarriers, beams) as the kernels take them."""
    symbols, subcarriers, count = beams.shape
    tiled = buffers.empty((symbols, subcarriers // TILE, count, 2, TILE), np.float32)
    by_tile = beams.reshape(symbols, -1, TILE, count).swapaxes(2, 3)
    tiled[:, :, :, 0], tiled[:, :, :, 1] = by_tile.real, by_tile.imag
    return tiled


def untile(tiled: NDArray[np.float32]) -> NDArray[np.complex64]:
    """Tiled beams as (symbols, subcarriers, beams)."""
    symbols, tiles, count = tiled.shape[:3]
    beams = np.empty((symbols, tiles, TILE, count), np.complex64)
    beams.real, beams.imag = tiled.transpose(3, 0, 1, 4, 2)
    return beams.reshape(symbols, -1, count)
