"""One station: PDUs and KISS frames to bursts of samples."""

from typing import Any

import pmt

from ..errors import InputError
from ..phy.profile_file import load_profile
from ..station.addresses import tcp_address
from ..station.bursts import DEFAULT_KEY_DELAY_SECONDS, DEFAULT_LIMIT_SECONDS, Bursts, Operation
from ..station.kiss_inlet import KissInlet
from ..station.sender import Sender
from ..station.start_time import start_time
from ..station.traffic import Messages
from ..station.upconverter import DEFAULT_LEVEL_DB, Output
from ..textfile import counted
from ._burst_source import BurstSource
from ._runtime import ProfileSource, guarded

_PORT = pmt.intern("pdus")
_MAX_WAITING_BYTES = 16 << 20


@guarded
class station_source(BurstSource):
    """Sends each PDU on ``pdus`` as one message, but only if ``transmit`` is true.

    The output is complex at ``sample_rate`` (0: the profile's), or with ``audio`` float at 48 kHz.
    Bursts are tagged tx_sob and tx_eob, and no samples come between them. A ``mode`` of -1 is the
    profile's. ``kiss`` is a port to listen on, and ``rig`` that of Hamlib's rigctld. ``start_at``
    is "+SECONDS" or an ISO time: a complex first burst comes 0.5 s ahead of it, tagged tx_time.
    """

    def __init__(
        self,
        profile: ProfileSource,
        user: int = 0,
        mode: int = -1,
        *,
        transmit: bool = False,
        time_limit: float = DEFAULT_LIMIT_SECONDS,
        audio: bool = False,
        sample_rate: float = 0,
        level_db: float = DEFAULT_LEVEL_DB,
        kiss: str | int = "",
        rig: str | int = "",
        rig_data_input: bool = False,
        key_delay: float = DEFAULT_KEY_DELAY_SECONDS,
        start_at: str = "",
    ) -> None:
        if transmit not in (True, False):  # the text "False" would count as true
            raise InputError(f"transmit is {transmit!r}; give True or False")
        self._transmit, self._messages, self._dropped = transmit, Messages(), 0
        self._sender = Sender(load_profile(profile), user, None, self._messages)
        self.set_mode(mode)
        output = Output(sample_rate or self._sender.layout.sample_rate, level_db=level_db)
        output = Output.audio(level_db) if audio else output
        operation = Operation(
            limit=time_limit,
            start=start_time(start_at) if start_at else None,
            sink_waits=not audio,
            rig=tcp_address(rig, "rigctld") if rig and transmit else None,
            rig_data_input=rig_data_input,
            key_delay=key_delay,
        )
        super().__init__(Bursts(self._sender, output, operation), output.sample_rate, audio)
        self._kiss = tcp_address(kiss, "KISS") if kiss else None
        self._inlet: KissInlet | None = None
        self.message_port_register_in(_PORT)
        self.set_msg_handler(_PORT, self._take)

    def set_mode(self, mode: int) -> None:
        """From the next frame on."""
        self._sender.set_mode(self._sender.profile.waveform.mode if mode == -1 else mode)

    def start(self) -> bool:
        if not self._transmit:
            self._warn("Transmit is off, so nothing will be sent")
        elif self._kiss:
            self._inlet = KissInlet(self._kiss, self._sender, self._messages, self._warn)
        return super().start()

    def stop(self) -> bool:
        cut = self._bursts.sending
        try:
            super().stop()
        finally:
            if self._inlet:
                self._inlet.close()
        if cut:
            self._warn("a burst was cut off")
        if unsent := self._messages.unsent():
            self._warn(f"stopped with {unsent} still to send")
        if self._dropped:
            self._warn(f"dropped {counted(self._dropped, 'PDU')} that came faster than the mode")
        return True

    def _take(self, message: Any) -> None:
        if not (pmt.is_pair(message) and pmt.is_u8vector(pmt.cdr(message))):
            raise InputError("the station got a message that is not a PDU of bytes")
        if self._messages.waiting_bytes > _MAX_WAITING_BYTES:
            self._dropped += 1
        elif self._transmit:
            self._messages.add(bytes(pmt.u8vector_elements(pmt.cdr(message))))

    def _has_more(self) -> bool:
        while self.nmsgs(_PORT):  # The news of the end may have overtaken them.
            self._take(self.delete_head_nowait(_PORT))
        return super()._has_more() or self._sender.ready()

    def _warn(self, text: str) -> None:
        self.logger.warn(text)  # noqa: G010
