"""How much more SNR the windowed receiver needs than MMSE turbo."""

import page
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
    text = (
        f"The SNR at a codeword error rate of 1e-2 on `{arguments.profile}`, with 95 % intervals. "
        f"Both detectors are told the channel and meet the same {arguments.draws} summer draws of "
        "plane waves, rendered in the frequency domain.\n\n"
    )
    table = page.table(["Bearings", "`mmse`", "`wbstr` needs more by"], rows)
    sweeping.publish(arguments, __file__, "The gap to MMSE turbo", text + table)


if __name__ == "__main__":
    main()
