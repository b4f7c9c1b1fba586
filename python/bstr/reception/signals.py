"""Ctrl-C and SIGTERM during a run."""

import contextlib
import os
import signal
import subprocess
import sys
import threading
from collections.abc import Iterator
from pathlib import Path

_GRACE_SECONDS = 6.0  # after a second signal, to write the report


@contextlib.contextmanager
def noting_signals() -> Iterator[list[int]]:
    """Collects Ctrl-C and SIGTERM in a list instead of dying of them."""
    received: list[int] = []
    if threading.current_thread() is not threading.main_thread():
        yield received
        return
    numbers = (signal.SIGINT, signal.SIGTERM)
    before = [signal.signal(n, lambda number, _: received.append(number)) for n in numbers]
    try:
        yield received
    finally:
        for number, handler in zip(numbers, before):
            signal.signal(number, handler)


@contextlib.contextmanager
def ending_on_second_signal() -> Iterator[None]:
    """Even if a driver or a plug-in never gives the interpreter back.

    No Python handler or thread would run then, so another process counts the signals.
    """
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    program = str(Path(__file__).with_name("_watchdog.py"))
    command = [sys.executable, "-I", "-S", program, str(os.getpid()), str(_GRACE_SECONDS)]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL, start_new_session=True
    ) as watchdog:
        assert watchdog.stdin is not None
        os.set_blocking(watchdog.stdin.fileno(), False)
        before = signal.set_wakeup_fd(watchdog.stdin.fileno(), warn_on_full_buffer=False)
        try:
            yield
        finally:
            signal.set_wakeup_fd(before)
            watchdog.kill()
