"""The channel estimator as a block."""

from ..phy.receiver import ChannelEstimator
from ..phy.values import Beams, ChannelState
from ._runtime.stage import ProfileSource, Step


class channel_estimator(Step):
    """Passes the beams on, calibrated, with the paths, their gains and the noise as metadata."""

    _takes, _follows = Beams, ("beam_transform",)

    def __init__(self, profile: ProfileSource) -> None:
        super().__init__("channel_estimator", profile)
        self._estimator = ChannelEstimator(self._profile)

    def _process(self, beams: Beams) -> ChannelState:
        return self._estimator.process(beams)
