"""Live reception at the true rate: through overflows, and the latency of its packets. 0 s skips."""

import argparse
import contextlib
import json
import socket
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import Any

import numpy as np
import zmq
from gnuradio.bstr import load_profile
from gnuradio.bstr.phy.waveform.layout import layout_of
from page import table, write_section
from repeated import measure_repeated
from scenes import CONDITIONS, STATIONS, Scene, add_cache_argument, packets_in, simulate_in

SENDER = Path(__file__).parents[1] / "tests/live/stream_sender.py"
LOSS_EVERY, LOSS_SECONDS = 5.3, 0.25
REPEATED_SECONDS = 6.5


def stream(scene: Scene, out: Path, losses: list[float]) -> tuple[dict[str, Any], list[Any]]:
    """The report, and each published message with its time since the first sample."""
    layout = layout_of(load_profile(scene.profile))
    words = [scene.recording, "--channels", layout.antennas, "--rate", layout.sample_rate]
    words += ["--length", LOSS_SECONDS, "--overflow", *losses[::2], "--lose", *losses[1::2]]
    with socket.create_server(("127.0.0.1", 0)) as probe:
        port = probe.getsockname()[1]
    with (
        subprocess.Popen([sys.executable, SENDER, *map(str, words)], stdout=subprocess.PIPE) as tx,
        zmq.Context() as context,
        context.socket(zmq.SUB) as subscriber,
    ):
        assert tx.stdout is not None
        subscriber.rcvhwm = 0
        subscriber.subscribe(b"")
        subscriber.connect(f"tcp://127.0.0.1:{port}")
        options = ["--source", tx.stdout.readline().decode(), "--seconds", scene.seconds]
        command = scene.receiver(out, *options, "--publish", port, "--publish-format", "json")
        heard = []
        with subprocess.Popen(command, stdout=subprocess.DEVNULL) as rx:
            while subscriber.poll(200) or rx.poll() is None:
                with contextlib.suppress(zmq.Again):
                    while True:
                        heard.append((subscriber.recv(zmq.NOBLOCK), time.monotonic()))
        tx.kill()
        began = float(tx.stdout.readline())
    report = json.loads((out / "report.json").read_text())
    return report, [(json.loads(message), at - began) for message, at in heard]


def measure(scene: Scene, out: Path, losses: list[float]) -> list[object]:
    layout = layout_of(load_profile(scene.profile))
    length = layout.frame_length / layout.sample_rate
    first = np.array(scene.drawn["user_first_sample"]) / layout.sample_rate

    def end(user: int, sequence: int) -> float:
        return float(first[user] + (sequence // layout.codewords + 1) * length)

    def clear(user: int, sequence: int) -> bool:
        return not any(0 < end(user, sequence) - at < length + LOSS_SECONDS for at in losses)

    report, heard = stream(scene, out, losses)
    got = packets_in(out / "packets.jsonl")
    wanted = {packet for packet in scene.sent if clear(*packet[:2])}
    delays = [at - end(packet["user"], packet["sequence"]) for packet, at in heard]
    return [
        report["live"]["gaps"],
        report["frames"]["dropped"],
        f"{len(wanted & set(got))} of {len(wanted)}",
        len(got) - len(scene.sent & set(got)),
        "{:.2f}, {:.2f}".format(*np.percentile(delays, [50, 100])) if delays else "-",
        f"{report['timing']['cpu_seconds'] / scene.seconds:.2f}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--overflows", nargs=2, default=["medium", 60], metavar=("PROFILE", "S"))
    parser.add_argument("--latency", nargs=2, default=["paper", 10], metavar=("PROFILE", "S"))
    parser.add_argument("--repeated", nargs=2, default=["wide", 60], metavar=("PROFILE", "S"))
    add_cache_argument(parser)
    given, rows = parser.parse_args(), []
    with tempfile.TemporaryDirectory() as name:
        cache = given.cache or Path(name)
        for (profile, seconds), lossy in (given.overflows, True), (given.latency, False):
            losses = np.arange(LOSS_EVERY, float(seconds) - 1, LOSS_EVERY).tolist() * lossy
            for stations in STATIONS if float(seconds) else ():
                scene = simulate_in(cache, profile, seconds, stations)
                figures = measure(scene, Path(name, "out"), losses)
                rows.append((f"`{profile}`, {seconds} s, {stations}", *figures))
        profile, seconds = given.repeated
        if float(seconds):
            scene = simulate_in(cache, profile, REPEATED_SECONDS, "aligned")
            figures = measure_repeated(scene, float(seconds))
            rows.append((f"`{profile}`, {seconds} s, repeated", *figures))
    header = "Run", "Gaps", "Frames dropped", "Delivered", "Twice or false", "Latency, s", "Cores"
    write_section(
        __file__,
        "Live reception",
        f"A second process streams a recording over loopback ZeroMQ at its true rate ({CONDITIONS})"
        f". Gaps are overflows and lost messages of {LOSS_SECONDS} s. Delivered counts the packets "
        "of frames that no gap touched. Latency, median and most, runs from the last sample of a "
        "station's frame to its packets at a subscriber. Cores are the receiver's; the sender and "
        "the subscriber share the machine. A repeated recording is played inside the "
        "receiver's process.\n\n" + table(header, rows),
    )


if __name__ == "__main__":
    main()
