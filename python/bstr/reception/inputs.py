"""What the user said about the input, as a value that can be varied or sent to a worker."""

import dataclasses
import os
from collections.abc import Sequence
from typing import Self

from ..errors import InputError
from ..phy.antennas.calibration import load_calibration
from ..phy.profile import Profile
from ..recordings import Recording, open_for_profile, open_recording
from ..recordings.arranging import Wanted
from ..recordings.finding import Name, with_pipes_read


@dataclasses.dataclass(frozen=True)
class InputOptions:
    """The fields are named as the options of ``bstr rx``."""

    recordings: Sequence[Name] = ()
    format: str | None = None
    channels: int | None = None
    sample_rate: float | None = None
    centre: float | None = None
    antennas: tuple[int, ...] | None = None
    reverse: bool = False
    swap_iq: bool = False
    planar: bool = False
    join: bool = False
    no_repair: bool = False
    calibration: str = ""  # its delays are not corrected a second time

    def open(self, profile: Profile) -> Recording:
        """The recording, with the profile's antennas, rate and centre."""
        delays = load_calibration(self.calibration, profile).delay if self.calibration else ()
        return open_for_profile(
            profile,
            self.recordings,
            self.format,
            self.channels,
            self.sample_rate,
            self.centre,
            self.antennas,
            self.reverse,
            self.swap_iq,
            planar=self.planar,
            join=self.join,
            repair=not self.no_repair,
            _delays=list(delays),
        )

    def stored(self, profile: Profile | None) -> Recording:
        """The recording with all its channels, at its own rate and centre."""
        wanted = Wanted(profile.array.antennas, self.antennas or ()) if profile else Wanted()
        return open_recording(
            self.recordings,
            *(self.format, self.channels, self.sample_rate, self.centre),
            planar=self.planar,
            join=self.join,
            _raw_channels=wanted.antennas,
            _wanted=wanted,
        )

    def with_pipes_read(self) -> Self:
        """The same input, in a form that can be opened more than once."""
        return dataclasses.replace(self, recordings=with_pipes_read(self.recordings))

    def absolute(self) -> Self:
        """The same input, for a process with another working directory."""
        paths = [name for name in self.recordings if isinstance(name, (str, os.PathLike))]
        if len(paths) < len(self.recordings):
            raise InputError("a cluster's workers cannot read a pipe; save the samples to a file")
        calibration = self.calibration and os.path.abspath(os.path.expanduser(self.calibration))
        recordings = tuple(map(os.path.abspath, paths))
        return dataclasses.replace(self, recordings=recordings, calibration=calibration)
