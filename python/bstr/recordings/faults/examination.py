"""Finds what is wrong with the channels at one place in a recording."""

import dataclasses
import functools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ...phy.waveform.layout import Layout
from ..recording import Recording
from ..views import Rewired
from .corrected import Corrected, Corrections
from .excerpt import Rows, loud_places, phase_spectra, rows_of
from .groups import NEIGHBOURS, chance, energy_by_lag, groups_in_step, likeliest_faulty, ordinary
from .lags import Search
from .rails import copied_rails, late_q
from .refinement import refined, snapped

LONGEST_LAG_SECONDS = 1.05
_EXCERPT_VALUES, _SHORTEST_EXCERPT, _LONGEST_EXCERPT = 1 << 20, 1 << 8, 1 << 14
_ROUNDS = 3  # each correction may uncover another
_RESOLVED = 0.45  # over the bandwidth: lags that are closer cannot be told apart
_STRONG, _UNRELATED = 10.0, 1.5  # times chance


@dataclass(frozen=True, eq=False)
class Findings:
    corrections: Corrections
    groups: list[list[int]]  # of antennas in step once corrected, the largest first
    apart: list[int]  # antennas that share a strong signal, but not with the first group
    copies: list[list[int]]  # rails, as in ``copied_rails``
    constant: list[int]


class _Excerpt:
    def __init__(self, recording: Recording, start: int, length: int, occupied: float) -> None:
        self.every = rows_of(recording, start, length)
        self.antennas = ordinary(self.every)
        self.rows = (
            self.every if len(self.antennas) == len(self.every) else self.every[self.antennas]
        )
        self.spectra = phase_spectra(self.rows, occupied)
        self.likeliest = likeliest_faulty(self.spectra)


