"""KISS, the protocol between packet-radio programs and a modem, and a TCP server for it."""

import contextlib
import os
import re
import select
import socket
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field

from ..errors import InputError
from .addresses import Address
from .framing import MAX_MESSAGE_BYTES

DATA, SET_HARDWARE = 0, 6  # commands: the low half of a frame's first byte
CHANNELS = 16  # its high half
_END, _ESCAPE = b"\xc0", b"\xdb"
_ESCAPED_END, _ESCAPED_ESCAPE = b"\xdb\xdc", b"\xdb\xdd"
_MAX_CLIENTS = 32
_MAX_BACKLOG_BYTES = 16 << 20
_POLL_SECONDS = 0.02
_FLUSH_SECONDS = 2.0
# A web page can make a browser post to a port on loopback. That must not key a transmitter.
_HTTP_REQUEST = re.compile(rb"[A-Z]+ /")


def encode(data: bytes, channel: int = 0) -> bytes:
    frame = bytes([channel << 4 | DATA]) + data
    return _END + frame.replace(_ESCAPE, _ESCAPED_ESCAPE).replace(_END, _ESCAPED_END) + _END


class Decoder:
    """Cuts a byte stream into frames. One that is too long or wrongly escaped comes as None."""

    def __init__(self) -> None:
        self._begun: bytes | None = None  # None before the first frame, where clients may chat

    def push(self, data: bytes) -> list[bytes | None]:
        pieces = ((self._begun or b"") + data).split(_END)
        if self._begun is None:
            del pieces[0]
        if pieces:  # Whatever is cut off here, the frame is still too long.
            self._begun = pieces.pop()[: 2 * (MAX_MESSAGE_BYTES + 2)]
        return [_unescaped(piece) for piece in pieces if piece]


def _unescaped(piece: bytes) -> bytes | None:
    if piece.count(_ESCAPE) != piece.count(_ESCAPED_END) + piece.count(_ESCAPED_ESCAPE):
        return None
    frame = piece.replace(_ESCAPED_END, _END).replace(_ESCAPED_ESCAPE, _ESCAPE)
    return frame if len(frame) <= 1 + MAX_MESSAGE_BYTES else None


@dataclass
class _Client:
    decoder: Decoder = field(default_factory=Decoder)
    backlog: bytearray = field(default_factory=bytearray)
    heard: bool = False
    talking: bool = True  # it has not closed its half of the connection


class Server:
    """Listens at once, and serves from a thread of its own.

    ``take(command, data)`` gets each frame from a client; with no ``take`` they are discarded.
    Clients are not read while ``has_room()`` is false, which makes them wait.
    """

    def __init__(
        self,
        address: Address,
        take: Callable[[int, bytes], None] | None = None,
        has_room: Callable[[], bool] = lambda: True,
    ) -> None:
        self.malformed = 0  # frames from clients
        self.unsent = 0  # frames for a client that was too far behind
        self._take, self._has_room = take, has_room
        self._clients: dict[socket.socket, _Client] = {}
        self._lock, self._closing = threading.Lock(), threading.Event()
        try:
            family = socket.AF_INET6 if ":" in address[0] else socket.AF_INET
            self._listener = socket.create_server(address, family=family)
        except OSError as error:
            cause = os.strerror(error.errno) if error.errno and error.errno > 0 else "unknown host"
            raise InputError(
                f"cannot offer KISS on {address[0]}:{address[1]}: {cause}; "
                "give a free port and an address of this machine"
            ) from None
        self._listener.setblocking(False)
        self._thread = threading.Thread(target=self._serve, name="kiss", daemon=True)
        self._thread.start()

    @property
    def clients(self) -> int:
        return len(self._clients)

    def send(self, data: bytes, channel: int = 0) -> None:
        """To every client; never waits."""
        frame = encode(data, channel)
        with self._lock:
            for client in self._clients.values():
                if len(client.backlog) < _MAX_BACKLOG_BYTES:
                    client.backlog += frame
                else:
                    self.unsent += 1

    def close(self) -> None:
        """Gives clients a moment to take what is left."""
        deadline = time.monotonic() + _FLUSH_SECONDS
        while self._behind() and time.monotonic() < deadline:
            time.sleep(_POLL_SECONDS)
        self._closing.set()
        self._thread.join()

    def _behind(self) -> list[socket.socket]:
        with self._lock:
            return [link for link, client in self._clients.items() if client.backlog]

    def _serve(self) -> None:
        try:
            while not self._closing.is_set():
                talking = [link for link, client in self._clients.items() if client.talking]
                heard = [self._listener, *(talking if self._has_room() else [])]
                readable, writable, _ = select.select(heard, self._behind(), [], _POLL_SECONDS)
                for link in readable:
                    self._accept() if link is self._listener else self._read(link)
                for link in self._clients.keys() & writable:
                    self._write(link)
        finally:
            for link in list(self._clients):
                self._drop(link)
            self._listener.close()

    def _accept(self) -> None:
        with contextlib.suppress(OSError):
            link, _ = self._listener.accept()
            link.setblocking(False)
            silent = [other for other, client in self._clients.items() if not client.talking]
            if self.clients >= _MAX_CLIENTS and not silent:
                link.close()
                return
            if self.clients >= _MAX_CLIENTS:
                self._drop(silent[0])
            with self._lock:
                self._clients[link] = _Client()

    def _read(self, link: socket.socket) -> None:
        client = self._clients[link]
        try:
            data = link.recv(4096)
        except OSError:
            return self._drop(link)
        if not client.heard and _HTTP_REQUEST.match(data):
            return self._drop(link)
        client.heard, client.talking = True, bool(data)
        if self._take is None:
            return
        for frame in client.decoder.push(data):
            if frame is None:
                self.malformed += 1
            else:
                self._take(frame[0] % CHANNELS, frame[1:])

    def _write(self, link: socket.socket) -> None:
        backlog = self._clients[link].backlog
        try:
            with self._lock:
                del backlog[: link.send(backlog)]
        except BlockingIOError:
            pass
        except OSError:
            self._drop(link)

    def _drop(self, link: socket.socket) -> None:
        with self._lock:
            del self._clients[link]
        link.close()
