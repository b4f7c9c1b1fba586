"""A transceiver's key, leased from a process that outlives this one: see key_keeper."""

import contextlib
import errno
import os
import select
import subprocess
import sys
import threading
import time
from typing import NoReturn

from . import key_keeper
from .addresses import Address

_PTT_ON, _PTT_ON_DATA = 1, 3  # Hamlib's ptt_t
_ANSWER_SECONDS = 5 * key_keeper.REPLY_SECONDS  # a hung order, then a release that hangs too
_RENEW_SECONDS = 0.1


class Key:
    """Connects at once, but keys only in ``press``. Every fault is an OSError.

    While the key is down, call ``renew`` every second or so. It is released after ``limit``
    seconds whatever happens. ``data_input`` selects the rear input of transceivers that have two.
    """

    def __init__(self, address: Address, limit: float, data_input: bool = False) -> None:
        self.down = False
        self._address, self._renewed = address, 0.0
        self._lock = threading.RLock()
        words = *address, _PTT_ON_DATA if data_input else _PTT_ON, limit
        # A session of its own keeps Ctrl-C, Ctrl-Z and a kill of our process group from it.
        self._keeper = subprocess.Popen(
            [sys.executable, "-I", "-S", key_keeper.__file__, *map(str, words)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            bufsize=0,
            start_new_session=True,
        )
        assert self._keeper.stdin and self._keeper.stdout
        self._orders, self._events = self._keeper.stdin, self._keeper.stdout
        self._expect("ready")

    def press(self) -> None:
        with self._lock:
            self.down = True
            self._order(key_keeper.PRESS)
            self._expect("down")

    def renew(self) -> None:
        """Also raises a fault that has happened meanwhile."""
        with self._lock:
            if self._events.closed or time.monotonic() - self._renewed < _RENEW_SECONDS:
                return
            self._renewed = time.monotonic()
            if select.select([self._events], [], [], 0)[0]:
                self._fail(self._event())
            self._order(key_keeper.RENEW)

    def release(self) -> None:
        with self._lock:
            if self.down:
                self._order(key_keeper.RELEASE)
                self._expect("up")
                self.down = False

    def close(self) -> None:
        with self._lock:
            self.release()
            self._let_go()

    def _order(self, order: bytes) -> None:
        if self._orders.closed:
            self.down = False
            raise OSError(errno.EIO, "the key has been given up")
        with contextlib.suppress(BrokenPipeError):  # the keeper's last line will say why
            self._orders.write(order)

    def _expect(self, wanted: str) -> None:
        event = self._event()
        if event != wanted:
            self._fail(event)

    def _event(self) -> str:
        """Empty if the keeper is dead or does not answer."""
        line = b""
        while select.select([self._events], [], [], _ANSWER_SECONDS)[0]:
            byte = os.read(self._events.fileno(), 1)
            if byte in (b"", b"\n"):
                break
            line += byte
        return line.decode()

    def _fail(self, fault: str) -> NoReturn:
        if not fault:
            self._keeper.kill()
            fault = "the process that holds the key has died"
            if self.down and key_keeper.release_afresh(*self._address):
                fault += "; the key is released"
            elif self.down:
                fault += "; THE KEY MAY STILL BE DOWN: check the transceiver"
        self.down = False
        self._let_go()
        raise OSError(errno.EIO, fault)

    def _let_go(self) -> None:
        if not self._orders.closed:
            self._orders.close()
            self._events.close()
            threading.Thread(target=self._keeper.wait, daemon=True).start()
