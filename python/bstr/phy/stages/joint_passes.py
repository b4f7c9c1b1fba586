"""The detector's passes over one frame of aligned stations."""

import dataclasses

import numpy as np
from numpy.typing import NDArray

from ..antennas.holes import refilled
from ..codes.code import quantise
from ..detection import demapper
from ..detection.cancelling import needs_exact, without_users
from ..detection.demapper import Moments
from ..detection.detectors import detector_named
from ..detection.function_detector import FunctionDetector
from ..detection.group_detector import GroupDetector
from ..detection.plans import basis_for
from ..estimation.estimator import reestimate_channel
from ..estimation.free_channel import FreeChannel, for_free_channel
from ..profile import Profile
from ..report import CONSTELLATION_POINTS
from ..values import Beliefs, ChannelState, Llrs, Prior
from ..values.turbo import new_loop
from .beliefs import beliefs_of


class JointPasses:
    """Keeps what one pass can hand to the next: the plan and the latest beliefs."""

    def __init__(self, profile: Profile, state: ChannelState) -> None:
        self._profile, self._state, self._layout = profile, state, state.header.layout
        self._kind = detector_named(profile.receiver.detector)
        self._free = isinstance(state.channel, FreeChannel)
        name = profile.receiver.detector
        if self._free and not self._kind.function:
            self._profile, name = for_free_channel(profile.replace(detector="mmse")), "mmse"
        self._report = dataclasses.replace(state.report(), detector=name)
        self._loop, self._beams, self._channel = new_loop(), state.beams, state.channel
        self._retry: NDArray[np.bool_] | None = None  # the users left by the first pass
        self._exact: GroupDetector | None = None
        self.detector: GroupDetector | FunctionDetector | None = None
        self._extrinsic = demapper.new_moments(self._layout)
        self._detected = np.zeros(self._layout.users, bool)  # whose rows of it are filled

    def run(self, prior: Prior | None, give_beliefs: bool) -> list[Beliefs | Llrs]:
        layout, header, wanted = self._layout, self._state.header, self._state.active
        sent, iteration, llrs, moments = np.repeat(wanted, layout.codewords), 1, None, None
        if prior is not None:
            wanted &= ~prior.delivered.reshape(layout.users, -1).all(axis=1)
            llrs = prior.values if prior.values.dtype == np.int8 else quantise(prior.values)
            moments = demapper.soft_map(layout, llrs, np.arange(layout.users))
            iteration = prior.iteration + 1
            if self._kind.adaptive and not self._free and self._retry is None:
                self.detector, self._retry = None, wanted.copy()
        if moments is not None:
            self._refill_holes(moments)
        if moments is not None and self._profile.receiver.reestimate:
            self._reestimate(moments)
        if moments is not None and self._retry is not None:
            self._consider_exact(moments, wanted)
        extrinsic = self._detect(moments, wanted)
        self._detected |= wanted
        self._keep_constellation(wanted)
        values = demapper.soft_demap(layout, extrinsic, llrs, np.flatnonzero(wanted))
        message = Llrs(
            header, values, self._loop, iteration, self, sent, self._report, self._kind.one_pass
        )
        return [self._beliefs(iteration), message] if give_beliefs else [message]

    def _detect(self, prior: Moments | None, wanted: NDArray[np.bool_]) -> Moments:
        """Takes the users that the detector has no beams for out of ``wanted``."""
        self.detector = self.detector or self._prepare()
        self.detector.detect(prior, self._extrinsic, wanted)
        if isinstance(self.detector, GroupDetector):
            wanted &= np.isin(np.arange(len(wanted)), list(self.detector.plan.beam_sets))
        return self._extrinsic

    def _prepare(self) -> GroupDetector | FunctionDetector:
        profile, beams, symbols = self._profile, self._beams, self._layout.numerology.data_symbols
        channel, noise = self._channel.at_symbols(symbols), self._state.noise
        if self._kind.function:
            return FunctionDetector(profile, beams.spectrum.unwindowed, symbols, channel, noise)
        basis = basis_for(profile, beams.basis.taps)
        tiled = beams.tiled(basis, symbols)
        detector = GroupDetector(profile, basis, tiled, channel, noise, None, self._retry)
        if not self._free and self._retry is None:
            cosines, step = list(self._report.user_cosines), basis.step(self._layout)
            for user, rows in detector.plan.beam_sets.items():
                cosines[user] = (rows + basis.first) * step
            self._report = dataclasses.replace(self._report, user_cosines=cosines)
        return detector

    def _consider_exact(self, moments: Moments, left: NDArray[np.bool_]) -> None:
        layout, noise, symbols = (
            self._layout,
            self._state.noise,
            self._layout.numerology.data_symbols,
        )
        settings, channel = self._profile.receiver, self._channel.at_symbols(symbols)
        in_use = self.detector is not None and self.detector is self._exact
        if in_use or settings.groups or not settings.cancel_decoded:
            return
        if needs_exact(layout, channel, noise, left):
            decoded, profile = ~left[channel.user], self._profile.replace(detector="mmse")
            rest = without_users(
                layout, self._beams.spectrum.unwindowed, channel.take(decoded), moments
            )
            basis = basis_for(profile)
            beams = basis.transform(rest, np.arange(len(rest)))
            self.detector = self._exact = GroupDetector(
                profile, basis, beams, channel.take(~decoded), noise
            )

    def _reestimate(self, moments: Moments) -> None:
        estimate = self._state.estimate
        if estimate and estimate.paths is estimate.channel and not self._free:
            old, received = self._channel, self._beams.spectrum.received
            self._channel = reestimate_channel(received, old, self._state.noise, moments)
            if self._channel is not old:
                self.detector = None

    def _refill_holes(self, moments: Moments) -> None:
        state, array = self._state, self._state.array
        if array and array.sparse and array.holes.any():
            given = state.beams.spectrum.received, array.holes, self._channel
            spectrum = refilled(*given, state.noise.variance, moments)
            self._beams, self.detector = state.beams.with_spectrum(spectrum), None

    def _keep_constellation(self, wanted: NDArray[np.bool_]) -> None:
        earlier = self._report.constellations
        starts = np.linspace(0, self._layout.elements - 8, CONSTELLATION_POINTS // 8).astype(int)
        some = self._extrinsic.take((starts[:, None] + np.arange(8)).ravel(), axis=2)[wanted]
        blank = np.full((len(wanted), CONSTELLATION_POINTS), np.nan, np.complex64)
        points = earlier[-1].copy() if earlier else blank
        points[wanted] = some[:, 0] + 1j * some[:, 1]
        self._report = dataclasses.replace(self._report, constellations=[*earlier, points])

    def _beliefs(self, iteration: int) -> Beliefs:
        known = self._detected
        return beliefs_of(self._state.header, known, self._extrinsic[known], iteration)
