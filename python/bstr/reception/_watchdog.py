"""A program that kills its parent if that outlives a second signal. See signals.py.

Standard input is the parent's wake-up descriptor: a byte for each signal, and the end at its exit.
"""

import os
import select
import signal
import sys


def watch(parent: int, grace_seconds: float) -> None:
    count = 0
    while count < 2:
        numbers = os.read(0, 64)
        if not numbers:
            return
        count += numbers.count(signal.SIGINT) + numbers.count(signal.SIGTERM)
    closed = select.poll()
    closed.register(0, select.POLLHUP)
    if not closed.poll(1000 * grace_seconds):
        os.kill(parent, signal.SIGKILL)


if __name__ == "__main__":
    watch(int(sys.argv[1]), float(sys.argv[2]))
