"""The peak memory of ``bstr rx``, beside the estimate by which it refuses to start."""

import argparse
import os
import subprocess
import tempfile
from pathlib import Path

from gnuradio.bstr import load_profile
from gnuradio.bstr.reception.memory import memory_needed
from page import table, write_section
from scenes import CONDITIONS, STATIONS, simulate

SECONDS = 6


def peak_megabytes(command: list[str]) -> int:
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        raise SystemExit("the receiver failed")
    return usage.ru_maxrss >> 10


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("profiles", nargs="*", default=["small", "medium", "paper"])
    rows = []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for profile in parser.parse_args().profiles:
            scenes = (simulate(folder, profile, SECONDS, stations) for stations in STATIONS)
            peaks = [peak_megabytes(s.receiver(folder / "out", s.recording)) for s in scenes]
            rows.append((f"`{profile}`", *peaks, round(memory_needed(load_profile(profile))) >> 20))
    write_section(
        __file__,
        "Memory",
        f"Peak resident megabytes in a replay of {SECONDS} s ({CONDITIONS}). `bstr rx` refuses to "
        "start when less than the estimate is free, which leaves out the libraries.\n\n"
        + table(("Profile", *(name.capitalize() for name in STATIONS), "Estimate"), rows),
    )


if __name__ == "__main__":
    main()
