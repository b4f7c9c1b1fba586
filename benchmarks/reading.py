"""The CPU time that opening and reading a recording take, in the forms that cost most."""

import argparse
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import scipy.signal
from gnuradio.bstr import load_profile
from gnuradio.bstr.recordings import open_for_profile, open_recording
from page import table, write_section
from scenes import STATIONS, simulate

LAG = 4096


def forms(folder: Path, samples: Any, rate: int) -> Iterator[tuple[str, str, dict[str, Any]]]:
    """Writes each in turn, and gives its label, its name and the options that read it."""
    single = folder / "a.bin"
    samples.tofile(single)
    yield "Interleaved `cf32`", str(single), {"format": "cf32"}
    (samples.view("f4") * (2000 / samples.std())).astype("i2").tofile(single)
    yield "Interleaved `ci16`", str(single), {"format": "ci16"}
    for antenna, column in enumerate(samples.T):
        np.ascontiguousarray(column).tofile(folder / f"ch{antenna}.cf32")
    yield "A file for each antenna", f"{folder}/ch*.cf32", {}
    np.save(folder / "a.npy", np.ascontiguousarray(samples.T))
    yield "NumPy, antennas by samples", f"{folder}/a.npy", {}
    scipy.signal.resample_poly(samples, 3, 2).astype("c8").tofile(single)
    yield "At 1.5 times the rate", str(single), {"format": "cf32", "sample_rate": 1.5 * rate}
    half = samples.shape[1] // 2
    np.hstack([samples[LAG:, :half], samples[:-LAG, half:]]).tofile(single)
    yield f"Half the array {LAG} samples late", str(single), {"format": "cf32"}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--profile", default="paper")
    name = parser.parse_args().profile
    profile, rows = load_profile(name), []
    rate = profile.waveform.sample_rate
    with tempfile.TemporaryDirectory() as folder:
        scene = simulate(Path(folder), name, 2, next(iter(STATIONS)))
        for label, path, options in forms(
            Path(folder), open_recording(scene.recording).read(), rate
        ):
            began = time.process_time()
            recording = open_for_profile(profile, path, **options)
            opened = time.process_time()
            seconds = sum(len(block.samples) for block in recording.blocks()) / rate
            reading = (time.process_time() - opened) / seconds
            rows.append((label, f"{opened - began:.2f}", f"{reading:.3f}"))
    write_section(
        __file__,
        "Reading recordings",
        f"CPU seconds for a simulated `{name}` recording in the page cache. Opening includes the "
        "checks of the channels, and does not grow with the length.\n\n"
        + table(("Input", "To open", "To read a second"), rows),
    )


if __name__ == "__main__":
    main()
