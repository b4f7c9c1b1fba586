"""The whole receiver in the realistic scenario, beside the paper's ideal case."""

import page
import sweeping
from gnuradio.bstr.sim.sweeps.statistics import decibels

SNR_DB = (12, 14, 16, 18, 20, 23, 26)
SHOWN_DB = (16, 20, 26)


def main() -> None:
    arguments = sweeping.parser(__doc__, "paper", 8).parse_args()
    rows = []
    for name in ("ideal", "realistic"):
        results = sweeping.measure(arguments, ["wbstr"], SNR_DB, time_domain=True, name=name)
        points = sweeping.last_rows(results)
        shares = [sweeping.delivered(points[snr_db]) for snr_db in SHOWN_DB]
        false = sum(point["false_packets"] for point in points.values())
        rows.append([f"`{name}`", decibels(results.threshold("wbstr")), *shares, false])
    text = (
        f"The whole receiver on `{arguments.profile}`, from samples: {arguments.draws} summer "
        "draws of a first frame, with stations that start together. `ideal` has plane waves and "
        "evenly spread, equal users. In [`realistic`](channels.md#rough-skies-and-real-arrays) the "
        "SNR is the weakest user's, and the others are up to 10 dB stronger.\n\n"
    )
    header = [
        "Scenario",
        "SNR for 99 % (95 % interval)",
        *(f"At {s} dB" for s in SHOWN_DB),
        "False",
    ]
    sweeping.publish(arguments, __file__, "The realistic scenario", text + page.table(header, rows))


if __name__ == "__main__":
    main()
