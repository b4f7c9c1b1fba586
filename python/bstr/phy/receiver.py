"""The receiver's stages, its two loops, and all of them in a row with no flowgraph."""

import collections
import dataclasses
from collections.abc import Callable, Iterable
from typing import overload

from .estimation.estimator import better_timing
from .profile import Profile
from .stages.checks import check_value, check_whole_frame
from .stages.decoder import Decoder
from .stages.detector import SisoDetector
from .stages.estimator import ChannelTracker
from .stages.front import apply_window, demodulate, transform_beams
from .stages.station_front import StationEstimator
from .sync.synchroniser import FrameSynchroniser
from .values import Beams, Capture, ChannelState, Llrs, Prior, Result, Skipped, Spectrum, Value
from .values.stations import StationCapture, StationChannels, StationSpectra

__all__ = [
    "ChannelEstimator",
    "Decoder",
    "FrameSynchroniser",
    "Receiver",
    "SisoDetector",
    "apply_window",
    "demodulate",
    "transform_beams",
]

Watcher = Callable[[Value | Skipped], object]


class ChannelEstimator:
    """The channel tracker, inside the one loop that sends a frame back to be demodulated again.

    The synchroniser times by total power, and misses a weak user's early or late path.
    """

    def __init__(self, profile: Profile) -> None:
        self.profile, self._tracker = profile, ChannelTracker()
        self._stations = StationEstimator()
        self._retimed = False  # any frame so far

    @overload
    def process(self, beams: Beams) -> ChannelState: ...
    @overload
    def process(self, beams: StationSpectra) -> StationChannels: ...
    def process(self, beams: Beams | StationSpectra) -> ChannelState | StationChannels:
        check_value(self.profile, beams, (Beams, StationSpectra), "channel estimator")
        if isinstance(beams, StationSpectra):
            return self._stations.estimate(beams)
        check_whole_frame(beams, "channel estimator")
        settings = self.profile.receiver
        if self._retimed:  # and so this frame is likely to be too; that saves estimating it twice
            beams = self._moved(beams, self._tracker.expected_move(beams.header))
        state = self._tracker.estimate(settings, beams)
        moved = self._moved(beams, better_timing(beams.header.layout, state.channel, state.noise))
        return state if moved is beams else self._tracker.estimate(settings, moved)

    def _moved(self, beams: Beams, seconds: float) -> Beams:
        source = beams.spectrum.source
        if not (source and seconds):
            return beams
        self._retimed = True
        source = source.restored().moved(seconds).with_header(tag=beams.header.tag)
        spectrum = dataclasses.replace(demodulate(self.profile, source), taps=beams.spectrum.taps)
        return Beams(spectrum.header, spectrum, beams.basis)


class Receiver:
    """Give it one stream's frames in order: it tracks the channel from each to the next."""

    def __init__(self, profile: Profile) -> None:
        self._profile, self._estimator = profile, ChannelEstimator(profile)
        self._detector, self._decoder = SisoDetector(profile), Decoder(profile)

    @overload
    def beams(self, value: Capture | Spectrum) -> Beams: ...
    @overload
    def beams(self, value: StationCapture) -> StationSpectra: ...
    def beams(self, value: Capture | StationCapture | Spectrum) -> Beams | StationSpectra:
        spectrum = value if isinstance(value, Spectrum) else demodulate(self._profile, value)
        return transform_beams(self._profile, apply_window(self._profile, spectrum))

    def process(
        self,
        value: Capture | StationCapture | Spectrum | ChannelState,
        watch: Watcher | None = None,
    ) -> list[Result]:
        """The frames that this finishes. ``watch`` sees the channel and the loop's messages."""
        state = (
            value if isinstance(value, ChannelState) else self._estimator.process(self.beams(value))
        )
        if watch:
            watch(state)
        return self._turbo_loop(self._detector.take(state), watch)

    def finish(self, watch: Watcher | None = None) -> list[Result]:
        """The frames that were waiting for a later capture."""
        return self._turbo_loop(self._detector.finish(), watch)

    def _turbo_loop(self, first: Iterable[Value], watch: Watcher | None) -> list[Result]:
        messages, results = collections.deque[Value | Skipped](first), []
        while messages:
            message = messages.popleft()
            if watch:
                watch(message)
            if isinstance(message, Llrs):
                messages += self._decoder.take(message)
            elif isinstance(message, Prior):
                messages += self._detector.take_prior(message)
            elif isinstance(message, Result):
                results.append(message)
        return results
