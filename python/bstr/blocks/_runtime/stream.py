"""The frames of one frame_sync: how many may be in flight, and what became of them."""

import collections
import dataclasses
import time
from typing import Any

from ...errors import InputError
from ...phy.profile import SECTIONS, Profile
from ...phy.values import Capture, Value
from ...phy.waveform.layout import layout_of
from .guard import guarded
from .network import Network
from .node import Node
from .ports import Ticket, changed

_SAMPLE_BYTES_IN_FLIGHT = 400 << 20


def most_in_flight(profile: Profile, live: bool) -> int:
    layout = layout_of(profile)
    fitting = _SAMPLE_BYTES_IN_FLIGHT // (layout.frame_length * layout.antennas * 8)
    # A replay needs only enough to keep the cores busy; live input also rides out a stall.
    # Never fewer than two: the detector may keep one open until it has seen the next.
    return max(2, min(fitting, 6 if live else 3))


@guarded
class Stream(Node):
    """The message half of frame_sync. Its end ends every block behind it."""

    def __init__(self, profile: Profile, live: bool) -> None:
        super().__init__("frame_sync")
        self.limit = most_in_flight(profile, live)
        self.profile, self.live = profile, live
        self.samples = self.admitted = self.dropped = self._dropped_run = self._samples_done = 0
        self.signal_problems: list[str] = []
        self._out = self._output("out")

    def start(self) -> bool:
        before = self._stages()
        super().start()
        assert self._network is not None
        _check_chains(self._network, self.profile)
        with changed:
            for stage in set(before) - set(self._stages()):
                stage._owed.clear()
        self._watch()
        return True

    def _stages(self) -> list[Any]:
        return self._network.stages[1:] if self._network else []

    def problems(self) -> list[str]:
        return self.signal_problems + (self._network.problems if self._network else [])

    def calibration(self) -> Any:
        """That of the first apply_calibration block behind it, or None."""
        return next(filter(None, (vars(s).get("_calibration") for s in self._stages())), None)

    def profile_at(self, stage: Any = None) -> Profile:
        """With the choices of each block on the way to ``stage``: by default, the farthest."""
        stage, settings = stage or next(reversed(self._stages()), None), dict[str, Any]()
        while self._network and stage in self._network.before:
            stage, settings = self._network.before[stage], stage._choices() | settings
        return self.profile.replace(**settings)

    def in_flight(self, stages: list[Any] | None = None) -> int:
        tickets = self._network.tickets(stages) if self._network else ()
        return sum(ticket.stream is self for ticket in tickets)

    def samples_done(self) -> int:
        """Those taken in, less the frames in flight and the one being read. It never falls."""
        held = (self.in_flight() + 1) * layout_of(self.profile).frame_length
        self._samples_done = max(self._samples_done, self.samples - held)
        return self._samples_done

    def _is_jammed(self) -> bool:
        return self.in_flight() >= self.limit

    def _keeps_up(self) -> bool:
        return self._network is None or self._network.keeps_up()

    def wait_for_samples_back(self, seconds: float) -> bool:
        """Until every capture is demodulated, so that the next can have its buffer."""
        takers = [stage for stage in self._stages() if getattr(stage, "_takes", None) is Capture]
        with changed:
            return changed.wait_for(lambda: not self.in_flight(takers), seconds)

    def wait_for_room(self, seconds: float) -> bool:
        # A third frame that queued for the estimator would gain nothing.
        early = [stage for stage in self._stages() if stage._holds_samples]
        with changed:
            if not changed.wait_for(
                lambda: not self._is_jammed() and self.in_flight(early) < 2, seconds
            ):
                return False
        if self._keeps_up():
            return True
        time.sleep(0.005)  # other people's blocks cannot wake us
        return False

    def send(self, capture: Value, arrived: float) -> None:
        """Live, a capture that finds no room is dropped. An empty one only closes others."""
        if self.live and all(capture.shape) and (self._is_jammed() or not self._keeps_up()):
            self.dropped, self._dropped_run = self.dropped + 1, self._dropped_run + 1
            return
        ticket = Ticket(self, arrived, self._dropped_run)
        self.admitted, self._dropped_run = self.admitted + 1, 0
        with changed:
            for stage in self._stages():
                if stage._gives_results:
                    stage._owed.add(ticket)
        self._out.send(capture.with_header(tag=ticket))
        self._end_step()


def _check_chains(network: Network, profile: Profile) -> None:
    for inlet, ways in collections.Counter(network.inlets).items():
        if ways > 1:
            raise InputError(
                f"port {inlet.port} of {inlet.block.name()} would get each frame {ways} times; "
                "give every branch its own blocks"
            )
    for stage in network.stages[1:]:
        for section in (name for name in SECTIONS if name != "receiver"):
            theirs = dataclasses.asdict(getattr(stage._profile, section))
            for key, value in dataclasses.asdict(getattr(profile, section)).items():
                if theirs[key] != value:
                    raise InputError(
                        f"{section}.{key} is {value!r} in frame_sync but {theirs[key]!r} in "
                        f"{stage.name()}; give every block the same profile"
                    )
