"""The order of the turbo loop's passes when stations share no clock.

A frame's neighbours overlap it with two frames each, and the later ones come in the next capture.
So a capture with words left over is held open, and tried again once the next has been through.
Only one pass is under way at a time, which makes the outcome independent of the threads' speeds.
"""

import dataclasses

from ..profile import ReceiverSettings
from ..stations.cancellation import Neighbour
from ..values import Beliefs, Llrs, Prior
from ..values.stations import StationChannels
from .station_passes import StationPasses

_MOST_PASSES = 20  # of a turn, whatever the decoder allows

Messages = list[Beliefs | Llrs]


class StationLoop:
    def __init__(self) -> None:
        self._newest: StationPasses | None = None
        self._held: StationPasses | None = None  # the one before it
        self._older: list[Neighbour] = []  # from the one before that
        self._running: StationPasses | None = None
        self._retries = 0  # passes left in the held capture's second turn
        self._known_modes: dict[int, int] = {}

    @property
    def busy(self) -> bool:
        """Whether it waits for a prior. It then takes no capture."""
        return self._running is not None

    def take(
        self, settings: ReceiverSettings, state: StationChannels, feedback: bool, beliefs: bool
    ) -> Messages:
        passes = StationPasses(settings, state, self._known_modes)
        if not feedback:
            *symbols, llrs = passes.run([], beliefs)
            assert isinstance(llrs, Llrs)
            return [*symbols, dataclasses.replace(llrs, last=True, wants_prior=False)]
        self._older = self._held.neighbours if self._held else []
        self._held, self._newest = self._newest, passes
        return self._run(passes, beliefs)

    def take_prior(self, prior: Prior, beliefs: bool) -> Messages:
        passes, held = self._running, self._held
        if passes is None or prior.loop != passes.loop:
            return []
        passes.absorb(prior)
        self._running, messages = None, []
        if passes is not held:
            if passes.pending and prior.passes_left and passes.iteration < _MOST_PASSES:
                return self._run(passes, beliefs)
            if passes.iteration == 1:  # one iteration means no cancelling at all
                messages = passes.close()
            self._retries = held.iteration - 1 if held and passes.neighbours else 0
        if held is None or not held.pending or not self._retries:
            return messages + (held.close() if held else [])
        self._retries -= 1
        return messages + self._run(held, beliefs)

    def close(self) -> Messages:
        """No later capture will help the one that is open."""
        newest, self._newest, self._held, self._older = self._newest, None, None, []
        return newest.close() if newest else []

    def _run(self, passes: StationPasses, beliefs: bool) -> Messages:
        self._running = passes
        known = [each.neighbours for each in (self._held, self._newest) if each]
        return passes.run(sum(known, self._older), beliefs)
