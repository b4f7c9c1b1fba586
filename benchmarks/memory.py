"""The peak memory of ``bstr rx``, beside the estimate by which it refuses to start."""

import argparse
import tempfile
from pathlib import Path

from gnuradio.bstr import load_profile
from gnuradio.bstr.reception.memory import memory_needed
from page import table, write_section
from scenes import CONDITIONS, STATIONS, simulate, usage_of

SECONDS = 6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("profiles", nargs="*", default=["small", "medium", "paper"])
    rows = []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for profile in parser.parse_args().profiles:
            scenes = (simulate(folder, profile, SECONDS, stations) for stations in STATIONS)
            commands = (scene.receiver(folder / "out", scene.recording) for scene in scenes)
            peaks = [usage_of(command).peak_megabytes for command in commands]
            settings = load_profile(profile)
            estimate = round(memory_needed(settings, SECONDS * settings.waveform.sample_rate))
            rows.append((f"`{profile}`", *peaks, estimate >> 20))
    write_section(
        __file__,
        "Memory",
        f"Peak resident megabytes in a replay of {SECONDS} s ({CONDITIONS}). `bstr rx` refuses to "
        "start when less than the estimate is free, which is for aligned stations and leaves out "
        "the libraries. Live input takes about twice as much.\n\n"
        + table(("Profile", *(name.capitalize() for name in STATIONS), "Estimate"), rows),
    )


if __name__ == "__main__":
    main()
