"""Stations, rigs and KISS clients on loopback."""

import contextlib
import json
import shutil
import socket
import subprocess
import sys
import time

import numpy as np
import pytest
from gnuradio.bstr import load_profile
from gnuradio.bstr.phy.waveform.packets import Packets

BSTR = [sys.executable, "-m", "gnuradio.bstr"]
SSB = load_profile("ssb")


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def eventually(condition, seconds=60):
    """The first true value of ``condition()``."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "waited in vain"
        time.sleep(0.02)
    return value


def connect(port):
    def attempt():
        with contextlib.suppress(ConnectionError):
            return socket.create_connection(("127.0.0.1", port), 60)

    return eventually(attempt)


def program(name, package):
    return shutil.which(name) or pytest.skip(f"needs Debian's {package}")


@contextlib.contextmanager
def running(*words, **options):
    options = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True} | options
    with subprocess.Popen(list(map(str, words)), **options) as process:
        try:
            yield process
        finally:
            process.kill()


@contextlib.contextmanager
def rigctld(port, *options, ptt="RIG"):
    """Hamlib's dummy transceiver."""
    words = "-m", 1, "-P", ptt, "-T", "127.0.0.1", "-t", port, *options
    with (
        running(program("rigctld", "libhamlib-utils"), *words) as process,
        connect(port) as link,
        link.makefile("rw") as talk,
    ):

        def ask(command):
            print(command, file=talk, flush=True)
            return talk.readline().strip()

        process.ask = ask
        process.keyed = lambda: ask("t currVFO" if options else "t") != "0"
        yield process


def lines(path):
    return [json.loads(line) for line in path.read_text().splitlines()]


def framed(payloads, user=0, sequences=None):
    """Payloads as a receiver would give them."""
    count, width = len(payloads), max(map(len, payloads))
    data = np.frombuffer(b"".join(payload.ljust(width, b"\0") for payload in payloads), np.uint8)
    return Packets(
        np.full(count, user),
        np.arange(count) if sequences is None else np.array(sequences),
        np.array([len(payload) for payload in payloads]),
        np.zeros(count, bool),
        data.reshape(count, width),
        np.ones(count, bool),
    )
