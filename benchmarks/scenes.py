"""Simulated recordings, and the receiver as a process of its own, for the long checks."""

import argparse
import json
import os
import subprocess
import sys
import time
import zlib
from dataclasses import dataclass
from pathlib import Path
from typing import Any

BSTR = [sys.executable, "-m", "gnuradio.bstr"]
STATIONS = {
    "aligned": [],
    "own clocks": [
        "--user-start-s=0.82",
        "--offset-hz=0",
        "--user-offset-hz=100",
        "--user-clock-ppm=100",
    ],
}
CONDITIONS = "summer channel, 28 dB; own clocks are any start, 100 Hz and 100 ppm"
Packet = tuple[int, int, str]


@dataclass(frozen=True)
class Scene:
    profile: str
    recording: Path
    seconds: float
    sent: set[Packet]
    drawn: dict[str, Any]

    def receiver(self, out: Path, *options: object) -> list[str]:
        """The command, which needs a recording or a source among its options."""
        words = ["rx", "--profile", self.profile, "--out", out, "--force", "--json", *options]
        return [*BSTR, *map(str, words)]


def packets_in(path: Path) -> list[Packet]:
    rows = map(json.loads, path.read_text().splitlines())
    return [(row["user"], row["sequence"], row["payload"]) for row in rows]


def simulate(folder: Path, profile: str, seconds: float, stations: str, *options: str) -> Scene:
    """Replaces the scene in ``folder``, if that is another. ``options`` go to ``bstr channel``."""

    def bstr(*words: object) -> Any:
        common = ["--profile", profile, "--force", "--json"]
        return json.loads(subprocess.check_output([*BSTR, *map(str, words), *common]))

    options, note = (*STATIONS[stations], *options), folder / "made.json"
    recipe = [profile, float(seconds), *options]
    if not note.exists() or json.loads(note.read_text())["recipe"] != recipe:
        note.unlink(missing_ok=True)
        bstr("tx", "--seconds", seconds, "--out", folder)
        made = bstr("channel", folder, "--quiet", "--out", folder / "air", *options)
        note.write_text(json.dumps(made | {"recipe": recipe}))
    made, sent = json.loads(note.read_text()), set(packets_in(folder / "sent.jsonl"))
    length = made["samples"] / made["sample_rate"]
    return Scene(profile, folder / "air.sigmf-data", length, sent, made["drawn"])


def add_cache_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--cache", type=Path, metavar="DIR", help="keep the recordings here")


def simulate_in(cache: Path, profile: str, seconds: float, stations: str, *options: str) -> Scene:
    """In a folder of its own."""
    mark = zlib.crc32(repr((stations, options)).encode())
    folder = cache / f"{Path(profile).stem}-{float(seconds):g}s-{mark:08x}"
    return simulate(folder, profile, seconds, stations, *options)


@dataclass(frozen=True)
class Usage:
    wall_seconds: float
    cpu_seconds: float
    peak_megabytes: int


def usage_of(command: list[str]) -> Usage:
    """Of a whole process."""
    began = time.monotonic()
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit(f"{' '.join(command)} failed")
    return Usage(time.monotonic() - began, usage.ru_utime + usage.ru_stime, usage.ru_maxrss >> 10)
