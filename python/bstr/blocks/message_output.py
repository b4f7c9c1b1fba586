"""The stations' messages at the receiver, as PDUs and for KISS clients."""

from typing import Any

import pmt
from gnuradio import gr

from ..phy.profile_file import load_profile
from ..station.kiss_outlet import KissOutlet
from ..station.unpacking import Unpacker
from ._runtime import ProfileSource, guarded, result_of

_OUT = pmt.intern("pdus")


@guarded
class message_output(gr.basic_block):
    """Takes the receiver's ``report`` port, and gives each whole message on ``pdus``.

    The metadata has its ``user``. ``kiss`` is as ``--kiss`` of ``bstr rx``, with spaces between
    several places.
    """

    def __init__(self, profile: ProfileSource, kiss: str | int = "") -> None:
        self._places, self._users = str(kiss).split(), load_profile(profile).waveform.users
        gr.basic_block.__init__(self, "message_output", None, None)
        self._unpacker = Unpacker(files=False)
        self._outlet: KissOutlet | None = KissOutlet(self._places, self._users)
        self.message_port_register_in(pmt.intern("report"))
        self.message_port_register_out(_OUT)
        self.set_msg_handler(pmt.intern("report"), self._take)

    def start(self) -> bool:
        self._outlet = self._outlet or KissOutlet(self._places, self._users)
        return True

    def _take(self, report: Any) -> None:
        for delivery in self._unpacker.add(result_of(report).packets):
            message = delivery.content
            assert isinstance(message, bytes) and self._outlet
            self._outlet.send(delivery.user, message)
            data = pmt.init_u8vector(len(message), list(message))
            self.message_port_pub(_OUT, pmt.cons(pmt.to_pmt({"user": delivery.user}), data))

    def stop(self) -> bool:
        outlet, self._outlet = self._outlet, None
        if outlet:
            outlet.close()
            for warning in outlet.warnings() + self._unpacker.warnings():
                self.logger.warn(warning)  # noqa: G010
        return True
