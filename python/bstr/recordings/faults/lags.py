"""Measures how far each group of channels is behind the others, and whether it is mirrored."""

import itertools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..recording import Recording
from .excerpt import Rows, finite, unit
from .groups import NEIGHBOURS, chance, decorrelated

_MEMBERS, _REFERENCES = 3, 6  # of a group, and of the channels already placed
_MOST_FRUITLESS = 4  # searches in a row: the signal is too weak, or there is none
_MOST_VALUES = 1 << 24  # held of the channels that are searched
_FIRST_READ = 12  # channels; most searches end within them
_OVER_ZERO = 2.0  # a lag's energy over that at lag 0, which a sound array is entitled to
_OVER_ECHOES = 1.3  # and over that of any other peak, as two echoes make them in pairs
_LOBE = 4  # samples on each side of a peak that belong to it


class Lag(NamedTuple):
    samples: float
    mirrored: bool


class Search:
    """``spectra`` are those of ``channels`` from position ``start``. ``view(mirrored)`` is the
    recording, and ``reach`` the greatest lag."""

    def __init__(
        self,
        view: Callable[[bool], Recording],
        channels: NDArray[np.intp],
        spectra: Rows,
        start: int,
        reach: int,
    ) -> None:
        import scipy.fft  # slow to load, and a sound recording never needs it

        self._fft, self._view, self._channels, self._spectra = scipy.fft, view, channels, spectra
        self._start, self._reach = start, reach
        self._size = scipy.fft.next_fast_len(spectra.shape[1] + 2 * reach)
        self._held: dict[tuple[int, bool], NDArray[np.complex64]] = {}
        self._coming: list[int] = []

    def place(self, groups: list[list[int]]) -> dict[int, Lag]:
        """The lag of each row that can be related to the first group that has any relative."""
        for seed in groups[: 1 if len(groups[0]) > 1 else 3]:
            placed = dict.fromkeys(seed, Lag(0.0, False))
            for _ in range(2):  # More references may settle what one could not.
                before = len(placed)
                self._extend(placed, [group for group in groups if group[0] not in placed])
                if len(placed) == before:
                    break
            if len(placed) > 1:
                return placed
        return {}

    def _extend(self, placed: dict[int, Lag], groups: list[list[int]]) -> None:
        fruitless, seed = 0, np.array(list(placed))
        distance = np.abs(np.arange(len(self._spectra))[:, None] - seed).min(axis=1)
        groups.sort(key=lambda group: (-min(len(group), NEIGHBOURS), distance[group].min()))
        members = [sorted(group, key=distance.__getitem__)[:_MEMBERS] for group in groups]
        self._coming = [row for some in members for row in some]
        for group, some in zip(groups, members, strict=True):
            lag = self._lag(some, placed)
            placed.update(dict.fromkeys(group, lag) if lag else {})
            fruitless = 0 if lag and any(lag) else fruitless + 1
            if fruitless == _MOST_FRUITLESS:
                return

    def _lag(self, members: list[int], placed: dict[int, Lag]) -> Lag | None:
        direct = [row for row, lag in placed.items() if not lag.mirrored]
        references = sorted(direct, key=lambda row: abs(row - members[0]))[:_REFERENCES]
        references.sort(key=lambda row: round(placed[row].samples))
        together = itertools.groupby(references, lambda row: round(placed[row].samples))
        mixtures = np.concatenate([decorrelated(self._spectra[[*rows]]) for _, rows in together])
        templates = self._fft.ifft(mixtures, norm="ortho")
        templates = self._fft.fft(templates, self._size).conj() / templates.shape[1] ** 0.5
        found = []
        for mirrored in False, True:
            energy = np.zeros(self._size, np.float32)
            for spectrum in self._whitened(members, mirrored):
                each = np.abs(self._fft.ifft(templates * spectrum)) ** 2
                for row, pair in zip(references, each, strict=True):
                    energy += np.roll(pair, round(placed[row].samples))
            found.append((energy.max(), mirrored, energy))
        # A channel that lacks I or Q matches both ways.
        _, mirrored, energy = found[int(found[1][0] > _OVER_ZERO * found[0][0])]
        lag = self._peak(energy, len(members) * len(references))
        return None if lag is None else Lag(lag, mirrored)

    def _peak(self, energy: NDArray[np.float32], pairs: int) -> float | None:
        peak, zero = int(np.argmax(energy)), self._reach
        if energy[peak] < chance(pairs) + 2 * pairs**0.5 + 20:  # for the many lags tried
            return None
        if energy[peak] < _OVER_ZERO * energy[zero]:
            return 0.0
        around = np.roll(energy, _LOBE - peak)
        if energy[peak] < _OVER_ECHOES * around[2 * _LOBE + 1 :].max():
            return None
        before, top, after = np.sqrt(around[_LOBE - 1 : _LOBE + 2])
        return float(peak - zero + (after - before) / (2 * (2 * top - before - after) + 1e-9))

    def _whitened(self, rows: list[int], mirrored: bool) -> Rows:
        """The spectra of channels made level in frequency and in time, so that neither a
        carrier nor lightning can pass for a match."""
        if any((row, mirrored) not in self._held for row in rows):
            self._read(rows[0])
        spectra = unit(self._fft.fft([self._held[row, mirrored] for row in rows]))
        return np.asarray(self._fft.fft(decorrelated(unit(self._fft.ifft(spectra)))))

    def _read(self, row: int) -> None:
        """This channel and the next ones that will be asked for, in one pass."""
        count = min(max(4 * len(self._held), _FIRST_READ), _MOST_VALUES // self._size)
        rows = self._coming[self._coming.index(row) :][: max(count, _MEMBERS)]
        self._held, first = {}, self._start - self._reach
        for mirrored in False, True:
            held = np.zeros((len(rows), self._size), np.complex64)
            for block in self._view(mirrored).blocks(max(first, 0), first + self._size):
                some = finite(block.samples[:, self._channels[rows]])
                held[:, block.position - first :][:, : len(some)] = some.T
            self._held |= {(row, mirrored): samples for row, samples in zip(rows, held)}
