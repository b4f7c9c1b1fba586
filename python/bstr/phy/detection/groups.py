"""Builds each group's small matrices from the paths."""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ... import kernels
from ..estimation.channel import PathChannel
from ..estimation.noise import Noise
from ..transforms.beams import TILE, BeamBasis
from ..waveform.layout import Layout
from .grouping import Effort, Indices
from .holding import RUNS, HeldGains

Signatures = Callable[[Any, Any, Any], NDArray[Any]]  # of frequencies, paths and rows

_ENOUGH_SINR = 4.0  # for each point of the constellation; no lower noise is worth working for
# Nulling its neighbours turns a filter some way towards every other dimension.
_STRAY = 0.3  # of a path's power in a group's beams, as if it were white noise there
_HELD_HARM = 0.15  # of the error of held gains, as if it were white noise
_ALIKE = 10.0  # in power; a stronger user's squint would drown its neighbours
_SQUINT_ERROR = 0.004  # of a beamwidth, within one band: -43 dB at worst


@dataclass(eq=False)
class Group:
    """One group, as include/gnuradio/bstr/detector.h describes it."""

    rows: NDArray[np.int32]
    users: NDArray[np.int32]
    first_path: NDArray[np.int32]
    paths: Indices
    gain: NDArray[np.complex64]
    slope: NDArray[np.float64]
    filter: NDArray[Any]
    coupling: NDArray[Any]
    noise: NDArray[np.float32]
    own_noise: NDArray[np.float32]
    rank: int
    among_beams: bool
    band_tiles: int
    factor: NDArray[np.complex64] | None = None
    statistics: NDArray[np.float32] | None = None
    statistics_ready: bool = False

    @property
    def own(self) -> NDArray[np.int32]:
        return self.users[len(self.users) - len(self.own_noise) :]


@dataclass(frozen=True, eq=False)
class Plan:
    groups: list[Group]
    beam_sets: dict[int, Indices]  # each user's rows (A_u)

    def sizes(self) -> dict[str, float]:
        """Means of the paper's A_u, B_l, N_l and N~_l, and its L."""
        return {
            "user_beams": float(np.mean([len(rows) for rows in self.beam_sets.values()])),
            "group_beams": float(np.mean([len(group.rows) for group in self.groups])),
            "group_users": float(np.mean([len(group.own) for group in self.groups])),
            "interferers": float(np.mean([len(group.users) for group in self.groups])),
            "groups": len(self.groups),
        }


