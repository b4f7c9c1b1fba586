"""The speed of ``bstr rx`` as a whole process, in turns with an earlier checkout."""

import argparse
import ctypes
import json
import os
import re
import subprocess
import sys
import tempfile
from dataclasses import dataclass, field
from pathlib import Path

from gnuradio.bstr import kernels
from numpy import median
from page import table, write_section
from scenes import BSTR, Scene, Usage, add_cache_argument, packets_in, simulate_in, usage_of

BAD_DAY = ["--condition=spring", "--carriers=3", "--voices=2", "--crash-rate-hz=5"]
BAD_DAY += ["--random-phases", "--gain-error-db=2", "--dead-antennas=13"]
RECORDINGS = {
    "paper": ("paper", 20, "aligned"),
    "wide": ("wide", 6.5, "aligned"),
    "bad day": ("paper", 10, "aligned", *BAD_DAY),
    "own clocks": ("paper", 10, "own clocks", "--snr=26"),
}


@dataclass(frozen=True)
class Work:
    recording: str
    options: tuple[str, ...] = ()
    cores: int = 2
    compared: bool = True


WORK = {
    "paper": Work("paper"),
    "paper, one core": Work("paper", cores=1, compared=False),
    "paper, mmse": Work("paper", ("--detector=mmse",)),
    "bad day": Work("bad day"),
    "own clocks": Work("own clocks", compared=False),
    "wide": Work("wide"),
    "wide, one core": Work("wide", cores=1, compared=False),
}


@dataclass
class Runs:
    """Of one checkout on one kind of work."""

    program: list[str]
    usages: list[Usage] = field(default_factory=list)
    delivered: float = 0.0

    def add(self, scene: Scene, work: Work, out: Path) -> None:
        cores = ",".join(map(str, sorted(os.sched_getaffinity(0))[: work.cores]))
        words = scene.receiver(out, scene.recording, *work.options)[len(BSTR) :]
        self.usages.append(usage_of(["taskset", "-c", cores, *self.program, *words]))
        self.delivered = len(scene.sent & set(packets_in(out / "packets.jsonl"))) / len(scene.sent)

    @property
    def wall_seconds(self) -> float:
        return float(median([usage.wall_seconds for usage in self.usages]))

    def figures(self, scene: Scene) -> list[str]:
        return [
            f"{scene.seconds / self.wall_seconds:.2f}",
            f"{median([usage.cpu_seconds for usage in self.usages]):.1f}",
            f"{max(usage.peak_megabytes for usage in self.usages) / 1024:.2f}",
            f"{100 * self.delivered:.1f}",
        ]


def measure(scene: Scene, work: Work, earlier: Path | None, rounds: int, out: Path) -> list[str]:
    with scene.recording.open("rb") as file:  # into the page cache
        while file.read(1 << 24):
            pass
    both = [Runs(BSTR), *([Runs([str(earlier / "run")])] if earlier and work.compared else [])]
    for runs in both * rounds:
        runs.add(scene, work, out)
    ours, *theirs = (runs.figures(scene) for runs in both)
    if not theirs:
        return [*ours, ""]
    gains = [old.wall_seconds / new.wall_seconds for new, old in zip(*(r.usages for r in both))]
    gain = f"{median(gains):.2f} ({min(gains):.2f} to {max(gains):.2f})"
    return [*(f"{new} ({old})" for new, old in zip(ours, theirs[0])), gain]


def blas_kernel() -> str:
    """The one that NumPy runs. OPENBLAS_CORETYPE, or an old library, may hold it back."""
    path = re.search(r"/\S*libopenblas\S*", Path("/proc/self/maps").read_text())
    name = getattr(ctypes.CDLL(path[0]), "openblas_get_corename", None) if path else None
    if name is None:
        return "unknown"
    name.restype = ctypes.c_char_p
    return str(name().decode())


def bench(program: list[str]) -> str:
    result = json.loads(subprocess.check_output([*program, "bench", "--json"]))
    rate = result["wbstr_re_per_s"]
    return (
        f"`wbstr` detects {round(rate, -3):.0f} resource elements a second, "
        f"{rate / result['mmse_re_per_s']:.1f} times `mmse` and "
        f"{rate / result['dense_mmse_re_per_s']:.0f} times dense MMSE by OpenBLAS; "
        f"LDPC runs at {result['ldpc_mbit_per_s']:.0f} Mbit/s"
    )


def machine() -> str:
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    return (
        f"{model[1] if model else os.uname().machine}, {kernels.chosen_instruction_set()}, "
        f"OpenBLAS kernel {blas_kernel()}"
    )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("work", nargs="*", help="only print these: " + "; ".join(WORK))
    parser.add_argument("--against", type=Path, metavar="DIR", help="a built, earlier checkout")
    parser.add_argument("--rounds", type=int, default=3, help="0 only makes the recordings")
    add_cache_argument(parser)
    given, rows = parser.parse_args(), []
    if unknown := set(given.work) - set(WORK):
        parser.error(f"there is no work {unknown.pop()!r}")
    with tempfile.TemporaryDirectory() as name:
        for title in given.work or WORK:
            work = WORK[title]
            scene = simulate_in(given.cache or Path(name), *RECORDINGS[work.recording])
            if given.rounds:
                figures = measure(scene, work, given.against, given.rounds, Path(name, "out"))
                rows.append((f"{title}, {scene.seconds:.0f} s", *figures))
                print(*rows[-1], sep=" | ", file=sys.stderr)
    if given.work or not rows:
        return
    earlier = ""
    if given.against:
        commit = ["git", "-C", given.against, "rev-parse", "--short", "HEAD"]
        earlier = (
            f" Brackets give commit {subprocess.check_output(commit, text=True).strip()}, run in "
            f"turns; there {bench([str(given.against / 'run')])}."
        )
    header = "Work", "Times real time", "CPU, s", "Peak, GB", "Delivered, %", "Faster by"
    write_section(
        __file__,
        "Speed",
        f"Two cores of {machine()}. Medians of {given.rounds} whole processes, start-up included, "
        "on cf32 files in the page cache; summer channel, 28 dB. The bad day is `paper` in spring "
        "with 3 carriers, 2 voices, 5 crashes a second, random phases, 2 dB gain errors and 13 "
        "dead antennas. Own clocks are `paper` at 26 dB with any start, 100 Hz and 100 ppm.\n\n"
        f"{table(header, rows)}\n\n"
        f"In `bstr bench` (one thread, true channel, 18 dB, three passes) {bench(BSTR)} (10 "
        "iterations, soft output). `mmse` shares the kernel of `wbstr` and builds H^H H from the "
        f"paths.{earlier}",
    )


if __name__ == "__main__":
    main()
