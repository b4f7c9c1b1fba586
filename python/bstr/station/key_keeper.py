"""The process that holds a transceiver's key through Hamlib's rigctld.

rigctld leaves the key down when its client dies, and a killed process cannot tidy up. So the
station never holds the key itself: it leases it from this process, which lets go when the lease
is not renewed, the time limit has passed or the station's pipe closes. It is run as a script, and
so uses the standard library alone.

Standard input has a byte for each order. Standard output has a line for each event: "ready",
"down", "up", or a fault, after which the key is released and the process ends.
"""

import contextlib
import os
import select
import signal
import socket
import sys
import time

PRESS, RENEW, RELEASE = b"P", b"+", b"R"
LEASE_SECONDS = 5.0
REPLY_SECONDS = 3.0
_CHECK_SECONDS = 0.5
_RETRY_SECONDS = 600.0  # for reaching a rigctld that was lost with the key down
_NOT_TRIED = ("RPRT -1", "RPRT -4", "RPRT -11")  # invalid, not implemented, not available


class _Refusal(OSError):
    """The order never reached the transceiver."""


class Rig:
    """A connection to rigctld. Every fault is an OSError."""

    def __init__(self, host: str, port: int) -> None:
        self._link = socket.create_connection((host, port), REPLY_SECONDS)
        self._replies = self._link.makefile("rb")
        self._vfo = ""
        try:
            answer = self._ask("\\chk_vfo").removeprefix("CHKVFO ")
            if answer not in ("0", "1"):
                raise OSError("something else answers there")
        except OSError:
            self.close()
            raise
        self._vfo = " currVFO" if answer == "1" else ""  # rigctld --vfo

    def set_key(self, state: int) -> None:
        answer = self._ask(f"T{self._vfo} {state}")
        if answer in _NOT_TRIED:
            raise _Refusal(f"it answers {answer!r} to PTT {state}, so check its --ptt-type")
        if answer != "RPRT 0":
            raise OSError(f"it answers {answer!r} to PTT {state}")

    def check(self) -> str:
        """Any answer will do: not every transceiver can tell the state of its key."""
        return self._ask(f"t{self._vfo}")

    def check_keyable(self) -> None:
        """Hamlib 4.6 confirms an order to key even with no PTT set up, so its state is read."""
        if self.check() in _NOT_TRIED and b"ptt_type=0x0" in self._state():
            raise _Refusal("it has no way to key the transceiver, so check its --ptt-type")

    def _state(self) -> list[bytes]:
        """Over a connection of its own, since older releases do not mark the end of the list."""
        with (
            contextlib.suppress(OSError),
            socket.create_connection(self._link.getpeername()[:2], REPLY_SECONDS) as link,
            link.makefile("rb") as replies,
        ):
            link.sendall(b"\\chk_vfo\n\\dump_state\nq\n")
            return replies.read(1 << 16).split()
        return []

    def release_unanswered(self) -> None:
        """A rigctld that hangs will find this behind an order to key that it has yet to obey."""
        with contextlib.suppress(OSError):
            self._link.sendall(f"T{self._vfo} 0\n".encode())

    def close(self) -> None:
        self._replies.close()
        self._link.close()

    def _ask(self, command: str) -> str:
        self._link.sendall(f"{command}\n".encode())
        answer = self._replies.readline(200)
        if not answer:
            raise OSError("it closed the connection")
        return answer.decode("ascii", "replace").strip()


def release_afresh(host: str, port: int) -> bool:
    """Releases the key over a new connection; says whether rigctld confirmed it."""
    try:
        with contextlib.closing(Rig(host, port)) as rig:
            rig.set_key(0)
    except OSError:
        return False
    return True


class _Keeper:
    def __init__(self, rig: Rig, state: int, limit: float) -> None:
        self.down = False  # or possibly so
        self._rig, self._state, self._limit = rig, state, limit
        self._pressed = self._renewed = self._checked = time.monotonic()

    def serve(self, signals: int) -> str:
        """Obeys until there is a reason not to, and returns it."""
        while True:
            ready = select.select([0, signals], [], [], _CHECK_SECONDS / 2)[0]
            if signals in ready:
                return "the process that holds the key was told to end"
            order = os.read(0, 1) if ready else None
            if order == b"":
                return "the station has ended"
            now = time.monotonic()
            self._obey(order, now)
            if self.down and now - self._renewed > LEASE_SECONDS:
                return f"no samples were sent for {LEASE_SECONDS:g} s"
            if self.down and now - self._pressed > self._limit:
                return "the time limit was reached"
            if self.down and now - self._checked > _CHECK_SECONDS:
                self._rig.check()
                self._checked = now

    def _obey(self, order: bytes | None, now: float) -> None:
        if order == PRESS:
            self._rig.check_keyable()  # a link that died at rest is no cause for alarm
            self.down, self._pressed = True, now
            try:
                self._rig.set_key(self._state)
            except _Refusal:
                self.down = False
                raise
            _tell("down")
        elif order == RELEASE:
            self._rig.set_key(0)
            self.down = False
            _tell("up")
        if order:
            self._renewed = time.monotonic()


def _tell(event: str) -> None:
    with contextlib.suppress(OSError):  # the station may be dead
        os.write(1, f"{event}\n".encode())


def _noted_signals() -> int:
    """A descriptor that becomes readable on a signal, which then interrupts nothing."""
    read_end, write_end = os.pipe2(os.O_NONBLOCK)
    signal.set_wakeup_fd(write_end)
    for number in signal.SIGTERM, signal.SIGINT, signal.SIGHUP, signal.SIGQUIT:
        signal.signal(number, lambda *_: None)
    signal.pthread_sigmask(signal.SIG_SETMASK, [])  # GNU Radio's threads pass their mask on
    return read_end


def main(host: str, port: int, state: int, limit: float) -> None:
    signals, place = _noted_signals(), f"rigctld at {host}:{port}"
    try:
        rig = Rig(host, port)
    except OSError as error:
        return _tell(f"cannot reach {place}: {error.strerror or error}")
    keeper = _Keeper(rig, state, limit)
    _tell("ready")
    try:
        fault = keeper.serve(signals)
    except OSError as error:
        fault = f"{place} failed: {error.strerror or error}"
    if not keeper.down:
        return _tell(fault)
    rig.release_unanswered()
    if release_afresh(host, port):
        return _tell(f"{fault}; the key is released")
    _tell(f"{fault}; THE KEY MAY STILL BE DOWN: check the transceiver")
    deadline = time.monotonic() + _RETRY_SECONDS
    while time.monotonic() < deadline and not release_afresh(host, port):
        if select.select([signals], [], [], _CHECK_SECONDS)[0]:
            return


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]), int(sys.argv[3]), float(sys.argv[4]))