class Examiner:
    """``tune`` brings a recording to the profile's rate and centre. Lags are measured after it,
    in the signal's own band, and undone before it, where they are whole samples."""

    def __init__(
        self, stored: Recording, tune: Callable[[Recording], Recording], layout: Layout
    ) -> None:
        self._stored, self._tune = stored, tune
        self.ratio = (stored.sample_rate or layout.sample_rate) / layout.sample_rate
        self._prefix, self._occupied = layout.prefix, layout.bandwidth_hz / layout.sample_rate
        self._reach = round(LONGEST_LAG_SECONDS * layout.sample_rate)
        # A lag of one FFT length, where the prefix repeats, must show as what it is.
        affordable = min(
            1 << (_EXCERPT_VALUES // stored.channels).bit_length() - 1, _LONGEST_EXCERPT
        )
        longest_run = max(run.stop - run.start for run in stored._runs) / self.ratio
        self._length = max(affordable, 3 * layout.fft_size)
        while self._length > max(longest_run, _SHORTEST_EXCERPT):
            self._length //= 2
        self.length = round(self._length * self.ratio)
        self._retuned = self.ratio != 1 or stored.centre_hz not in (None, layout.carrier_hz)

    def places(self) -> list[int]:
        return loud_places(self._stored, self.length, round(self._reach * self.ratio))

    def groups_at(self, place: int, corrections: Corrections) -> int:
        """The size of the largest group of antennas that are in step there."""
        excerpt = self._excerpt(self._corrected(corrections), place)
        return max(map(len, groups_in_step(excerpt.spectra, excerpt.likeliest)), default=0)

    def examine(self, place: int) -> Findings:
        found = Corrections.none(self._stored.channels)
        for round_ in range(_ROUNDS + 1):
            recording = self._corrected(found)
            # Late channels end early once corrected.
            place = max(min(place, recording.span - self.length // 2), 0)
            tuned = self._excerpt(recording, place)
            stored = _Excerpt(recording, place, self._length, 0.0) if self._retuned else tuned
            if not round_:
                rails = copied_rails(stored.every)
            groups = groups_in_step(tuned.spectra, tuned.likeliest)
            if round_ == _ROUNDS:
                break
            better = _with_skews(found, stored)
            if better is None and len(groups) > 1:
                better = self._with_lags(found, recording, place, tuned, groups)
            if better is None or not Corrected(self._stored, better).samples:
                break
            found = better
        apart = _apart(tuned.spectra, groups) if len(groups) > 1 else []
        numbered = [tuned.antennas[group].tolist() for group in groups]
        return Findings(found, numbered, tuned.antennas[apart].tolist(), *rails)

    def _corrected(self, corrections: Corrections) -> Recording:
        return Corrected(self._stored, corrections) if corrections else self._stored

    def _excerpt(self, recording: Recording, place: int) -> _Excerpt:
        return _Excerpt(
            self._tune(recording), round(place / self.ratio), self._length, self._occupied
        )

    def _with_lags(
        self,
        found: Corrections,
        recording: Recording,
        place: int,
        tuned: _Excerpt,
        groups: list[list[int]],
    ) -> Corrections | None:
        @functools.cache
        def view(mirrored: bool) -> Recording:
            return self._tune(Rewired(recording, range(recording.channels), mirrored))

        search = Search(view, tuned.antennas, tuned.spectra, round(place / self.ratio), self._reach)
        placed = search.place(groups)
        if not any(map(any, placed.values())):
            return None
        lag, mirrored = found.lag.copy(), found.mirrored.copy()
        for row, measured in placed.items():
            lag[tuned.antennas[row]] += round(measured.samples * self.ratio)
            mirrored[tuned.antennas[row]] ^= measured.mirrored
        rough = dataclasses.replace(found, lag=lag, mirrored=mirrored)
        if self._corrected(rough).samples >= self.length:
            moved = self._tune(self._corrected(rough))
            seed = 2 * tuned.antennas[next(iter(placed))]
            start = round((place + found.rails[seed] - rough.rails[seed]) / self.ratio)
            rows = rows_of(moved, max(min(start, moved.span - self._length), 0), self._length)
            change = (found.lag - lag)[tuned.antennas]
            change *= np.abs(change) <= self._prefix * self.ratio
            undone = np.rint(change / self.ratio).astype(np.intp)
            reach = min(self._prefix, self._length // 4)
            rest = refined(
                phase_spectra(rows[tuned.antennas], self._occupied), groups, undone, reach
            )
            lag = lag.copy()
            lag[tuned.antennas] += np.where(
                (rest == undone) & (rest != 0), change, np.rint(rest * self.ratio).astype(np.intp)
            )
        lag = snapped(lag, _RESOLVED * self.ratio / self._occupied)
        changed = np.ptp(lag - found.lag) or (mirrored != found.mirrored).any()
        return dataclasses.replace(rough, lag=lag) if changed else None


def _with_skews(found: Corrections, stored: _Excerpt) -> Corrections | None:
    skews = np.zeros_like(found.late_q)
    skews[stored.antennas] = late_q(stored.rows, stored.spectra, stored.likeliest)
    if not skews.any():
        return None
    # What is Q once a channel's mirroring is undone was stored as its I.
    lag = found.lag + np.where(found.mirrored, skews, 0)
    return Corrections(lag, found.late_q + np.where(found.mirrored, -skews, skews), found.mirrored)


def _apart(spectra: Rows, groups: list[list[int]]) -> list[int]:
    """Rows in groups that hear a strong signal, as another does, and nothing of the rest's."""

    def energy(some: list[int], others: list[int]) -> float:
        by_lag, pairs = energy_by_lag(spectra[some], spectra[others]), len(some) * len(others)
        return float(by_lag.max() / chance(pairs) / max(np.median(by_lag) / pairs, 1))

    def nearest(group: list[int]) -> list[int]:
        rest = set(range(len(spectra))).difference(group)
        return sorted(rest, key=lambda row: abs(row - group[0]))[:NEIGHBOURS]

    strong = [g for g in groups if len(g) > 1 and energy(g[:1], g[1:4]) > _STRONG]
    return [row for g in strong[1:] if energy(g[:4], nearest(g)) < _UNRELATED for row in g]
