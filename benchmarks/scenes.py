"""Simulated recordings, and the receiver as a process of its own, for the long checks."""

import json
import subprocess
import sys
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


def simulate(folder: Path, profile: str, seconds: float, stations: str) -> Scene:
    """Replaces the last scene in ``folder``."""

    def bstr(*words: object) -> Any:
        common = ["--profile", profile, "--force", "--json"]
        return json.loads(subprocess.check_output([*BSTR, *map(str, words), *common]))

    bstr("tx", "--seconds", seconds, "--out", folder)
    made = bstr("channel", folder, "--quiet", "--out", folder / "air", *STATIONS[stations])
    sent = set(packets_in(folder / "sent.jsonl"))
    length = made["samples"] / made["sample_rate"]
    return Scene(profile, folder / "air.sigmf-data", length, sent, made["drawn"])
