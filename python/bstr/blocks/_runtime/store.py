"""Frames in flight. They are too big to copy, so they stay here and PDUs name them."""

import collections
import contextlib
import itertools
import threading
import time
import weakref
from collections.abc import Iterator
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from ...errors import InputError
from ...phy.profile import Profile
from ...phy.waveform.layout import layout_of

if TYPE_CHECKING:
    from ...phy.frame import Frame

_SAMPLE_BYTES_IN_FLIGHT = 400 << 20
_numbers = itertools.count()
_tickets: "weakref.WeakValueDictionary[int, Ticket]" = weakref.WeakValueDictionary()


@dataclass(eq=False)
class Ticket:
    """A frame between frame_sync and its acknowledgement."""

    number: int
    serial: int  # its place among the frames of its stream
    frame: "Frame"
    stream: "Stream"
    arrived: float
    dropped_before: int
    holder: str = "frame_sync"  # the last block to have worked on it
    iteration: int = 0
    lent: Any = None  # the PMT vector of its latest LLRs, if that may be used again


@dataclass(eq=False)
class Outlet:
    """A message queue downstream of the decoder."""

    block: Any
    port: Any
    allowance: int  # messages that may wait there before the input is held back

    def backlog(self) -> int:
        ended = self.block.finished() or self.block.detail().done()
        return 0 if ended else int(self.block.nmsgs(self.port))


def ticket_of(number: int) -> Ticket | None:
    return _tickets.get(number)


class Stream:
    """The frames of one frame_sync: how many may be in flight, and what became of them."""

    def __init__(self, profile: Profile, live: bool) -> None:
        layout = layout_of(profile)
        fitting = _SAMPLE_BYTES_IN_FLIGHT // (layout.frame_length * layout.antennas * 8)
        # A replay needs only enough to keep the cores busy; live input also rides out a stall.
        self.limit = max(2, min(fitting, 6 if live else 3))
        self.result_bytes = layout.users * layout.codewords * layout.word_bytes + 65_536
        self.profile, self.live = profile, live
        self.outlets: list[Outlet] = []
        self.spare_vectors: collections.deque[Any] = collections.deque()
        self.samples = self.admitted = self.acknowledged = self.dropped = 0
        self.problems: list[str] = []
        self.ended = self.closed = False
        self.busy = self.steps = 0  # stages at work now, and calls that they have completed
        self._dropped_run = 0
        self._in_flight: dict[int, Ticket] = {}
        self._changed = threading.Condition()

    def _outlets_keep_up(self) -> bool:
        return all(outlet.backlog() <= outlet.allowance for outlet in self.outlets)

    def _has_room(self) -> bool:
        # Frames are at their largest until the estimator frees their samples, and a third
        # one queueing for it would gain nothing.
        early = sum(ticket.frame.samples is not None for ticket in self._in_flight.values())
        return len(self._in_flight) < self.limit and early < 2

    def wait_for_room(self, seconds: float) -> bool:
        with self._changed:
            if not self._changed.wait_for(self._has_room, seconds):
                return False
        if self._outlets_keep_up():
            return True
        time.sleep(0.005)  # other people's blocks cannot wake us
        return False

    def admit(self, frame: "Frame", arrived: float) -> Ticket | None:
        """The frame's ticket, or None if it is dropped."""
        with self._changed:
            full = len(self._in_flight) >= self.limit or not self._outlets_keep_up()
            if self.closed:
                return None
            if self.live and full:
                self.dropped += 1
                self._dropped_run += 1
                return None
            ticket = Ticket(next(_numbers), self.admitted, frame, self, arrived, self._dropped_run)
            self.admitted, self._dropped_run = self.admitted + 1, 0
            self._in_flight[ticket.number] = _tickets[ticket.number] = ticket
            return ticket

    @contextlib.contextmanager
    def working(self) -> Iterator[None]:
        with self._changed:
            self.busy += 1
        try:
            yield
        finally:
            with self._changed:
                self.busy, self.steps = self.busy - 1, self.steps + 1
                self._changed.notify_all()

    def acknowledge(self, ticket: Ticket) -> None:
        with self._changed:
            if self._in_flight.pop(ticket.number, None) is None and not self.closed:
                raise InputError("a frame was finished twice; check the message connections")
            _tickets.pop(ticket.number, None)
            self.acknowledged += 1
            self._changed.notify_all()

    def samples_done(self) -> int:
        """Those taken in, less the frames still in flight."""
        return max(self.samples - len(self._in_flight) * layout_of(self.profile).frame_length, 0)

    def oldest(self) -> Ticket | None:
        with self._changed:
            return next(iter(self._in_flight.values()), None)

    def end(self) -> None:
        """No more frames will come."""
        with self._changed:
            self.ended = True
            self._changed.notify_all()

    def wait_until_drained(self, seconds: float) -> bool:
        with self._changed:
            return self._changed.wait_for(
                lambda: self.closed or (self.ended and not self._in_flight), seconds
            )

    def close(self) -> None:
        """The graph has stopped: lets go of whatever is still in flight."""
        with self._changed:
            self.closed, self.outlets = True, []
            self._in_flight.clear()
            self.spare_vectors.clear()
            self._changed.notify_all()
