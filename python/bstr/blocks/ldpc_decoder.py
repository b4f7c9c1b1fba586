"""The soft-output LDPC decoder as a block, where the turbo loop closes and a frame ends."""

from typing import Any

import pmt

from ..phy.receiver import Decoder
from ._runtime import ProfileSource, Result, packet_messages
from ._runtime.messages import Shelf, llr_of
from ._runtime.stage import LoopStage
from ._runtime.store import Outlet, Ticket
from ._runtime.wiring import connected, downstream

_PACKETS, _REPORT = pmt.intern("packets"), pmt.intern("report")


class ldpc_decoder(LoopStage):
    """Extrinsic LLRs on ``in``; a-priori LLRs on ``prior``, then ``packets`` and ``report``.

    ``iterations`` counts passes of the turbo loop, and is 1 if ``prior`` is not connected.
    ``decoder`` is min-sum or sum-product. 0 and "" are as in the profile.
    """

    _follows, _make = ("siso_detector",), Decoder

    def __init__(self, profile: ProfileSource, iterations: int = 0, decoder: str = "") -> None:
        super().__init__("ldpc_decoder", profile, "prior", iterations=iterations, decoder=decoder)
        self._shelf = Shelf()
        self._finished: dict[int, tuple[Ticket, Result]] = {}
        self._next_serial = 0
        for port in (_PACKETS, _REPORT):
            self.message_port_register_out(port)

    def _outlets(self) -> list[Outlet]:
        return [
            Outlet(block, port, allowance)
            for output, allowance in ((_PACKETS, self._shape[1]), (_REPORT, 1))
            for block, port in downstream(self, output)
        ]

    def _process(self, ticket: Ticket, message: Any) -> None:
        frame, llr = ticket.frame, llr_of(message, self._shape)
        _, prior = self._stage_for(ticket).process(
            frame, llr, feedback=connected(self, self._output)
        )
        if prior is not None:
            self._send(ticket, prior)
            return
        result = Result(
            frame.report(), frame.packets(), ticket.stream, ticket.arrived, ticket.dropped_before
        )
        frame.release()
        # A clean frame can overtake one that needs more iterations.
        self._finished[ticket.serial] = ticket, result
        while self._next_serial in self._finished:
            self._deliver(*self._finished.pop(self._next_serial))
            self._next_serial += 1

    def _deliver(self, ticket: Ticket, result: Result) -> None:
        report = result.report
        if connected(self, _PACKETS):
            for message in packet_messages(result.packets, report.index, report.snr_db):
                self.message_port_pub(_PACKETS, message)
        if connected(self, _REPORT):
            self.message_port_pub(_REPORT, self._shelf.message(result))
        ticket.stream.acknowledge(ticket)
