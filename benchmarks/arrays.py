"""Rough wavefronts, real arrays and unequal users: what arrives, and the CPU time it takes."""

import numpy as np
import page
import sweeping
from gnuradio.bstr import load_profile
from reception import Recording, Tally

SMALL = load_profile("small")
SUPERDARN = SMALL.replace(antennas=16, spacing_m=15.24, carrier_hz=13e6)
# As far off its line as a surveyed WERA array is: about 1 m RMS each way.
_MISSES = np.random.default_rng(0).normal(0, 1, (12, 2))
SURVEYED = SMALL.replace(positions_m=np.outer(range(12), [16.5, 0]) + _MISSES, carrier_hz=13e6)
SOURCE = {"noise_sources": 1, "noise_source_db": 20, "noise_source_clear": True}
LARGE = {
    "plane waves": {},
    "10 % of each mode scattered over 0.75°": {"angular_spread_deg": 0.75, "scattered_share": 0.1},
    "each mode spread over 0.3°": {"angular_spread_deg": 0.3},
    "antennas 0.2 m out, coupled at -14 dB": {"position_error_m": 0.2, "coupling_db": -14},
    "antennas 10 m out: no sparse beams": {"position_error_m": 10},
}
OTHERS = {
    "`small`, 25 dB: a noise source 20 dB above a user, clear of all": (SMALL, 25, SOURCE),
    "`medium`: powers from 24 to 64 dB": (load_profile("medium"), 24, {"power_spread_db": 40}),
    "SuperDARN's line: 16 antennas, 15.24 m, 13 MHz": (SUPERDARN, 28, {}),
    "12 antennas 1 m off a 16.5 m line, as `positions_m`, 13 MHz": (SURVEYED, 28, {}),
}


def measure(profile, snr_db: float, options: dict, draws: int, frames: int) -> Tally:
    tally = Tally()
    for seed in range(draws):
        Recording(profile, snr_db, seed, frames, **options).receive(profile, tally)
    return tally


def row(case: str, tally: Tally) -> list[str]:
    blamed = [name for name in sorted(tally.findings) if name.endswith("_antennas")]
    return [
        case,
        tally.share,
        f"{1e3 * np.mean(tally.seconds):.0f} ms",
        ", ".join(blamed) or "none",
    ]


def main() -> None:
    arguments = sweeping.parser(__doc__, "paper", 1).parse_args()
    large, draws = load_profile(arguments.profile), arguments.draws
    rows = [
        row(f"`{large.name}`: {case}", measure(large, 28, options, draws, 5))
        for case, options in LARGE.items()
    ]
    rows += [row(case, measure(*setting, 30 * draws, 2)) for case, setting in OTHERS.items()]
    text = (
        f"From samples, on summer channels at 28 dB unless stated: {draws} of five frames for "
        f"`{large.name}`, and {30 * draws} of two frames for the others. CPU time leaves out "
        "each first frame, which also searches.\n\n"
    ) + page.table(["Case", "Delivered", "CPU a frame", "Antennas blamed"], rows)
    sweeping.publish(arguments, __file__, "Rough wavefronts and real arrays", text)


if __name__ == "__main__":
    main()
