"""A frame's beams with all that the detector must know of the channel."""

import dataclasses
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...errors import InputError
from ..antennas.state import ArrayState
from ..estimation.channel import PathChannel, check_channel
from ..estimation.estimator import Estimate
from ..estimation.noise import Noise
from ..profile import Profile
from ..report import FrameReport
from .base import Metadata, Value, number
from .signal import Beams

_FAINT_PATH = 0.01  # of its user's power
_KEYS = ("path_user", "path_cosine", "path_delay", "path_gain", "noise_variance")


@dataclass(frozen=True, eq=False)
class ChannelState(Value):
    """``data`` are the beams, as calibrated. The metadata give the paths and the noise:
    ``path_gain`` is (paths, symbols), flattened, and ``path_delay`` is in seconds."""

    beams: Beams
    channel: PathChannel
    noise: Noise
    estimate: Estimate | None = None  # None if the channel was given, and is to be believed
    array: ArrayState | None = None
    axes = Beams.axes

    @classmethod
    def known(cls, beams: Beams, channel: PathChannel, noise_variance: float) -> Self:
        """The receiver is told the channel, and estimates nothing."""
        check_channel(beams.header.layout, channel, beams.shape[0], noise_variance)
        return cls(beams.header, beams, channel, Noise(noise_variance))

    @property
    def shape(self) -> tuple[int, ...]:
        return self.beams.shape

    @property
    def data(self) -> NDArray[np.complex64]:
        return self.beams.data

    def metadata(self) -> dict[str, Any]:
        channel = self.channel
        gain = channel.gain.astype(np.complex64).ravel()
        parts = channel.user.astype(np.int32), channel.cosine, channel.delay, gain
        paths = dict(zip(_KEYS, (*parts, float(self.noise.variance))))
        return self.beams.metadata() | super().metadata() | paths

    def with_data(self, data: ArrayLike) -> Self:
        return dataclasses.replace(self, beams=self.beams.with_data(data))

    def with_metadata(self, changed: Metadata) -> Self:
        if changed.keys().isdisjoint(_KEYS):
            return self
        given = self._described(self.beams, {**self.metadata(), **changed})
        return dataclasses.replace(given, header=self.header)

    @classmethod
    def from_data(cls, profile: Profile, data: ArrayLike, metadata: Metadata) -> Self:
        return cls._described(Beams.from_data(profile, data, metadata), metadata)

    @classmethod
    def _described(cls, beams: Beams, metadata: Metadata) -> Self:
        if missing := [key for key in _KEYS if key not in metadata]:
            raise InputError(
                f"the metadata lack {', '.join(missing)}; give them, or use the channel estimator"
            )
        user, cosine, delay, gain = (np.atleast_1d(metadata[key]) for key in _KEYS[:4])
        if gain.size == user.size * beams.shape[0]:
            gain = gain.reshape(user.size, beams.shape[0])
        channel = PathChannel(user if user.size else user.astype(int), cosine, delay, gain)
        return cls.known(beams, channel, number(metadata, "noise_variance", 0))

    @property
    def active(self) -> NDArray[np.bool_]:
        """The users that are on the air."""
        return np.isin(np.arange(self.header.layout.users), self.channel.user)

    @property
    def true_bearings(self) -> bool:
        """False if the array's calibration leaves the directions shifted, or meaningless."""
        calibration = self.beams.spectrum.calibration
        return all(part.true_bearings for part in (calibration, self.array) if part)

    def report(self) -> FrameReport:
        """All that is known before detection."""
        header, estimate, users = self.header, self.estimate, self.header.layout.users
        ratio, snr_db = self.channel.user_power(users) / self.noise.variance, np.full(users, np.nan)
        np.log10(ratio, out=snr_db, where=ratio > 0)
        report = dataclasses.replace(header.report(), active=self.active, snr_db=10 * snr_db)
        report = dataclasses.replace(report, **self._station_timings())
        if self.true_bearings:
            report = dataclasses.replace(report, cosine=self.channel.main_cosine(users))
        if estimate is None:
            return report
        return dataclasses.replace(
            report,
            clock_ppm=1e6 * estimate.drift,
            beam_cosines=estimate.beam_cosines,
            beam_power=estimate.beam_power,
        )

    def _station_timings(self) -> dict[str, Any]:
        """Each user's start by its earliest path, and its offset by the turning of its gains."""
        header, channel, layout = self.header, self.channel, self.header.layout
        clear = channel.power >= _FAINT_PATH * channel.user_power(layout.users)[channel.user]
        delay, turn = np.full(layout.users, np.nan), np.zeros(layout.users, complex)
        np.fmin.at(delay, channel.user[clear], channel.delay[clear])
        np.add.at(turn, channel.user, np.sum(channel.gain[:, 1:] * channel.gain[:, :-1].conj(), 1))
        shift_hz = np.angle(turn) / (2 * np.pi * layout.numerology.symbol_seconds)
        clock_ppm = -1e6 * self.estimate.drift if self.estimate else 0.0
        return {
            "station_start": np.rint(header.start + delay * layout.sample_rate),
            "station_offset_hz": np.where(self.active, header.offset_hz + shift_hz, np.nan),
            "station_clock_ppm": np.where(self.active, clock_ppm, np.nan),
        }
