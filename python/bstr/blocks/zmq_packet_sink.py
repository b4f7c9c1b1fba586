"""Publishes decoded packets over ZeroMQ."""

import weakref
from typing import Any

import pmt
from gnuradio import gr

from ..errors import InputError
from ..live import sockets
from ..phy.profile_file import load_profile
from ..phy.waveform.layout import layout_of
from ..results.packet_log import packet_lines, start_times
from ._runtime import ProfileSource, Result, guarded, result_of
from ._runtime.messages import serialised_packets

_FORMATS = ("pdu", "json")
_QUEUED_FRAMES = 8  # a frame's packets leave in one burst, far above ZeroMQ's default queue


@guarded
class zmq_packet_sink(gr.basic_block):
    """Takes the receiver's ``report`` port and sends a message for each packet on a PUB socket.

    ``format`` is "pdu", for GNU Radio's ZMQ SUB Message Source, or "json". A bare port as the
    ``address`` listens on loopback only. A slow subscriber loses packets; the receiver never waits.
    """

    def __init__(
        self, profile: ProfileSource, address: str = "tcp://127.0.0.1:5556", format: str = "pdu"
    ) -> None:
        if format not in _FORMATS:
            raise InputError(f"unknown packet format {format!r}; give {' or '.join(_FORMATS)}")
        layout = layout_of(load_profile(profile))
        gr.basic_block.__init__(self, "zmq_packet_sink", None, None)
        self._encode = serialised_packets if format == "pdu" else _as_json
        self._address = sockets.full_address(address)
        self._queued = max(1000, _QUEUED_FRAMES * layout.users * layout.codewords)
        self._listen()
        self.message_port_register_in(pmt.intern("report"))
        self.set_msg_handler(pmt.intern("report"), self._send)

    def _listen(self) -> None:
        self._socket = sockets.publish(self._address, self._queued)
        # Collected together with its open socket, a context would wait for that for ever.
        weakref.finalize(self, sockets.close, self._socket).atexit = False

    def start(self) -> bool:
        if self._socket.closed:
            self._listen()
        return True

    def _send(self, message: Any) -> None:
        for data in self._encode(result_of(message)):
            self._socket.send(data)

    def stop(self) -> bool:
        sockets.close(self._socket)
        return True


def _as_json(result: Result) -> list[bytes]:
    times = start_times(result.report, layout_of(result.profile))
    return packet_lines(result.packets, int(result.report.index), times).splitlines()
