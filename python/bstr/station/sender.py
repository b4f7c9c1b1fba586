"""Turns a station's traffic into frames, one at a time."""

import math
from collections.abc import Callable

from ..errors import InputError
from ..phy.profile import Profile
from ..phy.transmitter import StationTransmitter
from ..phy.waveform.packets import Packets
from .traffic import Traffic
from .upconverter import Output, Samples, Upconverter

_SKIRTS_HZ = 400.0  # waveform 2 has fallen by 35 dB this much beyond its subcarriers, in all


class Sender:
    """``log`` is given each frame's packets and its number. Any thread may set the mode."""

    def __init__(self, profile: Profile, user: int, mode: int | None, traffic: Traffic) -> None:
        self._transmitter = StationTransmitter(profile, user)
        self.layout = self._transmitter.layout
        if mode is not None:
            self.set_mode(mode)
        self.profile, self.user, self.traffic = profile, user, traffic
        self.frame_seconds = self.layout.numerology.frame_seconds
        self.bandwidth_hz = profile.waveform.occupied_hz + _SKIRTS_HZ * (self.layout.version != 1)
        self.log: Callable[[Packets, int], None] = lambda packets, frame: None
        self.frames = self.packets = 0
        self._length: int | None = None  # in frames

    def set_mode(self, mode: int) -> None:
        """From the next frame on."""
        self.layout = self._transmitter.layout.in_mode(mode)

    def set_length(self, seconds: float) -> None:
        """Sends just so long, in whole frames, with empty packets once the traffic has ended."""
        # The allowance keeps 2.46 s at three frames of 0.82 s despite rounding.
        frames, needed = max(1, math.ceil(seconds / self.frame_seconds - 1e-9)), self.frames_left()
        if needed is not None and needed > frames:
            raise InputError(
                f"the file needs {needed * self.frame_seconds:.2f} s; give that or no length at all"
            )
        self._length = frames

    def frames_left(self) -> int | None:
        """In the present mode; None if that is not known."""
        if self._length is not None:
            return self._length - self.frames
        packets = self.traffic.packets(self.layout.payload_bytes)
        return None if packets is None else math.ceil(packets / self.layout.codewords)

    def ready(self) -> bool:
        left = self.frames_left()
        if left is not None:
            return left > 0
        return self.traffic.ready(self.layout.codewords, self.layout.payload_bytes)

    def frame(self) -> Samples:
        """Baseband, of magnitude at most 1."""
        layout = self.layout
        payloads = self.traffic.take(layout.codewords, layout.payload_bytes)
        packets, samples = self._transmitter.frame(payloads, layout.mode.number)
        self.log(packets, self.frames)
        self.frames, self.packets = self.frames + 1, self.packets + len(packets)
        return samples

    def upconverter(self, output: Output) -> Upconverter:
        return Upconverter(self.layout.sample_rate, self.bandwidth_hz, output)
