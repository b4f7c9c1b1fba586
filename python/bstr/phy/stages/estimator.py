"""The stage that remembers the channel and the array from frame to frame."""

import dataclasses

import numpy as np

from ..antennas.bearings import is_even_line
from ..antennas.report import describe
from ..antennas.tracker import ArrayTracker
from ..estimation.estimator import Estimate, better_timing, estimate_channel
from ..profile import ReceiverSettings
from ..values import Beams, ChannelState, Header


class ChannelTracker:
    """Takes one stream's frames in order, and starts each from the paths of the one before."""

    def __init__(self) -> None:
        self._previous: Estimate | None = None
        self._previous_start = 0
        self._array = ArrayTracker()

    def estimate(self, settings: ReceiverSettings, beams: Beams) -> ChannelState:
        header, received, from_file = (
            beams.header,
            beams.spectrum.received,
            beams.spectrum.calibration,
        )
        previous, shift = self._starting_point(header)
        array = None
        if settings.defences or settings.self_calibrate or not is_even_line(header.layout):
            dead = from_file.dead if from_file else np.zeros(header.layout.antennas, bool)
            estimate, received, array = self._array.estimate(
                settings, received, previous, shift, dead
            )
        else:
            estimate = estimate_channel(received, previous, shift)
        self._previous, self._previous_start = estimate, header.start
        notes = describe(header.notes, header.layout, estimate.channel, array, from_file)
        header, beams = (
            dataclasses.replace(header, notes=notes),
            beams.with_spectrum(received.spectrum),
        )
        return ChannelState(header, beams, estimate.channel, estimate.noise, estimate, array)

    def expected_move(self, header: Header) -> float:
        """The seconds by which the last frame's paths would have this one's FFT window moved."""
        previous, shift = self._starting_point(header)
        if previous is None:
            return 0.0
        paths = dataclasses.replace(previous.channel, delay=previous.channel.delay + shift)
        # A move costs far less before the estimate than after it.
        return better_timing(header.layout, paths, previous.noise, worth=0.05)

    def _starting_point(self, header: Header) -> tuple[Estimate | None, float]:
        """The last estimate if this frame keeps its beat, and how much its delays have grown."""
        if self._previous is None:
            return None, 0.0
        numerology = header.layout.numerology
        elapsed = (header.start - self._previous_start) / header.layout.sample_rate
        on_grid = round(elapsed / numerology.frame_seconds) * numerology.frame_seconds
        shift = on_grid * (1 + self._previous.drift) - elapsed
        return (self._previous, shift) if abs(shift) <= numerology.prefix_seconds else (None, 0.0)
