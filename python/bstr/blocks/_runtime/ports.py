"""How a value gets from one stage to the next.

The sender leaves the value itself in the inlet of every stage that the message can reach, and
then publishes a PDU. That PDU has the value's numbers whenever anyone else listens, and whatever
a block in between changes in it is applied to the value on arrival.
"""

import collections
import itertools
import secrets
import threading
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import pmt

from ..._pdu import dictionary_of, to_pmt, vector_of
from ...phy.values import Value
from .wiring import connected, discard_messages, output_ports, subscribers

NOTHING = pmt.make_u8vector(0, 0)
_MOST_UNAWAITED = 8
changed = threading.Condition()  # guards every inlet, and is told when a stage ends a step
# From a random start, since a PDU may come from another process. Exact as a double too.
_numbers = itertools.count(secrets.randbits(30) << 22)


@dataclass(eq=False)
class Ticket:
    """Goes with one frame through every stage, as its header's tag."""

    stream: Any = None  # None for a user's own PDU
    arrived: float = field(default_factory=time.monotonic)
    dropped_before: int = 0
    extra: dict[str, Any] = field(default_factory=dict)  # the user's own metadata, passed on
    number: int = field(default_factory=lambda: next(_numbers))


@dataclass(eq=False)
class Parcel:
    """A value whose message is on its way."""

    value: Value
    sender: str  # block.port
    awaited: bool = True
    metadata: dict[str, Any] | None = None  # as published, if others can have changed the message

    @property
    def ticket(self) -> Ticket:
        return self.value.header.tag  # type: ignore[no-any-return]

    def bare_message(self) -> Any:
        metadata = {"ticket": self.ticket.number, "frame": self.value.header.index}
        return pmt.cons(dictionary_of(metadata), NOTHING)


@dataclass(eq=False)
class Inlet:
    """An input port of a stage."""

    block: Any
    port: Any
    kind: type[Value] | None  # what a user's own PDU becomes, if it takes one
    process: Callable[[Any], None]
    follows: tuple[str, ...]  # the senders that belong before it, as block.port
    answers: tuple[str, ...] = ()  # senders whose values a user's block may answer here
    parcels: collections.deque[Parcel] = field(default_factory=collections.deque)

    def awaited(self) -> list[Parcel]:
        return [parcel for parcel in self.parcels if parcel.awaited]

    def expect(self, parcel: Parcel) -> None:
        self.parcels.append(parcel)
        for old in [other for other in self.parcels if not other.awaited][:-_MOST_UNAWAITED]:
            self.parcels.remove(old)

    def claim(self, number: int | None) -> Parcel | None:
        """The parcel with this ticket. A message that has lost its ticket is the oldest one's."""
        matches = [parcel for parcel in self.parcels if number in (None, parcel.ticket.number)]
        parcel = max(matches, key=lambda match: match.awaited, default=None)
        if parcel is not None:
            self.parcels.remove(parcel)
        return parcel


@dataclass(frozen=True)
class Route:
    """One way from an output to an inlet."""

    inlet: Inlet
    through: tuple[int, ...]  # the identities of other people's blocks on the way
    awaited: bool


def inlets_of(block: Any) -> dict[str, Inlet]:
    return getattr(block, "__dict__", {}).get("_inlets", {})  # type: ignore[no-any-return]


def routes_from(block: Any, port: Any) -> list[Route]:
    sender = f"{block.name()}.{port}"

    def follow(source: Any, output: Any, through: tuple[int, ...]) -> Iterator[Route]:
        for target, name in subscribers(source, output):
            if inlet := inlets_of(target).get(str(name)):
                awaited = not through or sender in inlet.follows
                if awaited or sender in inlet.answers:
                    yield Route(inlet, through, awaited)
            elif target is not None and id(target) not in through:
                for onward in () if hasattr(type(target), "_cuts_pdus") else output_ports(target):
                    yield from follow(target, onward, (*through, id(target)))

    return list(follow(block, port, ()))


class Output:
    """An output port that carries values."""

    def __init__(self, block: Any, name: str) -> None:
        self.port, self._block, self._sender = pmt.intern(name), block, f"{block.name()}.{name}"
        self.routes: list[Route] = []
        self.connected = self._overheard = False
        block.message_port_register_out(self.port)

    def survey(self) -> None:
        """Call it when the graph starts, or starts again."""
        before, self.routes = self.routes, routes_from(self._block, self.port)
        self.connected = connected(self._block, self.port)
        direct = sum(not route.through for route in self.routes)
        self._overheard = direct < pmt.length(self._block.message_subscribers(self.port))
        with changed:
            for route in before:
                if route.awaited and route not in self.routes:
                    self._divert(route.inlet, [new for new in self.routes if new not in before])

    def _divert(self, old: Inlet, new_routes: list[Route]) -> None:
        """The graph was rewired while frames were on their way to ``old``."""
        stranded = old.awaited()
        old.parcels.clear()
        discard_messages(old.block, old.port)
        for inlet in dict.fromkeys(route.inlet for route in new_routes if route.awaited):
            for parcel in stranded:
                inlet.expect(Parcel(parcel.value, parcel.sender))
                inlet.block.post(inlet.port, parcel.bare_message())

    def send(self, value: Value) -> None:
        if not self.connected:
            return
        metadata = _metadata_of(value) if self._overheard else None
        with changed:
            for route in self.routes:
                seen = metadata if route.through else None
                route.inlet.expect(Parcel(value, self._sender, route.awaited, seen))
        if metadata is None:
            message = Parcel(value, self._sender).bare_message()
        else:
            message = pmt.cons(dictionary_of(metadata), vector_of(value.data))
        self._block.message_port_pub(self.port, message)


def _metadata_of(value: Value) -> dict[str, Any]:
    ticket = value.header.tag
    entries = {"ticket": ticket.number, "shape": tuple(value.shape), "axes": value.axes}
    entries |= value.metadata()
    layout = value.header.layout
    if dict(zip(value.axes, value.shape)).get("words") == layout.users * layout.most_codewords:
        entries["users"] = layout.users  # each has an equal share of the words
    entries |= {key: item for key, item in ticket.extra.items() if key not in entries}
    return {key: to_pmt(item) for key, item in entries.items()}
