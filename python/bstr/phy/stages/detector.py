"""The detector's half of the turbo loop."""

from ..detection.detectors import check_detector
from ..profile import Profile
from ..values import Beliefs, ChannelState, Llrs, Prior
from .checks import check_value, check_whole_frame
from .joint_passes import JointPasses


class SisoDetector:
    """Each call returns the messages to send. A frame keeps the ``profile`` that it came under."""

    def __init__(self, profile: Profile, give_beliefs: bool = False) -> None:
        check_detector(profile.receiver.detector)
        self.profile, self.give_beliefs = profile, give_beliefs
        self.feedback = True  # whether a prior can come back

    def take(self, state: ChannelState) -> list[Beliefs | Llrs]:
        """The first pass over a frame."""
        check_value(self.profile, state, ChannelState, "detector")
        check_whole_frame(state, "detector")
        return JointPasses(self.profile, state).run(None, self.give_beliefs)

    def take_prior(self, prior: Prior) -> list[Beliefs | Llrs]:
        """Another pass, for the users who still have a codeword to decode."""
        check_value(self.profile, prior, Prior, "detector's prior port")
        if prior.final:
            return []
        passes: JointPasses = prior.context
        return passes.run(prior, self.give_beliefs)

    def finish(self) -> list[Beliefs | Llrs]:
        """At the end of the stream: whatever was waiting for a later capture."""
        return []
