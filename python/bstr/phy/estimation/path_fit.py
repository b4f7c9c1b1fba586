"""Paths fitted to known symbols, and the residual that they leave. See paths.h for the model."""

import copy
import functools
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ... import kernels
from ..threads import each, in_parts
from ..transforms.beams import TILE, BeamBasis, beam_basis
from ..waveform.layout import Layout

_MOST_CYCLES = 1.4  # of beams from broadside, as far as the kernels follow a grating lobe
_CLEARLY_BETTER = 1.001


@functools.lru_cache(maxsize=4)
def fitting_basis(antennas: int) -> tuple[BeamBasis, NDArray[np.float32]]:
    """Beams on which a path touches few rows, and the table of what it puts there.

    The detector's window will not do: its sidelobes fall too slowly to be cut off. This one's
    lobe is so wide that a row for each antenna shows every path. A small array has no window.
    """
    taps, fine_factor, width = np.kaiser(antennas, 7), 1, 5
    if antennas <= 16:
        taps, fine_factor, width = np.ones(antennas), 2, 2 * antennas
    basis = beam_basis(taps / taps.mean(), fine_factor)
    place = 2 * np.pi * (np.arange(antennas) - (antennas - 1) / 2)
    from_first_row = basis.taps * np.exp(1j * place / basis.grid * (1 - width / 2))
    slope = -1j * place / (2 * antennas)
    parts = [basis.table(from_first_row * factor, np.arange(width)) for factor in (1, slope)]
    return basis, np.stack(parts, axis=1)