class GroupBuilder:
    """Builds Groups for one channel in one basis."""

    def __init__(
        self,
        layout: Layout,
        basis: BeamBasis,
        channel: PathChannel,
        subcarriers: int,
        signatures: Signatures | None = None,
    ) -> None:
        self._layout, self._basis, self._channel = layout, basis, channel
        self._subcarriers = subcarriers
        self.signatures = signatures or functools.partial(channel.signatures, layout, basis)
        tile_squint = (
            layout.antennas * layout.antenna_delay * TILE * layout.numerology.spacing_hz / 2
        )
        self.band_tiles = int(np.clip(2 * _SQUINT_ERROR / tile_squint, 1, subcarriers // TILE))
        self._user_power = channel.user_power(layout.users)
        self._gain = np.ascontiguousarray(channel.gain.T, np.complex64)
        self._user = channel.user.astype(np.int32)
        self._slope = 2 * np.pi * layout.numerology.spacing_hz * channel.delay.astype(float)
        self._held = functools.cache(functools.partial(HeldGains.of, channel, layout.users))

    def band_frequencies(self, band_tiles: int) -> NDArray[np.float64]:
        """The middle of each band of so many tiles."""
        starts = np.arange(0, self._subcarriers, band_tiles * TILE)
        ends = np.minimum(starts + band_tiles * TILE, self._subcarriers)
        return (starts + ends - 1 - self._subcarriers) / 2 * self._layout.numerology.spacing_hz

    def have_margin(self, own: Sequence[int], noise: float) -> bool:
        """Whether these users are some 8 dB or more above what they need."""
        enough = _ENOUGH_SINR * 2**self._layout.bits_per_symbol
        return bool(self._user_power[own].min() > 1.5 * enough * noise)

    def floor(self, own: Sequence[int], effort: Effort) -> np.float32:
        """The least noise to plan for: a filter that expects less would amplify a hasty model."""
        return np.float32(0.2 * effort.held_error * self._user_power[own].min())

    def hold(self, group: Group, tolerance: float) -> None:
        """Gives the group the longest runs of equal gains that err by no more than this."""
        allowed = tolerance * self._user_power[group.own].min()
        for held in map(self._held, RUNS if tolerance else ()):
            if held.mean_error[group.users].max() <= allowed:
                error = held.error[group.users]
                group.gain = held.gain.take(group.paths, axis=1)
                group.factor = held.factor.take(group.users, axis=1)
                group.own_noise += _HELD_HARM * (
                    error[-len(group.own) :] + error.sum(0) / len(error)
                )
                return

    def noise_levels(self, noise: Noise, row_sets: Sequence[Indices]) -> NDArray[np.float32]:
        places = [(rows + self._basis.first) / self._basis.grid for rows in row_sets]
        return noise.on_beams(places, self._subcarriers)

    @functools.cached_property
    def _centre_signatures(self) -> NDArray[Any]:
        """(paths, rows)"""
        return self.signatures(0.0, slice(None), np.arange(self._basis.count))

    def significant_paths(
        self,
        own: Sequence[int],
        rows: Indices,
        whitening: NDArray[Any],
        noise: float,
        effort: Effort,
    ) -> tuple[Indices, NDArray[Any]]:
        """The paths that matter on these rows, and the noise that the others add to each user.

        include/gnuradio/bstr/leakage.h has the rule.
        """
        enough = _ENOUGH_SINR * 2**self._layout.bits_per_symbol
        tolerated = effort.ignored_leakage * np.maximum(noise, self._user_power[own] / enough)
        kept, ignored = np.empty(len(self._user), bool), np.empty(len(own))
        beams = self._centre_signatures, rows.astype(np.int32), whitening
        users = self._channel.power, self._user, np.array(own, np.int32), tolerated
        kernels.load("signal").choose_paths(*beams, *users, _STRAY, kept, ignored)
        return kept.nonzero()[0], ignored

    def _by_user(self, paths: Indices, own: Sequence[int]) -> tuple[Indices, Any, Any]:
        """The paths in order, the own users' last; those users; and where each one's begin."""
        count = self._layout.users
        key = np.arange(count)
        key[own] += count
        key = key[self._user[paths]]
        sizes = np.bincount(key)
        present = sizes.nonzero()[0]
        first_path = np.zeros(len(present) + 1, np.int32)
        first_path[1:] = sizes[present].cumsum()
        return paths[key.argsort(kind="stable")], (present % count).astype(np.int32), first_path

    def build(
        self,
        own: Sequence[int],
        rows: Indices,
        paths: Indices,
        whitening: NDArray[Any] | None,
        noise: NDArray[np.float32],
        ignored: NDArray[Any] | None = None,
        among_beams: bool = False,
        precision: type = np.float32,
        bands: int = 1,
    ) -> Group:
        """``own`` ascends. ``whitening`` (rows, rank) is a square root of U^-1; None if U = I."""
        paths, users, first_path = self._by_user(paths, own)
        slope = self._slope[paths]
        alike = self._user_power[users].max() <= _ALIKE * self._user_power[own].min()
        band_tiles = self.band_tiles * (bands if alike else 1)
        whitened = self.signatures(self.band_frequencies(band_tiles), paths, rows)
        whitened = whitened.astype(precision, copy=False)
        rank = len(rows) if whitening is None else whitening.shape[-1]
        echoes = 1 + np.count_nonzero(slope[1:] != slope[:-1])
        # Multiplications for an element's Gram matrix, by way of columns and by way of paths.
        by_columns = rank * (4 * echoes + 2 * len(users) ** 2 + 2 * len(rows))
        by_paths = len(paths) * (len(paths) + 2 * len(users) + 2 * len(rows))
        columns = among_beams or (echoes < len(paths) and by_columns < by_paths)
        if whitening is not None:
            whitening = whitening.astype(precision)
            whitened = whitened @ whitening
        if columns:
            matched = np.eye(rank, dtype=precision) if whitening is None else whitening
            matched, coupling = np.repeat(matched[None], len(whitened), axis=0), whitened
        else:
            matched = np.ascontiguousarray(whitened.swapaxes(1, 2))
            coupling = whitened @ matched
            matched = matched if whitening is None else whitening @ matched
        own_noise = np.zeros((len(own), len(self._gain)), np.float32)
        if ignored is not None:
            own_noise += ignored[:, None]
        if self._channel.error is not None:
            own_noise += self._channel.error[own]
        return Group(
            rows=rows.astype(np.int32),
            users=users,
            first_path=first_path,
            paths=paths,
            gain=self._gain.take(paths, axis=1),
            slope=slope,
            filter=matched,
            coupling=coupling,
            noise=noise,
            own_noise=own_noise,
            rank=rank if columns else 0,
            among_beams=among_beams,
            band_tiles=band_tiles,
        )


def whitening_of(basis: BeamBasis, rows: Indices, loading: float) -> NDArray[np.float64]:
    """A (rows, rank) matrix whose outer product is (U_l + loading I)^-1 wherever paths reach."""
    return _whitening(basis, (rows - rows[0]).tobytes(), loading)


@functools.lru_cache(maxsize=256)
def _whitening(basis: BeamBasis, pattern: bytes, loading: float) -> NDArray[np.float64]:
    values, vectors = np.linalg.eigh(basis.noise_gram(np.frombuffer(pattern, np.intp)))
    # Directions that the antennas cannot reach hold nothing once loaded. Unloaded, as printed,
    # all are kept, down to what float64 resolves.
    kept = values > 1e-5 * loading if loading else np.ones(len(values), bool)
    scale = np.maximum(values[kept], 1e-15 * values[-1]) + loading
    return np.ascontiguousarray(vectors[:, kept] / np.sqrt(scale))
