"""How much more SNR the receiver needs when it estimates the channel."""

import sweeping

DETECTORS = "wbstr", "wbstr:csi=estimated"
CASES = {
    "plane": {},
    "10 % scattered over 0.75° RMS": {"angular_spread_deg": 0.75, "scattered_share": 0.1},
    "all spread over 0.3° RMS": {"angular_spread_deg": 0.3},
}
HEADER = ["Wavefronts", "Told the channel", "Estimating costs"]
METHOD = "Users are evenly spread. Plane waves are the estimator's own model."
SNR_DB = (13, 14.5, 16, 17.5, 19, 21)


def main() -> None:
    arguments = sweeping.parser(__doc__, "paper", 8).parse_args()
    rows = [
        [name, *sweeping.gap_cells(sweeping.measure(arguments, DETECTORS, SNR_DB, **options))]
        for name, options in CASES.items()
    ]
    text = sweeping.gap_text(arguments, METHOD, HEADER, rows)
    sweeping.publish(arguments, __file__, "The cost of estimating the channel", text)


if __name__ == "__main__":
    main()
