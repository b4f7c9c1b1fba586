"""Station framing, version 1: messages split over packets. docs/station.md specifies it.

It fills only packets whose header says ``framed``, so no ordinary payload is ever read as framing.
"""

import collections
import zlib

from ..errors import InputError

VERSION = 1
# A framed payload's first byte: the version, then the kind.
STARTS, CONTINUES, CONTINUES_THEN_STARTS, FILE_SYMBOL = (VERSION << 4 | kind for kind in range(4))
MAX_MESSAGE_BYTES = 65_535
_LENGTH_BYTES, _CRC_BYTES, _OFFSET_BYTES = 2, 4, 2


def _record(message: bytes) -> bytes:
    body = len(message).to_bytes(_LENGTH_BYTES) + message
    return body + zlib.crc32(body).to_bytes(_CRC_BYTES)


class Splitter:
    """Packs messages end to end into payloads, whose size may change from one to the next."""

    def __init__(self) -> None:
        self.waiting_bytes = 0
        self._records: collections.deque[bytes] = collections.deque()
        self._rest = b""  # of the message that the previous payload began

    def add(self, message: bytes) -> None:
        if not 0 < len(message) <= MAX_MESSAGE_BYTES:
            raise InputError(f"a message has {len(message)} bytes; give 1 to {MAX_MESSAGE_BYTES}")
        self._records.append(_record(message))
        self.waiting_bytes += len(self._records[-1])

    @property
    def waiting_messages(self) -> int:
        return len(self._records) + bool(self._rest)

    def payload(self, size: int) -> bytes:
        """The next payload, of at most ``size`` bytes; empty if nothing waits."""
        if not self.waiting_bytes:
            return b""
        if not self._rest:
            head = bytes([STARTS])
        elif self._records and 1 + _OFFSET_BYTES + len(self._rest) < size:
            head = bytes([CONTINUES_THEN_STARTS]) + len(self._rest).to_bytes(_OFFSET_BYTES)
        else:
            head = bytes([CONTINUES])
        room, data = size - len(head), self._rest
        while head[0] != CONTINUES and self._records and len(data) < room:
            data += self._records.popleft()
        self._rest = data[room:]
        self.waiting_bytes -= len(data) - len(self._rest)
        return head + data[:room]


class Joiner:
    """One user's messages. One that lacks a piece, or fails its CRC, is counted and never given."""

    def __init__(self) -> None:
        self._lost = 0
        self._begun: bytearray | None = bytearray()  # None: inside a message already counted

    def add(self, payload: bytes, follows: bool) -> list[bytes]:
        """``follows``: this packet's sequence number is the next after the previous one's."""
        if not follows:
            self.abandon()
        if payload[0] == CONTINUES:
            return self._continue(payload[1:])
        messages, start = [], 1
        if payload[0] == CONTINUES_THEN_STARTS:
            start += _OFFSET_BYTES + int.from_bytes(payload[1 : 1 + _OFFSET_BYTES])
            messages = self._continue(payload[1 + _OFFSET_BYTES : start])
        self.abandon()
        self._begun = bytearray(payload[start:])
        return messages + self._whole_messages()

    @property
    def incomplete(self) -> int:
        """Messages of which only a part has come. One that was lost whole leaves no trace."""
        return self._lost + bool(self._begun)

    def abandon(self) -> None:
        """Gives up the message that has been begun, if there is one."""
        if self._begun:
            self._lose()

    def _lose(self) -> None:
        self._lost += self._begun is not None
        self._begun = None

    def _continue(self, piece: bytes) -> list[bytes]:
        if not self._begun:
            self._lose()
            return []
        self._begun += piece
        return self._whole_messages()

    def _whole_messages(self) -> list[bytes]:
        messages = []
        while self._begun:
            size = _LENGTH_BYTES + int.from_bytes(self._begun[:_LENGTH_BYTES]) + _CRC_BYTES
            if len(self._begun) < size:
                break
            message = bytes(self._begun[_LENGTH_BYTES : size - _CRC_BYTES])
            if message and _record(message) == self._begun[:size]:
                messages.append(message)
                del self._begun[:size]
            else:
                self._lose()
        return messages
