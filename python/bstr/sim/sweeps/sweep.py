"""What an error-rate sweep measures, validated before any work starts."""

import dataclasses
import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from ... import phy
from ...errors import InputError
from ...phy.antennas.calibration import Calibration, load_calibration
from ...phy.codes import make_code
from ...phy.profile import Profile, ReceiverSettings
from ...phy.waveform.layout import layout_of
from ...textfile import suggestion
from ..channel.channel import Channel
from ..channel.settings import (
    CLEAN,
    DEFAULT_CHANNEL,
    ChannelSettings,
    Impairments,
    checked_number,
    needs_time_domain,
    random_stream,
)
from ..channel.time_domain import ArrayStream

BOUND = "bound"
CSI = ("true", "estimated")
MAX_POINTS = 500
_DEFAULT_DRAWS = 10


@dataclass(frozen=True)
class Curve:
    """One receiver of a sweep. ``label`` is as the user wrote it."""

    label: str
    detector: str
    profile: Profile
    csi: str


@dataclass(frozen=True)
class Sweep:
    """Every detector meets the same channels, payloads and noise, and so does every SNR.

    A detector is a name, or a name with settings of its own: ``wbstr:window=hann,csi=estimated``.
    A point takes whole draws of ``frames`` frames until it has ``codewords`` (0 is ten draws), or
    until every detector has made ``errors`` codeword errors in its last iteration (0 is never).
    """

    profile: Profile
    detectors: Sequence[str]
    snr_db: Sequence[float]
    csi: str = "true"
    codewords: int = 0
    errors: int = 0
    seed: int = 0
    frames: int = 1
    channel: ChannelSettings = DEFAULT_CHANNEL
    impairments: Impairments = CLEAN
    time_domain: bool = False
    calibration: str = ""  # a file from bstr calibrate, for every receiver

    def __post_init__(self) -> None:
        points = {checked_number("the SNR", value, float, -100, 200) for value in self.snr_db}
        settled = {
            "detectors": tuple(dict.fromkeys(self.detectors)),
            "snr_db": tuple(sorted(points)),
            "codewords": checked_number("codewords", self.codewords, int, 0, 10**12),
            "errors": checked_number("errors", self.errors, int, 0, 10**12),
            "seed": checked_number("seed", self.seed, int, 0, 2**63),
            "frames": checked_number("frames", self.frames, int, 1, 100),
            "calibration": str(self.calibration or ""),
            "time_domain": self.time_domain
            or needs_samples(self.profile, self.calibration)
            or needs_time_domain(self.channel, self.impairments),
        }
        for name, value in settled.items():
            object.__setattr__(self, name, value)
        if not self.detectors or not 0 < len(points) <= MAX_POINTS:
            raise InputError(f"a sweep needs a detector, and from 1 to {MAX_POINTS} SNRs")
        known = not self.time_domain and has_true_channel(self.profile, self.impairments)
        if any(self.curve(label).csi == "true" for label in self.receivers) and not known:
            raise InputError(
                "the time domain, and any impairment or uneven array, has no true channel to give; "
                "set csi to estimated"
            )
        for label in self.detectors:
            self.curve(label)
        make_code(layout_of(self.profile).mode.code)
        self.loaded_calibration()
        channel = self.draw(0)
        if not self._senders:
            raise InputError("every user is silent, so there is nothing to count; let one send")
        if self.time_domain:
            ArrayStream(channel, None)

    @property
    def receivers(self) -> list[str]:
        """The detectors other than the bound."""
        return [label for label in self.detectors if label.partition(":")[0] != BOUND]

    @property
    def draws(self) -> int:
        """That a point takes, unless it stops on its errors."""
        each = self._senders * layout_of(self.profile).codewords * self.frames
        return math.ceil(self.codewords / each) or _DEFAULT_DRAWS

    @property
    def _senders(self) -> int:
        idle = {user for user, frames in enumerate(self.channel.each_frames) if not frames}
        return self.profile.waveform.users - len(idle.union(self.impairments.silent_users))

    def loaded_calibration(self) -> Calibration | None:
        return load_calibration(self.calibration, self.profile) if self.calibration else None

    def draw(self, index: int) -> Channel:
        seed = int(random_stream(self.seed, "draw", index).integers(2**62))
        return Channel(self.profile, self.channel, seed, self.impairments)

    def curve(self, label: str) -> Curve:
        name, _, rest = label.partition(":")
        names = [*phy.detector_names(), BOUND]
        if name not in names:
            raise InputError(f"no detector is named {name!r}; {suggestion(name, names)}")
        changes = dict(map(parse_setting, rest.split(","))) if rest else {}
        csi = str(changes.pop("csi", self.csi)).replace("True", "true")
        if csi not in CSI:
            raise InputError(f"csi is {csi!r}; {suggestion(csi, CSI)}")
        profile = self.profile.replace(**changes)
        own = {setting.name for setting in dataclasses.fields(ReceiverSettings)} - {"detector"}
        for key in changes.keys() - own:
            raise InputError(f"{label}: detectors must share {key}; set it for the whole sweep")
        return Curve(label, name, profile if name == BOUND else profile.replace(detector=name), csi)


def needs_samples(profile: Profile, calibration: str) -> bool:
    """A calibration applies to samples, and waveform 2 is shaped in time."""
    return bool(calibration) or profile.waveform.version != 1


def has_true_channel(profile: Profile, impairments: Impairments) -> bool:
    """Whether plane waves on an even line, in white noise, describe what is received."""
    return impairments == CLEAN and not profile.array.positions_m


def parse_setting(text: str) -> tuple[str, Any]:
    """``threshold=2e-3`` as a name and a value."""
    name, equals, word = (part.strip() for part in text.partition("="))
    if not equals or not name:
        raise InputError(f"setting {text!r} is not NAME=VALUE, such as window=hann")
    name = name.rpartition(".")[2].replace("-", "_")
    if word.lower() in ("true", "false"):
        return name, word.lower() == "true"
    for kind in (int, float):
        try:
            return name, kind(word)
        except ValueError:
            pass
    return name, word
