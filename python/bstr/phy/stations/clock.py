"""A station's clock, from how its echoes move from one frame to the next.

Within one frame, modes that fade against each other can pass for a drift; over many they cannot.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..numerics import phasor, power_of
from ..waveform.layout import Layout
from .channel import MOST_DRIFT, StationChannel

_MEMORY = 8  # frames
_ENOUGH_FRAMES = 4  # where one is too coarse; on `ssb` they leave about 30 ppm RMS
_STRONGEST = 4  # components
_COARSEST = 1.25e-4  # one frame's resolution of the drift, for that alone to be worth reporting


@dataclass(frozen=True, eq=False)
class Clock:
    start: int  # of the latest frame's window
    harmonics: NDArray[Any]  # the transform of that frame's amplitude by delay
    drift: float  # seconds of delay a second
    frames: int  # behind it

    def ppm(self, layout: Layout) -> float:
        """How fast it runs against the array's; NaN while that is too uncertain."""
        resolution = 1 / (layout.bandwidth_hz * layout.numerology.frame_seconds)
        known = resolution < _COARSEST or self.frames >= _ENOUGH_FRAMES
        return -1e6 * self.drift if known else np.nan


def follow_clocks(
    layout: Layout, clocks: dict[int, Clock], frames: Sequence[tuple[int, StationChannel]]
) -> None:
    """Brings each user's clock up to date, from the start of its frame's window and its channel."""
    import scipy.fft

    if not frames:
        return
    harmonics, numerology = _harmonics([channel for _, channel in frames]), layout.numerology
    earlier, late = np.zeros_like(harmonics), np.full(len(frames), np.inf)
    for row, (start, channel) in enumerate(frames):
        if old := clocks.get(channel.user):
            earlier[row] = old.harmonics
            late[row] = (start - old.start - layout.frame_length) / layout.sample_rate
    in_step = np.abs(late) <= numerology.prefix_seconds
    turns = np.outer(np.where(in_step, -late, 0), np.arange(harmonics.shape[1]))
    likeness = scipy.fft.irfft(harmonics * phasor(numerology.spacing_hz * turns) * earlier.conj())
    step = 1 / (numerology.spacing_hz * likeness.shape[1] * numerology.frame_seconds)  # of drift
    for row, (start, channel) in enumerate(frames):
        drift, count = channel.drift, 0
        if in_step[row]:
            old = clocks[channel.user]
            measured, count = _peak_near(likeness[row], step, old.drift), old.frames
            drift = old.drift + (measured - old.drift) / min(count, _MEMORY)
        clocks[channel.user] = Clock(start, harmonics[row].copy(), drift, count + 1)


def _harmonics(channels: Sequence[StationChannel]) -> NDArray[np.complex64]:
    import scipy.fft

    width = channels[0].response.shape[1]
    responses = np.zeros((len(channels), _STRONGEST, 2 * width), np.complex64)
    power = np.zeros((len(channels), 1, _STRONGEST), np.float32)
    for row, channel in enumerate(channels):
        strong = np.argsort(-channel.power)[:_STRONGEST]
        responses[row, : len(strong), :width] = channel.response[strong]
        power[row, 0, : len(strong)] = channel.power[strong]
    profiles = power @ power_of(scipy.fft.ifft(responses, overwrite_x=True))
    return np.asarray(scipy.fft.rfft(np.sqrt(profiles[:, 0])))


def _peak_near(likeness: NDArray[Any], step: float, known: float) -> float:
    """Another mode may lie within reach, so it looks only about the drift known already."""
    reach, middle = min(3, int(MOST_DRIFT / step) + 1), round(known / step)
    best = max(range(middle - reach, middle + reach + 1), key=likeness.__getitem__)
    left, top, right = (float(likeness[best + side]) for side in (-1, 0, 1))
    slope = (right - left) / 2
    return step * (best + slope / max(2 * top - left - right, abs(slope) + 1e-30))
