"""How much more SNR the windowed receiver needs than MMSE turbo."""

import sweeping

CASES = {
    "evenly spread": ("spread", (15, 16.5, 18, 19.5, 21)),
    "random": ("random", (17, 18.5, 20, 22, 25)),
}


def main() -> None:
    arguments = sweeping.parser(__doc__, "paper", 20).parse_args()
    rows = []
    for name, (placement, snr_db) in CASES.items():
        results = sweeping.measure(arguments, ["mmse", "wbstr"], snr_db, placement=placement)
        rows.append([name, *sweeping.gap_cells(results)])
    method = "Both detectors are told the channel, which has plane waves."
    text = sweeping.gap_text(
        arguments, method, ["Bearings", "`mmse`", "`wbstr` needs more by"], rows
    )
    sweeping.publish(arguments, __file__, "The gap to MMSE turbo", text)


if __name__ == "__main__":
    main()
