"""The channel estimator as a block."""

from ..phy.receiver import ChannelEstimator
from ._runtime import ProfileSource
from ._runtime.stage import FrameStage


class channel_estimator(FrameStage):
    """Estimates noise, beam sets and the channel from the pilots, and groups the users."""

    _follows, _make = ("beam_transform",), ChannelEstimator

    def __init__(self, profile: ProfileSource) -> None:
        super().__init__("channel_estimator", profile)
