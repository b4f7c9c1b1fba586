"""What the user said about the input, as a value that can be varied or sent to a worker."""

import dataclasses
import os
from collections.abc import Sequence
from typing import Self

from ..phy.profile import Profile
from ..recordings import Recording, open_for_profile


@dataclasses.dataclass(frozen=True)
class InputOptions:
    """The fields are named as the options of ``bstr rx``."""

    recordings: Sequence[str] = ()
    format: str | None = None
    channels: int | None = None
    sample_rate: float | None = None
    centre: float | None = None
    antennas: tuple[int, ...] | None = None
    reverse: bool = False
    swap_iq: bool = False

    def open(self, profile: Profile) -> Recording:
        """The recording, with the profile's antennas, rate and centre."""
        return open_for_profile(
            profile,
            list(self.recordings),
            self.format,
            self.channels,
            self.sample_rate,
            self.centre,
            self.antennas,
            self.reverse,
            self.swap_iq,
        )

    def absolute(self) -> Self:
        """The same input, for a process with another working directory."""
        return dataclasses.replace(self, recordings=tuple(map(os.path.abspath, self.recordings)))