class PathFit:
    """``symbols`` (users, len(which), subcarriers) were sent in rows ``which`` of the spectrum.

    A ``position`` counts half beamwidths from broadside, ``grid`` of them to a cycle.
    """

    def __init__(
        self, layout: Layout, spectrum: NDArray[np.complex64], which: Any, symbols: NDArray[Any]
    ) -> None:
        self.basis, self.table = fitting_basis(layout.antennas)
        self.residual = self.basis.transform(spectrum, which)
        self.grid = 2 * layout.antennas
        self.row_step = self.grid // self.basis.grid  # in position
        self.row_positions = (np.arange(self.basis.count) + self.basis.first) * self.row_step
        self.numerology, self.symbols = layout.numerology, symbols
        self.energy = np.ones(symbols.shape[:2])
        self.edge_hz = layout.subcarriers * layout.numerology.spacing_hz / 2
        self.squint = self.edge_hz / layout.carrier_hz
        self.beams_a_cosine = self.grid * layout.antenna_delay * layout.carrier_hz
        self.reach = min(self.beams_a_cosine + 1.5, _MOST_CYCLES * self.grid)
        self.wrap_sign = 1.0 if layout.antennas % 2 else -1.0
        squares = self.basis.taps**2
        self._noise_gain = float(squares.mean())
        # A lone path's gain has this error variance in unit noise.
        self.gain_noise = float(np.mean(squares**2)) / self._noise_gain**2 / layout.subcarriers
        self.user = np.zeros(0, np.int32)
        self.position, self.phase = np.zeros(0), np.zeros(0)
        self.gain = np.zeros((0, len(which)), complex)
        self._kernels = kernels.load("signal")

    @property
    def cosine(self) -> NDArray[np.float64]:
        return self.position / self.beams_a_cosine

    @property
    def delay(self) -> NDArray[np.float64]:
        return self.phase / (2 * np.pi * self.edge_hz)

    @property
    def power(self) -> NDArray[np.float64]:
        parts = self.gain.view(float)
        return np.asarray(np.einsum("pt,pt->p", parts, parts) / self.gain.shape[1])

    @property
    def row(self) -> NDArray[np.intp]:
        """The row nearest to each path."""
        return self.row_at(self.position)

    def row_at(self, position: NDArray[np.float64]) -> NDArray[np.intp]:
        nearest = np.rint(position / self.row_step).astype(int)
        return np.asarray((nearest - self.basis.first) % self.basis.grid)

    def add(self, user: Any, cosine: Any, delay: Any, gain: Any = None) -> None:
        """More paths. Gains may be given only to the first, and are taken off the residual."""
        position = np.clip(np.asarray(cosine) * self.beams_a_cosine, -self.reach, self.reach)
        self.user = np.append(self.user, user).astype(np.int32)
        self.position = np.append(self.position, position)
        self.phase = np.append(self.phase, np.asarray(delay) * (2 * np.pi * self.edge_hz))
        blank = np.zeros((len(position), self.gain.shape[1]))
        self.gain = np.concatenate([self.gain, blank if gain is None else gain])
        # Users in order of direction, so that each finds its beams still in the cache.
        centre = np.bincount(self.user, self.position) / np.maximum(np.bincount(self.user), 1)
        self._keep(np.lexsort((self.user, centre[self.user])))
        if gain is not None:
            self._kernels.subtract_paths(self)

    def refine(self, least_power: Any = 1e-30, move: bool = True, users: Any = None) -> None:
        """One least-squares sweep, user by user. Paths worth under ``least_power`` are dropped."""
        floor = np.array(np.broadcast_to(least_power, self.user.shape), float)
        chosen = np.ones(len(floor), bool) if users is None else np.isin(self.user, users)

        def sweep(paths: NDArray[np.bool_]) -> None:
            part = copy.copy(self)
            part._keep(paths)
            self._kernels.refine_paths(part, floor[paths], self.energy, move)
            self.position[paths], self.phase[paths] = part.position, part.phase
            self.gain[paths] = part.gain

        sides = [chosen & side for side in self._sides()]
        each(sweep, [side for side in sides if side.any()])
        sweep(chosen & ~sides[0] & ~sides[1])
        self._keep(self.gain.any(axis=1) & np.isfinite(self.gain).all(axis=1))

    def _sides(self) -> list[NDArray[np.bool_]]:
        """The paths of users who lie wholly on one side of broadside. The sets share no row."""
        reach = self.row_step * (self.table.shape[2] / 2 + 2) + self.squint * np.abs(self.position)
        halves = np.floor((self.position + [[-1], [1]] * reach) / (self.grid / 2))
        outside = (np.any(halves != half, axis=0) for half in (-1, 0))
        return [np.bincount(self.user, paths)[self.user] == 0 for paths in outside]

    def _keep(self, paths: Any) -> None:
        self.user, self.position = self.user[paths], self.position[paths]
        self.phase, self.gain = self.phase[paths], self.gain[paths]

    def residual_power(self) -> NDArray[np.float32]:
        """(beams, subcarriers), as the variance of white noise that would give it."""
        power = np.empty((self.basis.count, self.symbols.shape[2]), np.float32)
        self._kernels.beam_power(self.residual, 1 / self._noise_gain, power)
        return power

    def correlations(self, paths: Any) -> NDArray[np.complex128]:
        """(paths, symbols, 2): the residual along each path, plain and weighted from -1 to 1
        across the band, in units of gain."""
        correlation = np.empty((len(paths), self.gain.shape[1], 2), complex)
        self._kernels.correlate_paths(self, np.asarray(paths, np.int32), correlation)
        return correlation / float(np.sum(self.table[0, 0] ** 2))

    def best_lobes(self, user: Any, position: Any, delay: Any) -> NDArray[np.float64]:
        """These positions, or their grating lobes where the squint of those fits better."""
        if self.beams_a_cosine <= self.grid / 2 or not len(user):
            return np.asarray(position, float)
        lobes = position + self.grid * np.array([[0.0], [-1.0], [1.0]])
        tried = np.clip(lobes + np.linspace(-1.5, 1.5, 49)[:, None, None], -self.reach, self.reach)
        trial = copy.copy(self)
        trial.user, trial.position = np.resize(user, tried.size).astype(np.int32), tried.ravel()
        trial.phase = np.resize(delay, tried.size) * (2 * np.pi * self.edge_hz)
        trial.gain = np.zeros((tried.size, self.gain.shape[1]), complex)
        match = np.sum(np.abs(trial.correlations(np.arange(tried.size))[..., 0]) ** 2, axis=1)
        match = match.reshape(tried.shape).max(axis=0) * (np.abs(lobes) <= self.reach)
        match[0] *= _CLEARLY_BETTER
        return np.asarray(lobes[match.argmax(axis=0), np.arange(len(user))])

    def middle_of_the_band(self, subcarriers: int, symbols: Any) -> "PathFit":
        """A copy of so many subcarriers of these symbols, for ``search`` alone."""
        part, first = copy.copy(self), (self.symbols.shape[2] - subcarriers) // 2 // TILE
        part.residual = np.ascontiguousarray(
            self.residual[symbols, first : first + subcarriers // TILE]
        )
        part.symbols = np.ascontiguousarray(
            self.symbols[:, symbols, first * TILE : first * TILE + subcarriers]
        )
        part.gain = np.ascontiguousarray(self.gain[:, symbols])
        return part

    def search(self, pairs: Any, symbols: Any) -> tuple[NDArray[np.float64], NDArray[np.float32]]:
        """For each (row, user): the strongest delay, and its relative power.

        The search covers half a symbol about the middle of the prefix.
        """
        size = 1 << int(1.3 * self.symbols.shape[2]).bit_length()
        result = np.empty((len(pairs), 2), np.float32)
        pairs, symbols = np.ascontiguousarray(pairs, np.int32), np.array(symbols, np.int32)
        first = round(
            size * (self.numerology.prefix_seconds * self.numerology.spacing_hz / 2 - 0.25)
        )
        run = self._kernels.search_delays
        in_parts(len(pairs), lambda at: run(self, pairs[at], symbols, size, first, result[at]))
        return result[:, 0].astype(float) / (size * self.numerology.spacing_hz), result[:, 1]
