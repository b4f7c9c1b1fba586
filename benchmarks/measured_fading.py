"""The whole receiver through a table of measured fading."""

from pathlib import Path

import page
import sweeping

SNR_DB = (13, 15, 17, 20)
FRAMES = 4
OFF_AIR = Path(__file__).resolve().parents[2] / "shared/samples/measured/offair_fading.csv"
CREDIT = (
    "The gains are those of three paths fitted to off-air recordings in David Rowe's codec2, "
    "which were made with one antenna; directions and noise are simulated."
)


def main() -> None:
    parser = sweeping.parser(__doc__, "medium", 12)
    parser.add_argument("table", nargs="?", type=Path, default=OFF_AIR, help="a CSV file")
    arguments = parser.parse_args()
    if not arguments.table.is_file():
        parser.error("name a table of measured fading; docs/channels.md has the format")
    rows, false = [], 0
    for name, condition in (("measured", str(arguments.table)), ("`summer`, Rayleigh", "summer")):
        results = sweeping.measure(arguments, ["wbstr"], SNR_DB, FRAMES, True, condition=condition)
        points = sweeping.last_rows(results).values()
        rows.append([name, *map(sweeping.delivered, points)])
        false += sum(point["false_packets"] for point in points)
    text = (
        f"Packets that the whole receiver delivers on `{arguments.profile}`, from samples: "
        f"{arguments.draws} draws of {FRAMES} frames, with {false} false packets. "
        "A measured stretch has unit power over its few seconds, so it lacks the long fades. "
        f"{CREDIT if arguments.table.name == OFF_AIR.name else ''}\n\n"
    )
    table = page.table(["Fading", *(f"{snr_db} dB" for snr_db in SNR_DB)], rows)
    sweeping.publish(arguments, __file__, "Measured fading", text + table)


if __name__ == "__main__":
    main()
