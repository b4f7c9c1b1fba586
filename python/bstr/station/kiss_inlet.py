"""Takes a station's messages from KISS clients."""

import re
from collections.abc import Callable

from ..errors import InputError
from ..textfile import counted
from . import kiss
from .addresses import Address
from .sender import Sender
from .traffic import Messages

_WAITING_BYTES = 1 << 16  # beyond this, clients wait


class KissInlet:
    """Data frames of any channel are sent, and the Set Hardware text "MODE N" changes the mode.

    The other commands set the timing of a shared channel, which a station does not have.
    """

    def __init__(
        self, address: Address, sender: Sender, messages: Messages, warn: Callable[[str], None]
    ) -> None:
        self._sender, self._messages, self._warn = sender, messages, warn
        self._server = kiss.Server(
            address, self._take, lambda: messages.waiting_bytes < _WAITING_BYTES
        )

    def close(self) -> None:
        self._server.close()
        malformed, self._server.malformed = self._server.malformed, 0
        if malformed:
            self._warn(f"dropped {counted(malformed, 'KISS frame')}: too long, or wrongly escaped")

    def _take(self, command: int, data: bytes) -> None:
        if command == kiss.DATA and data:
            self._messages.add(data)
        elif command == kiss.SET_HARDWARE:
            match = re.fullmatch(rb"\s*mode[\s:=]*(\d{1,4})\s*", data, re.IGNORECASE)
            try:
                if match:
                    self._sender.set_mode(int(match[1]))
            except InputError as error:
                self._warn(f"a KISS client's order is ignored: {error}")
