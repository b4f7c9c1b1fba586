"""Two station processes and a live receiver, joined by a simulated channel on loopback."""

import argparse
import contextlib
import json
import signal
import socket
import statistics
import struct
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import page
import zmq
from gnuradio.bstr import load_profile, sim
from gnuradio.bstr.live.zmq_stream import parse
from gnuradio.bstr.phy.waveform.layout import layout_of
from gnuradio.bstr.station import kiss
from gnuradio.bstr.station.upconverter import DEFAULT_LEVEL_DB

PROFILE = load_profile("ssb")
LAYOUT = layout_of(PROFILE)
KISS_MODES, FILE_MODE = (4, 3, 5), 5  # all 4-QAM, so that a station's mean power is the same
CHANNEL = {
    "each_offset_hz": (-40, 60, 0, 0),
    "each_clock_ppm": (30, -50, 0, 0),
    "audio_filter": True,
    "amplifier_backoff_db": 5,
    "snr_bandwidth_hz": 3000,
}
STEP_SECONDS, QUIET_SECONDS, WAIT_SECONDS = 0.1, 6, 60


def free_port() -> int:
    with socket.create_server(("127.0.0.1", 0)) as server:
        return int(server.getsockname()[1])


def connect(port: int) -> socket.socket:
    for _ in range(10 * WAIT_SECONDS):
        with contextlib.suppress(ConnectionError):
            return socket.create_connection(("127.0.0.1", port))
        time.sleep(0.1)
    raise TimeoutError(f"nothing listens on port {port}")


@contextlib.contextmanager
def bstr(command: str, folder: Path) -> Iterator[subprocess.Popen[bytes]]:
    words = [sys.executable, "-m", "gnuradio.bstr", *command.split(), "--profile", PROFILE.name]
    with subprocess.Popen(words, cwd=folder, stdout=subprocess.DEVNULL) as process:
        try:
            yield process
        finally:
            process.kill()


class Antenna:
    """What one station radiates, at unit power: its bursts as they come, and silence between."""

    def __init__(self, context: zmq.Context[Any]) -> None:
        self.port, self._socket = free_port(), context.socket(zmq.SUB)
        self._socket.rcvtimeo, self._socket.reconnect_ivl = 1000 * WAIT_SECONDS, 10
        self._socket.subscribe(b"")
        self._socket.connect(f"tcp://127.0.0.1:{self.port}")
        self._held = np.zeros(0, np.complex64)
        self._gain = LAYOUT.modes[FILE_MODE].peak * 10 ** (-DEFAULT_LEVEL_DB / 20)

    def take(self, count: int) -> np.ndarray:
        # A burst ends in silence. Until then, a busy computer must not put a gap into it.
        while self._socket.poll(0) or (0 < len(self._held) <= count and self._held[-1]):
            samples = np.frombuffer(parse(memoryview(self._socket.recv()))[2], np.complex64)
            self._held = np.concatenate([self._held, samples])
        taken, self._held = self._held[:count], self._held[count:]
        return np.pad(taken, (0, count - len(taken))) * np.float32(self._gain)


class Clients:
    """A KISS client at each end. The sender's frames fill about half of the station's time."""

    def __init__(self, sender: socket.socket, listener: socket.socket, seconds: float) -> None:
        self._sender, self._listener, self._seconds = sender, listener, seconds
        self._decoder, self._random, self._next = kiss.Decoder(), np.random.default_rng(1), 0.0
        self._sent: dict[bytes | None, float] = {}
        self.sent = self.wrong = 0
        self.delays: list[float] = []
        listener.setblocking(False)

    def step(self, now: float) -> None:
        if self._next <= now < self._seconds:
            frame = self._random.bytes(self._random.integers(20, 600))
            mode = KISS_MODES[self.sent % len(KISS_MODES)]
            self._sender.sendall(b"\xc0\x06MODE %d" % mode + kiss.encode(frame))
            self._sent[b"\0" + frame], self.sent = now, self.sent + 1
            self._next = now + self._random.uniform(1, 12)
        with contextlib.suppress(BlockingIOError):
            for heard in self._decoder.push(self._listener.recv(1 << 20)):
                if heard in self._sent:
                    self.delays.append(now - self._sent.pop(heard))
                else:
                    self.wrong += 1


