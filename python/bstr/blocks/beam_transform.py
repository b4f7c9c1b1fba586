"""The beam transform as a block."""

from ..phy.receiver import BeamTransform
from ._runtime import ProfileSource
from ._runtime.stage import FrameStage


class beam_transform(FrameStage):
    """Turns each frame's antennas into beams."""

    _follows, _make = ("window",), BeamTransform

    def __init__(self, profile: ProfileSource) -> None:
        super().__init__("beam_transform", profile)
