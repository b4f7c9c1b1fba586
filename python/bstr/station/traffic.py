"""What a station has to send: random bytes, a file or pipe, a file with repair, or messages."""

import math
import os
import select
import stat
import threading
from typing import BinaryIO

import numpy as np

from ..errors import InputError
from ..phy.transmitter import Payload
from ..textfile import counted
from .framing import Splitter

_READ_BYTES = 1 << 16


class Traffic:
    """Payloads for one frame after another. ``size`` is the most that a packet holds."""

    def ready(self, count: int, size: int) -> bool:
        """Whether there is something for a frame of ``count`` packets now."""
        raise NotImplementedError

    def take(self, count: int, size: int) -> list[Payload]:
        """At most ``count`` payloads."""
        raise NotImplementedError

    def packets(self, size: int) -> int | None:
        """How many are still to be taken, if that is known."""
        return None

    def unsent(self) -> str:
        """What would be lost if the station ended now, in words."""
        return ""


class RandomBytes(Traffic):
    def __init__(self, seed: int, user: int) -> None:
        if seed < 0:
            raise InputError(f"the seed is {seed}; give 0 or more")
        self._generator = np.random.default_rng([seed, user])

    def ready(self, count: int, size: int) -> bool:
        return True

    def take(self, count: int, size: int) -> list[Payload]:
        return [Payload(self._generator.bytes(size)) for _ in range(count)]


class Stream(Traffic):
    """A file or a pipe in ordinary packets. If ``blocking``, a slow pipe is waited for."""

    def __init__(self, file: BinaryIO, name: str, blocking: bool) -> None:
        self._file, self._name, self._blocking = file, name, blocking
        self._held = bytearray()
        self._exhausted = self._closed = False  # its end has been read; has been sent
        self._unread: int | None = None
        status = os.fstat(file.fileno())
        if stat.S_ISREG(status.st_mode) and status.st_size:  # files in /proc claim to be empty
            self._unread = max(status.st_size - os.lseek(file.fileno(), 0, os.SEEK_CUR), 0)

    def ready(self, count: int, size: int) -> bool:
        # One byte more than a frame tells whether its last packet ends the file.
        while not self._exhausted and len(self._held) <= count * size and self._readable():
            self._read()
        return not self._closed if self._exhausted else bool(self._held)

    def take(self, count: int, size: int) -> list[Payload]:
        if not self.ready(count, size):
            return []
        data = bytes(self._held[: count * size])
        del self._held[: count * size]
        self._closed = self._exhausted and not self._held
        *pieces, final = [data[start : start + size] for start in range(0, len(data) or 1, size)]
        return [*map(Payload, pieces), Payload(final, self._closed)]

    def packets(self, size: int) -> int | None:
        if self._closed:
            return 0
        if self._unread is None:
            return None
        return max(math.ceil((self._unread + len(self._held)) / size), 1)

    def unsent(self) -> str:
        return "" if self._closed else f"the end of {self._name}"

    def _readable(self) -> bool:
        return self._blocking or bool(select.select([self._file], [], [], 0)[0])

    def _read(self) -> None:
        wanted = _READ_BYTES if self._unread is None else min(_READ_BYTES, self._unread)
        data = os.read(self._file.fileno(), wanted)
        if self._unread and not data:
            raise InputError(f"{self._name} shrank while it was being sent; send a copy")
        self._held += data
        if self._unread is not None:
            self._unread -= len(data)
        self._exhausted = not data or self._unread == 0


class Symbols(Traffic):
    """The payloads of a file with repair."""

    def __init__(self, payloads: list[bytes]) -> None:
        self._payloads, self._taken = payloads, 0

    def ready(self, count: int, size: int) -> bool:
        return self._taken < len(self._payloads)

    def take(self, count: int, size: int) -> list[Payload]:
        taken = self._payloads[self._taken : self._taken + count]
        if taken and len(taken[0]) > size:
            raise InputError("this mode's packets are too short for the file that is being sent")
        self._taken += len(taken)
        return [Payload(data, framed=True) for data in taken]

    def packets(self, size: int) -> int:
        return len(self._payloads) - self._taken

    def unsent(self) -> str:
        return f"{counted(self.packets(0), 'packet')} of the file" if self.packets(0) else ""


class Messages(Traffic):
    """PDUs or KISS frames, which any thread may add."""

    def __init__(self) -> None:
        self.added = 0
        self._splitter, self._lock = Splitter(), threading.Lock()

    def add(self, message: bytes) -> None:
        with self._lock:
            self._splitter.add(message)
            self.added += 1

    @property
    def waiting_bytes(self) -> int:
        return self._splitter.waiting_bytes

    def ready(self, count: int, size: int) -> bool:
        return self.waiting_bytes > 0

    def take(self, count: int, size: int) -> list[Payload]:
        if size < 2:
            raise InputError(f"packets of {counted(size, 'byte')} are too short for messages")
        with self._lock:
            payloads = [self._splitter.payload(size) for _ in range(count)]
        return [Payload(data, framed=True) for data in payloads if data]

    def unsent(self) -> str:
        waiting = self._splitter.waiting_messages
        return counted(waiting, "message") if waiting else ""
