"""The detector's passes over one capture of stations that share no clock."""

import dataclasses
import functools
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from .. import buffers
from ..codes.code import quantise
from ..profile import ReceiverSettings
from ..stations.cancellation import Neighbour, cancel, harmful
from ..stations.detection import Moments, detect_cohort
from ..stations.estimation import estimate_cohort
from ..threads import each
from ..values import Beliefs, Llrs, Prior
from ..values.stations import StationChannels
from ..values.turbo import new_loop
from ..waveform.layout import Layout
from ..waveform.sequences import pilots
from ..waveform.soft import demap_user, map_user, mode_likelihoods
from .beliefs import beliefs_of
from .station_report import StationReport


@dataclass(frozen=True, eq=False)
class _Known:
    """What the decoder has said of one user's frame."""

    layout: Layout  # in its mode
    user: int
    llrs: NDArray[np.int8]

    @functools.cached_property
    def moments(self) -> Moments:
        return map_user(self.layout, self.user, self.llrs)

    def symbols(self) -> NDArray[np.complex64]:
        """(symbols, subcarriers): the pilots, and the means of the data."""
        numerology, data = self.layout.numerology, self.layout.numerology.data_symbols
        grid = np.empty((numerology.symbols, self.layout.subcarriers), np.complex64)
        grid[numerology.pilot_symbols] = pilots(self.layout)[self.user]
        grid.real[data], grid.imag[data] = self.moments[:2].reshape(2, len(data), -1)
        return grid


class StationPasses:
    """The first pass nulls a cohort's neighbours; later ones subtract what is known of them."""

    def __init__(
        self, settings: ReceiverSettings, state: StationChannels, known_modes: dict[int, int]
    ) -> None:
        """``known_modes``, of each user's latest packet, is kept up to date."""
        self._known_modes = known_modes
        self._settings, self._header = settings, state.header
        self._layout = layout = state.header.layout
        self._open = dict(enumerate(state.parts))  # cohorts with a word still to decode
        self._estimates, self._floor = list(state.estimates), state.noise_variance
        self._report = StationReport(state)
        self._modes = np.zeros(layout.users, np.int64)
        self._known: dict[int, _Known] = {}
        self._neighbours: dict[int, Neighbour] = {}
        self.loop, self.iteration = new_loop(), 0
        self._last: Llrs | None = None

    @property
    def neighbours(self) -> list[Neighbour]:
        return list(self._neighbours.values())

    @property
    def pending(self) -> bool:
        return bool(self._open)

    def absorb(self, prior: Prior) -> None:
        """Takes in what the decoder has found, and lets go of the cohorts that are done."""
        layout, most = self._layout, self._layout.most_codewords
        values = prior.values if prior.values.dtype == np.int8 else quantise(prior.values)
        for place, part in list(self._open.items()):
            done = True
            for channel in self._estimates[place].channels:
                user, own = channel.user, self._own(channel.user)
                words = slice(user * most, user * most + own.codewords)
                known = self._known[user] = _Known(own, user, values[:, words].copy())
                self._neighbours[user] = Neighbour(layout, part.cohort, channel, known.symbols)
                done &= bool(prior.delivered[words].all())
                if prior.delivered[words].any():
                    self._known_modes[user] = own.mode.number
            if done:
                del self._open[place]

    def run(self, neighbours: Sequence[Neighbour], give_beliefs: bool) -> list[Beliefs | Llrs]:
        layout, most = self._layout, self._layout.most_codewords
        self.iteration += 1
        values = buffers.empty((layout.code_length, layout.users * most), np.int8)
        values.fill(0)
        beliefs: dict[int, Moments] = {}

        def detect_and_demap(place: int) -> None:
            for user, extrinsic in self._detect(place, neighbours).items():
                llrs = self._demap(user, extrinsic)
                values[:, user * most :][:, : llrs.shape[1]] = llrs
                self._report.add(user, extrinsic)
                if give_beliefs:
                    beliefs[user] = extrinsic

        each(detect_and_demap, list(self._open))
        counts = [self._own(user).codewords for user in range(layout.users)]
        sent = (np.arange(most) < (counts * self._report.active)[:, None]).ravel()
        report = self._report.after_pass(self._estimates, self._modes)
        loop = self._header, values, self.loop, self.iteration, None, sent, report
        self._last = Llrs(*loop, wants_prior=True, modes=self._modes.copy())
        if not give_beliefs:
            return [self._last]
        known = list(beliefs), list(beliefs.values())
        return [beliefs_of(self._header, *known, self.iteration), self._last]

    def close(self) -> list[Beliefs | Llrs]:
        """Tells the decoder that no more passes will come, unless it has finished by itself."""
        last, pending, self._open, self._last = self._last, self.pending, {}, None
        if last is None or not pending:
            return []
        nothing = np.zeros_like(last.sent)
        return [dataclasses.replace(last, sent=nothing, last=True, wants_prior=False)]

    def _own(self, user: int) -> Layout:
        return self._layout.in_mode(int(self._modes[user]))

    def _demap(self, user: int, extrinsic: Moments) -> NDArray[np.int8]:
        """In the likeliest mode, unless the decoder is sure of every bit in another."""
        likelihoods = mode_likelihoods(self._layout, user, extrinsic, self._known_modes.get(user))
        mode = int(likelihoods.argmax())
        prior = self._known[user].llrs if user in self._known else None
        if prior is None or (mode != self._modes[user] and np.abs(prior).min() < 127):
            self._modes[user], prior = mode, None
        return demap_user(self._own(user), user, extrinsic, prior)

    def _detect(self, place: int, neighbours: Sequence[Neighbour]) -> dict[int, Moments]:
        layout, estimate, part = self._layout, self._estimates[place], self._open[place]
        known = {c.user: self._known[c.user] for c in estimate.channels if c.user in self._known}
        spectrum, moments = part.values, {user: own.moments for user, own in known.items()}
        if known:
            near = harmful(part.cohort, self._floor, neighbours)
            spectrum = cancel(layout, part.cohort, spectrum, near) if near else spectrum
            soft = {user: own.symbols() for user, own in known.items()}
            drifts = {channel.user: channel.drift for channel in estimate.channels}
            again = estimate_cohort(
                layout, spectrum, part.lost, drifts, soft if self._settings.reestimate else None
            )
            if len(again.channels) == len(drifts):
                estimate = self._estimates[place] = again
        return detect_cohort(layout, spectrum, estimate, moments)
