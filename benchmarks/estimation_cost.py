"""How much more SNR the receiver needs when it estimates the channel."""

import page
import sweeping

DETECTORS = "wbstr", "wbstr:csi=estimated"
CASES = {
    "plane": {},
    "10 % scattered over 0.75° RMS": {"angular_spread_deg": 0.75, "scattered_share": 0.1},
    "all spread over 0.3° RMS": {"angular_spread_deg": 0.3},
}
SNR_DB = (13, 14.5, 16, 17.5, 19, 21)


def main() -> None:
    arguments = sweeping.parser(__doc__, "paper", 8).parse_args()
    rows = [
        [name, *sweeping.gap_cells(sweeping.measure(arguments, DETECTORS, SNR_DB, **options))]
        for name, options in CASES.items()
    ]
    text = (
        f"The SNR at a codeword error rate of 1e-2 on `{arguments.profile}`, with 95 % intervals: "
        f"{arguments.draws} summer draws of one frame, with evenly spread users and perfect "
        "timing. Plane waves are the estimator's own model.\n\n"
    )
    table = page.table(["Wavefronts", "Told the channel", "Estimating costs"], rows)
    sweeping.publish(arguments, __file__, "The cost of estimating the channel", text + table)


if __name__ == "__main__":
    main()
