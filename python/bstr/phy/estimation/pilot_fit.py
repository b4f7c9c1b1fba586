"""Explains one frame's pilots: by plane waves, then by fans of rays, and then by noise."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..numerics import phasor
from ..waveform.sequences import pilots
from . import clock, scatter
from .noise import Noise
from .noise_sources import NoiseSources, find_noise_sources, strongest_peak
from .path_fit import PathFit
from .path_search import find_paths, sweep_rows, unexplained_rows
from .rays import Rays, without_rays
from .received import Received

_MOST_ROUNDS = 10
_SETTLED = 1.3  # a round that lowers no beam's residual by this much is the last
_WORTH_MODELLING = 0.02  # of the noise, for one path or ray
_HARMLESS = 0.3  # of the weakest user, over the constellation's points: noise that costs nothing
_UNSETTLED = 1.3  # times the quiet beams' residual; below it, another sweep gains under 0.01 dB
_SWEEP_TURN = 5  # frames between sweeps while all users are strong; coprime to the other turns
_PRUNING_FRAMES = 8  # in which every user has a turn, for paths that only repeat others


class PilotFit:
    """Under one guess of the clock's drift. ``reach`` is of the fans; 0 for plane wavefronts."""

    def __init__(self, received: Received, drift: float, reach: int = 0) -> None:
        layout, usable = received.layout, received.usable_pilots
        self._received, self.which, self.reach = received, received.pilot_symbols, reach
        symbols = pilots(layout)
        if len(usable) < symbols.shape[1]:
            symbols = symbols[:, usable]
        self.symbol_delay = clock.symbol_delays(layout, drift)
        if self.symbol_delay is not None:
            symbols = symbols * phasor(-np.outer(self.symbol_delay[self.which], layout.frequencies))
        self.fit = PathFit(layout, received.spectrum, self.which, np.ascontiguousarray(symbols))
        self.fans: scatter.Fans | None = None
        self._mostly_fitted = False  # whether the quiet beams now hold only noise
        self._peak = False  # whether some direction stands out of the residual
        self._measure()
        self.total = self.level  # of each beam, before anything is taken off

    def _measure(self) -> None:
        self._power = self.fit.residual_power()
        self.level = self._power.mean(axis=1).astype(float)

    def _look_at(self, residual: NDArray[np.complex64]) -> None:
        """Makes this, on the antennas, what the paths are fitted to and searched in."""
        self.fit.residual = self.fit.basis.transform(residual, np.arange(len(residual)))
        self._measure()

    @property
    def explained(self) -> float:
        return float(1 - self.level.sum() / (self.total.sum() + 1e-30))

    @property
    def rays(self) -> Rays:
        """The whole model."""
        return Rays.of(self.fit).joined(self.fans.rays) if self.fans else Rays.of(self.fit)

    @property
    def lasting(self) -> NDArray[np.bool_]:
        """The paths that the next frame should start from."""
        if not self.fans:
            return np.ones(len(self.fit.user), bool)
        worthwhile = self.fit.power > self._least_power()[self.fit.row]
        return np.asarray(worthwhile & ~scatter.splinters(self.fit, self.reach))

    def _user_powers(self) -> tuple[float, float]:
        """The weakest and the strongest that are on the air."""
        power = np.bincount(self.fit.user, self.fit.power)
        real = power[power > max(3 * self.level.min(), 1e-4 * power.max(initial=0))]
        return (real.min(), real.max()) if len(real) else (0.0, 0.0)

    def _harmless(self) -> float:
        return _HARMLESS / 2.0**self._received.layout.bits_per_symbol * self._user_powers()[0]

    def _all_strong(self) -> bool:
        """Whether nobody would suffer by a path that is fainter than the noise."""
        return bool(self._harmless() > self.level.min())

    def _least_power(self) -> NDArray[Any]:
        """For each row, the power below which a path is not worth modelling."""
        weakest, strongest = self._user_powers()
        floor = max(5e-4 * weakest, 1e-6 * strongest, 1e-30)
        return np.asarray(
            np.maximum(max(_WORTH_MODELLING, 7 * self.fit.gain_noise) * self.level, floor)
        )

    def _refine(self, users: Any = None) -> None:
        self.fit.refine(self._least_power()[self.fit.row], users=users)

    def _unsettled(self) -> NDArray[np.int32]:
        """The users whose beams hold more than noise, or who may have a path to drop."""
        fit, floor = self.fit, np.sort(self.level)[len(self.level) // 5]
        due = (fit.user + self._received.index) % _PRUNING_FRAMES == 0
        due |= fit.power < self._least_power()[fit.row]
        return np.unique(fit.user[due | (self.level[fit.row] > _UNSETTLED * floor)])

    def follow(self, user: Any, cosine: Any, delay: Any) -> None:
        self.fit.add(user, cosine, delay)
        self.fit.refine(move=False)
        self.fit.refine()
        self._measure()
        self._mostly_fitted = not self.reach

    def complete(self) -> None:
        """Adds paths until the residual holds no more."""
        plane = not self.reach
        if plane:
            self._search()
        if self.reach:
            self._search_beside_fans(afresh=plane)
        self._peak = strongest_peak(self._power, self.fit.basis.antennas) > self._harmless()
        if self._peak and (nulls := self._preamble_sources()):
            # The paths start from their plain fit, so one that lies in a null is no worse off.
            for _ in range(3):
                self._look_at(nulls.whitened(self._residual()))
                self._round(np.unique(self.fit.user), searching=True)

    def _search(self) -> None:
        sweep: int | None = self._received.index
        if self._mostly_fitted and self._received.index % _SWEEP_TURN and self._all_strong():
            sweep = None
            if not len(unexplained_rows(self.fit, self.level, self._least_power())):
                return
        near = self._unsettled() if self._mostly_fitted else np.unique(self.fit.user)
        searching = True
        for number in range(_MOST_ROUNDS):
            near, gained = self._round(near, searching, None if number else sweep)
            if scatter.looks_rough(self.fit):
                self.reach = scatter.FIRST_REACH
            if gained < _SETTLED or self.reach:
                break
            searching, self._mostly_fitted = gained > 1.6, self._mostly_fitted or number > 0

    def _round(self, near: Any, searching: bool, sweep: int | None = None) -> tuple[Any, float]:
        """One search and fit. Returns whose paths are new, and the most that a beam gained."""
        fit, least, before = self.fit, self._least_power(), self.level
        rows = unexplained_rows(fit, before, least) if searching else np.zeros(0, int)
        rows = rows if sweep is None else np.union1d(rows, sweep_rows(fit, sweep))
        hurry = self._all_strong() or not len(fit.user)
        found = find_paths(fit, before, least, rows, near, hurry)
        new = ~scatter.in_a_fan(fit, *found, self.reach) if self.fans else slice(None)
        user, cosine, delay = (part[new] for part in found)
        if self.fans and not len(user):
            return user, 1.0
        fit.add(user, cosine, delay)
        self._refine(users=user)
        # A new path takes its power off everyone who shares its beams, so all go again; but
        # paths that have fans keep to the delays of those.
        self._refine(
            users=user if self.fans else self._unsettled() if self._mostly_fitted else None
        )
        self._measure()
        return np.unique(user), float(np.max(before / (self.level + 1e-4 * before.mean() + 1e-30)))

    def _search_beside_fans(self, afresh: bool) -> None:
        near = np.unique(self.fit.user)
        if not afresh and self._all_strong():
            near = near[(near + self._received.index) % _SWEEP_TURN == 0]
        for number in range(_MOST_ROUNDS):
            self._fit_fans(afresh or number > 0)
            before = self.level
            near, _ = self._round(near, True, None if number else self._received.index)
            if np.all(before <= 2 * np.maximum(self.level, self._harmless())):
                break

    def _fit_fans(self, afresh: bool) -> None:
        if afresh:
            fit, kept = self.fit, ~scatter.splinters(self.fit, self.reach)
            paths = fit.user[kept], fit.cosine[kept], fit.delay[kept]
            self.fit = PathFit(
                self._received.layout, self._received.spectrum, self.which, fit.symbols
            )
            self.follow(*paths)
        harmless = self._harmless()
        least = _WORTH_MODELLING * max(float(np.quantile(self.level, 0.1)), harmless)
        self.fans = fans = scatter.Fans(self.fit, self.reach, least)
        residual = self._residual()
        # Users are fitted one by one, each with what is left of the others' fans for noise.
        for _ in range(4):
            before = self.level
            fans.refine(residual, before)
            self._look_at(residual := self._residual())
            gained = np.max(before / np.maximum(self.level, harmless / 4 + 1e-30))
            if gained < 4 or self.level.max() < harmless:
                break

    def _residual(self) -> NDArray[np.complex64]:
        return without_rays(self.fit, self.rays, self._received.spectrum, self.which)

    def _preamble_sources(self) -> NoiseSources | None:
        """Nobody sends on the preamble's odd subcarriers, so no unfound path is among these."""
        if self.which[0] != 0:
            return None
        return find_noise_sources(self._received.spectrum[:1, 1::2])

    def noise(self) -> Noise:
        """Of all that the model leaves."""
        sources, size = None, (len(self.which), self.fit.basis.antennas)
        if self._peak:
            residual = self._residual()
            sources = find_noise_sources(residual)
            self._look_at(sources.whitened(residual) if sources else residual)
        return Noise.of_residual(self._power, *size, sources)