def propagate(antennas: list[Antenna], array: Any, snr: float) -> Callable[[], bool]:
    """A function that does one step of the channel, and says whether anyone was sending."""
    settings, impairments = sim.scenario("ideal", **CHANNEL)
    stream = sim.ArrayStream(sim.Channel(PROFILE, settings, 0, impairments), snr)
    count, offset = round(STEP_SECONDS * LAYOUT.sample_rate), 0

    def step() -> bool:
        nonlocal offset
        users = np.zeros((count, LAYOUT.users), np.complex64)
        for user, antenna in enumerate(antennas):
            users[:, user] = antenna.take(count)
        stream.push(users)
        while (piece := stream.pull()) is not None:
            array.send(struct.pack("<HBQQ", 0x5FF0, 1, offset, 0) + piece.tobytes())  # gr-zeromq's
            offset += len(piece)
        return bool(users.any())

    return step


def measure(seconds: float, snr: float, folder: Path) -> dict[str, Any]:
    size = int(seconds * LAYOUT.modes[FILE_MODE].payload_bit_per_s / 8 * 0.7)
    (folder / "file").write_bytes(file := np.random.default_rng(0).bytes(size))
    with contextlib.ExitStack() as stack:
        enter, context = stack.enter_context, zmq.Context()
        stack.callback(context.destroy, 0)
        antennas, array = [Antenna(context), Antenna(context)], context.socket(zmq.XPUB)
        array.rcvtimeo = 1000 * WAIT_SECONDS
        source = f"zmq:{array.bind_to_random_port('tcp://127.0.0.1')}"
        step, inlet, outlet = propagate(antennas, array, snr), free_port(), free_port()
        receiver = enter(bstr(f"rx --source {source} --kiss {outlet}/0 --out received", folder))
        array.recv()  # its subscription
        station = f"station --transmit --time-limit {seconds + 60} --sink zmq:"
        talker = enter(bstr(f"{station}{antennas[0].port} --user 0 --kiss {inlet}", folder))
        options = f"--user 1 --mode {FILE_MODE} --repair 30 file"
        sender = enter(bstr(f"{station}{antennas[1].port} {options}", folder))
        clients = Clients(enter(connect(inlet)), enter(connect(outlet)), seconds)
        began, now, busy = time.monotonic(), 0.0, seconds
        while now < busy + QUIET_SECONDS:
            clients.step(now)
            if step() or sender.poll() is None:
                busy = max(busy, now)
            now += STEP_SECONDS
            time.sleep(max(began + now - time.monotonic(), 0))
        for process in talker, receiver:
            process.send_signal(signal.SIGTERM)
        codes = [process.wait(WAIT_SECONDS) for process in (talker, sender, receiver)]
        clients.step(now)
    report = json.loads((folder / "received/report.json").read_text())
    files = [folder / "received" / entry["path"] for entry in report["users"][1]["files"]]
    return {
        "exit_codes": codes,
        "frames_sent": clients.sent,
        "frames_delivered": len(clients.delays),
        "frames_wrong": clients.wrong,
        "median_delay": statistics.median(clients.delays or [np.nan]),
        "file_bytes": size,
        "file_intact": [path.read_bytes() for path in files] == [file],
        "packets": report["packets"],
        "dropped": report["frames"]["dropped"],
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seconds", type=float, default=600)
    parser.add_argument("--snr", type=float, default=15, help="in 3 kHz, summed over the array")
    parser.add_argument("--json", action="store_true", help="print, and leave the page alone")
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        result = measure(arguments.seconds, arguments.snr, Path(folder))
    if arguments.json or any(result["exit_codes"]):
        print(json.dumps(result))
        sys.exit(any(result["exit_codes"]))
    packets = result["packets"]
    rows = [
        ("KISS frames delivered", f"{result['frames_delivered']} of {result['frames_sent']}"),
        ("wrong or repeated frames", result["frames_wrong"]),
        ("median delay, client to client", f"{result['median_delay']:.0f} s"),
        (f"file of {result['file_bytes']} bytes", "intact" if result["file_intact"] else "lost"),
        ("packets decoded, and lost", f"{packets['decoded']}, {packets['lost']}"),
        ("frames that the receiver dropped", result["dropped"]),
    ]
    text = (
        f"Two `bstr station` processes and `bstr rx` run on `ssb` for {arguments.seconds:g} s in "
        "real time, joined over ZeroMQ by a simulated summer channel with transceiver filters and "
        f"amplifiers, at {arguments.snr:g} dB in 3 kHz summed over the array. The stations are "
        "100 Hz and 80 ppm apart. One sends KISS frames of 20 to 600 bytes every 1 to 12 s, in "
        f"modes 3 to 5 by turns; the other a file with 30 % repair in mode {FILE_MODE}."
    )
    page.write_section(__file__, "Live stations", f"{text}\n\n{page.table(('', 'Result'), rows)}")


if __name__ == "__main__":
    main()
