"""The soft-output LDPC decoder as a block, where the turbo loop closes and a frame ends."""

import weakref
from typing import Any

import pmt

from ..phy import values
from ..phy.receiver import Decoder
from ..phy.waveform.layout import layout_of
from ._runtime.messages import Result, Shelf, packet_messages
from ._runtime.ports import Ticket, changed
from ._runtime.stage import ProfileSource, Stage
from ._runtime.wiring import connected

_PACKETS, _REPORT = pmt.intern("packets"), pmt.intern("report")


class ldpc_decoder(Stage):
    """LLRs on ``in``; a-priori LLRs on ``prior``, then ``bits``, ``packets`` and ``report``.

    ``iterations`` counts passes of the turbo loop, and is 1 if ``prior`` leads to no detector.
    ``decoder`` is min-sum or sum-product. 0 and "" are as in the profile.
    """

    _holds_samples, _gives_results = False, True

    def __init__(self, profile: ProfileSource, iterations: int = 0, decoder: str = "") -> None:
        super().__init__("ldpc_decoder", profile, iterations=iterations, decoder=decoder)
        self._decoder, self._shelf = Decoder(self._profile), Shelf()
        self._finished: weakref.WeakSet[Ticket] = weakref.WeakSet()
        self._dropped = 0  # since the last result
        self._input("in", values.Llrs, self._take, ("siso_detector.extrinsic",))
        self._prior, self._bits = self._output("prior"), self._output("bits")
        for port in (_PACKETS, _REPORT):
            self.message_port_register_out(port)

    def set_iterations(self, iterations: int) -> None:
        self._set(iterations=iterations)

    def set_decoder(self, decoder: str) -> None:
        self._set(decoder=decoder)

    def _burst(self, port: str) -> int | None:
        layout = layout_of(self._given)
        return {"packets": layout.users * layout.most_codewords, "report": 1}.get(port)

    def _take(self, llrs: values.Llrs) -> None:
        if llrs.header.tag in self._finished:  # another decoder keeps the detector going
            return
        self._decoder.profile, self._unflushed = self._profile, True
        feedback = bool(self._prior.routes) or (self._prior.connected and llrs.last)
        self._send(self._decoder.take(llrs, feedback))

    def _flush(self) -> None:
        self._send(self._decoder.finish())

    def _send(self, messages: list[Any]) -> None:
        for message in messages:
            if isinstance(message, values.Prior):
                self._prior.send(message)
                continue
            ticket = message.header.tag
            self._dropped += ticket.dropped_before
            if isinstance(message, values.Result):
                self._deliver(message, ticket)
            self._finished.add(ticket)
            with changed:
                self._owed.discard(ticket)

    def _deliver(self, frame: values.Result, ticket: Ticket) -> None:
        profile = ticket.stream.profile_at(self) if ticket.stream else self._profile
        dropped, self._dropped = self._dropped, 0
        result = Result(
            frame.report, frame.packets, profile, ticket.stream, ticket.arrived, dropped
        )
        self._bits.send(frame)
        if connected(self, _PACKETS):
            for message in packet_messages(result):
                self.message_port_pub(_PACKETS, message)
        if connected(self, _REPORT):
            self.message_port_pub(_REPORT, self._shelf.message(result))
