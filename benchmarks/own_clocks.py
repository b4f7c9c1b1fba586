"""What stations that share no clock deliver, and the SNR that they need beside aligned ones."""

import argparse
from typing import Any

import page
import sweeping
from gnuradio.bstr.sim.sweeps.statistics import decibels

NEAR = {"user_start_s": 0.02, "user_offset_hz": 16}
ANY = {
    "user_start_s": 0.82,
    "offset_hz": 0,
    "user_offset_hz": 100,
    "user_clock_ppm": 100,
    "user_drift_hz_per_s": 0.1,
    "mode_shift_hz": 1,
}
CASES = {
    "within 20 ms and 16 Hz": NEAR,
    "any timing": ANY,
    "any timing, spring": ANY | {"condition": "spring"},
    "any timing, random bearings": ANY | {"placement": "random"},
}
DRAWS = {"small": 24, "medium": 6, "paper": 1}
THRESHOLD_DRAWS = {"medium": 16, "paper": 4}
FRAMES = 3


def measure(
    common: argparse.Namespace, profile: str, draws: int, snr_db: Any, **options: Any
) -> Any:
    arguments = argparse.Namespace(profile=profile, draws=draws * common.draws, jobs=common.jobs)
    return sweeping.measure(arguments, ["wbstr"], snr_db, FRAMES, time_domain=True, **options)


def main() -> None:
    arguments = sweeping.parser(__doc__, "all three", 1).parse_args()
    rows, false = [], 0
    for name, options in CASES.items():
        runs = [measure(arguments, *size, [26], **options) for size in DRAWS.items()]
        points = [sweeping.last_rows(results)[26] for results in runs]
        rows.append([f"Delivered at 26 dB, {name}", *map(sweeping.delivered, points)])
        false += sum(point["false_packets"] for point in points)
    for name, options in {"aligned": {}, "any timing": ANY}.items():
        runs = [
            measure(arguments, *size, [18, 20, 22], **options) for size in THRESHOLD_DRAWS.items()
        ]
        rows.append([f"SNR for 99 %, {name}", "", *(decibels(r.threshold("wbstr")) for r in runs)])
        false += sum(row["false_packets"] for r in runs for row in sweeping.last_rows(r).values())
    counts = [
        ", ".join(str(n * arguments.draws) for n in each.values())
        for each in (DRAWS, THRESHOLD_DRAWS)
    ]
    text = (
        f"The whole receiver, from samples, over the first {FRAMES} frames of each station. Any "
        "timing is any start, 100 Hz, 100 ppm, 0.1 Hz/s, and 1 Hz of shift on each mode. Channels "
        f"are summer's unless stated, with 0.5 Hz of Doppler spread; there are {counts[0]} draws, "
        f"and {counts[1]} for the SNR with its 95 % interval. {false} packets were false.\n\n"
    ) + page.table(["", *(f"`{name}`" for name in DRAWS)], rows)
    sweeping.publish(arguments, __file__, "Stations that share no clock", text)


if __name__ == "__main__":
    main()
