"""Replays one recording many times: each run must end by itself, with the same output."""

import argparse
import hashlib
import subprocess
import tempfile
from pathlib import Path

from page import table, write_section
from scenes import CONDITIONS, STATIONS, simulate

SECONDS, PATIENCE_SECONDS = 4, 120


def replay(command: list[str], out: Path) -> str | None:
    """A hash of all that it wrote but the report, which has timings; None if it did not end."""
    try:
        subprocess.run(command, check=True, capture_output=True, timeout=PATIENCE_SECONDS)
    except subprocess.SubprocessError:
        return None
    files = sorted([*out.glob("*.jsonl"), *out.glob("users/*")])
    return hashlib.sha256(b"".join(path.read_bytes() for path in files)).hexdigest()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=50)
    parser.add_argument("--profile", default="medium")
    given, rows = parser.parse_args(), []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for stations in STATIONS:
            scene = simulate(folder, given.profile, SECONDS, stations)
            command = scene.receiver(folder / "out", scene.recording)
            ended = [h for _ in range(given.runs) if (h := replay(command, folder / "out"))]
            rows.append((stations, given.runs, len(ended), len(set(ended))))
    write_section(
        __file__,
        "Repeated replays",
        f"`bstr rx` decodes the same {SECONDS} s of `{given.profile}` ({CONDITIONS}). Outputs are "
        "compared byte for byte, but for the report.\n\n"
        + table(("Stations", "Runs", "Ended by themselves", "Distinct outputs"), rows),
    )


if __name__ == "__main__":
    main()
