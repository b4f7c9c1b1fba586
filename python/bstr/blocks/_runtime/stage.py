"""A stage of the receiver as a block: PDU to value, one call of phy, value to PDU."""

import itertools
from collections.abc import Callable
from typing import Any

import pmt
from numpy.typing import NDArray

from ..._pdu import in_shape, parts_of, to_python
from ...errors import InputError
from ...phy.profile_file import ProfileSource, load_profile
from ...phy.threads import at_work
from ...phy.values import Value
from .node import Node
from .ports import Inlet, Parcel, Ticket, changed

_FRAMING = ("ticket", "shape", "axes", "users")


def chosen(**settings: Any) -> dict[str, Any]:
    """The settings that were given: "" and 0 mean as in the profile."""
    return {name: value for name, value in settings.items() if value}


class Stage(Node):
    _holds_samples = True  # frames are at their largest until the estimator lets the samples go
    _gives_results = False

    def __init__(self, name: str, profile: ProfileSource, **settings: Any) -> None:
        super().__init__(name)
        self._given = load_profile(profile)
        self._settings: dict[str, Any] = {}
        self._own_frames = itertools.count()
        self._set(**settings)

    def _set(self, **settings: Any) -> None:
        """Takes effect with the next message. A bad value is refused, and changes nothing."""
        merged = self._settings | settings
        self._profile, self._settings = self._given.replace(**chosen(**merged)), merged

    def _choices(self) -> dict[str, Any]:
        """The settings that are this block's to make, as they stand."""
        return {name: getattr(self._profile.receiver, name) for name in self._settings}

    def _input(
        self,
        name: str,
        kind: type[Value] | None,
        process: Callable[[Any], None],
        follows: tuple[str, ...],
        answers: tuple[str, ...] = (),
    ) -> None:
        inlet = self._inlets[name] = Inlet(self, pmt.intern(name), kind, process, follows, answers)
        self.message_port_register_in(inlet.port)
        self.set_msg_handler(inlet.port, lambda message: self._handle(inlet, message))

    def _handle(self, inlet: Inlet, message: Any) -> None:
        try:
            with at_work():
                inlet.process(self._receive(inlet, message))
        finally:
            self._end_step()

    def _receive(self, inlet: Inlet, message: Any) -> Value:
        try:
            entries, flat = parts_of(message)
            with changed:
                parcel = inlet.claim(to_python(entries["ticket"]) if "ticket" in entries else None)
                self._working.append(parcel.ticket if parcel else None)
            if parcel is None:
                self._watch()
                return self._own(inlet, entries, flat)
            if parcel.sender in inlet.follows + inlet.answers:
                return self._passed_on(parcel, entries, flat)
        except InputError as error:
            raise InputError(f"port {inlet.port} of {self.name()}: {error}") from error
        sender, wanted = (name.partition(".")[0] for name in (parcel.sender, inlet.follows[0]))
        raise InputError(
            f"port {inlet.port} of {self.name()} got a frame from {sender}; connect it to {wanted}"
        )

    def _passed_on(self, parcel: Parcel, entries: dict[str, Any], flat: NDArray[Any]) -> Value:
        """Our own value, with what a block in between has changed."""
        value, sent = parcel.value, parcel.metadata
        if sent is None:
            return value
        parcel.ticket.extra |= {key: item for key, item in entries.items() if key not in sent}
        differing = [key for key in sent if key in entries and not _same(sent[key], entries[key])]
        altered = {key: to_python(entries[key]) for key in differing}
        data = in_shape(flat, altered)
        if not parcel.awaited:
            return self._answer(value, data if data.size else value.data)
        value = value.with_metadata(altered)
        return value.with_data(data) if data.size else value

    def _answer(self, value: Any, data: NDArray[Any]) -> Value:
        """What a user's block means by ``data`` in reply to ``value``."""
        raise NotImplementedError

    def _own(self, inlet: Inlet, entries: dict[str, Any], flat: NDArray[Any]) -> Value:
        """A value from a PDU that the user made, or kept from another run."""
        if not flat.size or inlet.kind is None:
            what = "is empty" if inlet.kind else "answers no frame"
            raise InputError(f"the PDU {what}, and nothing with its ticket is on its way here")
        metadata = {"frame": next(self._own_frames)}
        metadata |= {key: to_python(item) for key, item in entries.items()}
        data, axes = in_shape(flat, metadata), metadata.get("axes")
        if data.ndim > 1 and isinstance(axes, (tuple, list)) and tuple(axes) != inlet.kind.axes:
            theirs, ours = (", ".join(map(str, names)) for names in (axes, inlet.kind.axes))
            raise InputError(f"the axes are ({theirs}); give ({ours})")
        value = inlet.kind.from_data(self._profile, data, metadata)
        known = {*_FRAMING, *value.metadata()}
        extra = {key: item for key, item in entries.items() if key not in known}
        return value.with_header(tag=Ticket(extra=extra))


def _same(one: Any, other: Any) -> bool:
    return bool(pmt.eq(one, other) or pmt.equal(one, other))


class Step(Stage):
    """A stage with one value in and one value out."""

    _takes: type[Value]
    _follows: tuple[str, ...]

    def __init__(self, name: str, profile: ProfileSource, **settings: Any) -> None:
        super().__init__(name, profile, **settings)
        out, follows = self._output("out"), tuple(f"{name}.out" for name in self._follows)
        self._input("in", self._takes, lambda value: out.send(self._process(value)), follows)

    def _process(self, value: Any) -> Value:
        raise NotImplementedError
