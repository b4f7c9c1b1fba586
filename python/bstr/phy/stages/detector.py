"""The detector's half of the turbo loop."""

import collections

from ..detection.detectors import check_detector
from ..profile import Profile
from ..values import Beliefs, ChannelState, Llrs, Prior
from ..values.stations import StationChannels
from .checks import check_value, check_whole_frame
from .joint_passes import JointPasses
from .station_loop import StationLoop


class SisoDetector:
    """Each call returns the messages to send. A frame keeps the ``profile`` that it came under.

    ``feedback`` must be False if no prior will come back.
    """

    def __init__(self, profile: Profile, give_beliefs: bool = False) -> None:
        check_detector(profile.receiver.detector)
        self.profile, self.give_beliefs, self.feedback = profile, give_beliefs, True
        self._stations = StationLoop()
        # Behind a capture of stations, until its passes are over. None is the end of the stream.
        self._waiting = collections.deque[ChannelState | StationChannels | None]()

    def take(self, state: ChannelState | StationChannels) -> list[Beliefs | Llrs]:
        """The first pass over a frame."""
        check_value(self.profile, state, (ChannelState, StationChannels), "detector")
        check_whole_frame(state, "detector")
        self._waiting.append(state)
        return self._begin()

    def take_prior(self, prior: Prior) -> list[Beliefs | Llrs]:
        """Another pass, for the users who still have a codeword to decode."""
        check_value(self.profile, prior, Prior, "detector's prior port")
        if isinstance(prior.context, JointPasses):
            return [] if prior.final else prior.context.run(prior, self.give_beliefs)
        return self._stations.take_prior(prior, self.give_beliefs) + self._begin()

    def finish(self) -> list[Beliefs | Llrs]:
        """At the end of the stream: whatever was waiting for a later capture."""
        self._waiting.append(None)
        return self._begin()

    def _begin(self) -> list[Beliefs | Llrs]:
        messages: list[Beliefs | Llrs] = []
        while self._waiting and not self._stations.busy:
            state, settings = self._waiting.popleft(), self.profile.receiver
            if isinstance(state, StationChannels):
                messages += self._stations.take(settings, state, self.feedback, self.give_beliefs)
                continue
            messages += self._stations.close()
            if state:
                messages += JointPasses(self.profile, state).run(None, self.give_beliefs)
        return messages
