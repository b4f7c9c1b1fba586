"""A station's clock, from how its echoes move from one frame to the next.

Within one frame, modes that fade against each other can pass for a drift; over many they cannot.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..numerics import power_of
from ..waveform.layout import Layout
from .channel import StationChannel
from .echoes import MOST_DRIFT, vertex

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


def follow_clock(layout: Layout, old: Clock | None, start: int, channel: StationChannel) -> Clock:
    power = channel.power
    strong, size = np.argsort(-power)[:_STRONGEST], 2 * channel.response.shape[1]
    profile = power[strong] @ power_of(np.fft.ifft(channel.response[strong], size))
    harmonics, numerology = np.fft.rfft(np.sqrt(profile)), layout.numerology
    late = (start - old.start - layout.frame_length) / layout.sample_rate if old else np.inf
    if old is None or abs(late) > numerology.prefix_seconds:
        return Clock(start, harmonics, channel.drift, 1)
    turns = np.exp(-2j * np.pi * numerology.spacing_hz * late * np.arange(len(harmonics)))
    likeness = np.fft.irfft(harmonics * turns * old.harmonics.conj(), size)
    step = 1 / (numerology.spacing_hz * size * numerology.frame_seconds)  # of the drift
    # Another mode may lie within reach, so look only about what is known already.
    reach = min(3, int(MOST_DRIFT / step) + 1)
    places = round(old.drift / step) + np.arange(-reach - 1, reach + 2)
    best = 1 + int(np.argmax(likeness[places[1:-1]]))
    drift = step * (places[best] + vertex(*likeness[places[best - 1 : best + 2]]))
    share = 1 / min(old.frames, _MEMORY)
    return Clock(start, harmonics, float(old.drift + share * (drift - old.drift)), old.frames + 1)
