"""A recording to calibrate from, through the same imperfect array as a recording of users."""

import dataclasses
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ...phy.profile import Profile
from .channel import Channel
from .fading import Fading
from .interference import Station, steady, white_noise
from .settings import CLEAN, ChannelSettings, Impairments, checked_number
from .time_domain import ArrayStream

TONE_HZ = 1000.0


class Reference:
    """One source with a user's power and no users: noise over the whole band, or a tone.

    ``cosine`` 0 is a common reference fed to every antenna through equal cables. Any other value
    is a station at that bearing, which fades if ``doppler_hz`` is above 0. ``across`` is the
    station's other directional cosine; by default it is on the horizon.
    """

    def __init__(
        self,
        profile: Profile,
        seconds: float,
        snr_db: float,
        cosine: float = 0.0,
        tone: bool = False,
        doppler_hz: float = 0.0,
        seed: int = 0,
        impairments: Impairments = CLEAN,
        across: float | None = None,
    ) -> None:
        settings = ChannelSettings("winter", doppler_hz=doppler_hz, offset_hz=0, lead_in_s=0)
        alone = profile.replace(users=1, groups=())
        cosine = checked_number("cosine", cosine, float, -1, 1)
        impairments = dataclasses.replace(impairments, silent_users=())
        if across is None and not cosine:  # The cables pass the antennas by.
            impairments = dataclasses.replace(impairments, coupling_db=None)
        if across is None:
            across = (1 - cosine**2) ** 0.5 if cosine else 0.0
        channel = Channel(alone, settings, seed, impairments)
        rate = channel.layout.sample_rate
        self.length = round(checked_number("seconds", seconds, float, 0.01, 3600) * rate)
        source = steady(0) if tone else white_noise(channel.layout, seed)
        fading = Fading(seed, 1, doppler_hz)

        def waveform(numbers: np.ndarray) -> NDArray[np.complex64]:
            gain = fading(numbers / rate)[0] if doppler_hz else 1
            return np.asarray(source(numbers) * gain, np.complex64)

        station = Station("reference", cosine, TONE_HZ * tone, 1.0, waveform, across)
        self.stream = ArrayStream(channel, snr_db, [station])

    def __iter__(self) -> Iterator[NDArray[np.complex64]]:
        silence, left = np.zeros((4096, 1), np.complex64), self.length
        while left > 0:
            piece = self.stream.pull()
            if piece is None:
                self.stream.push(silence)
            else:
                yield piece[:left]
                left -= len(piece)
