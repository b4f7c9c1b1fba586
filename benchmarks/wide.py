"""The 384 kHz profile near its threshold, with the channel known and estimated."""

import page
import sweeping

SNR_DB = (16, 18, 20, 22)
RECEIVERS = {"told the channel": "wbstr", "estimating it": "wbstr:csi=estimated"}


def main() -> None:
    arguments = sweeping.parser(__doc__, "wide", 3).parse_args()
    results = sweeping.measure(arguments, list(RECEIVERS.values()), SNR_DB)
    last = {(row["detector"], row["snr_db"]): row for row in results.rows()}
    rows = [
        [name, *(sweeping.delivered(last[label, snr_db]) for snr_db in SNR_DB)]
        for name, label in RECEIVERS.items()
    ]
    text = (
        f"Packets delivered on `{arguments.profile}` over {arguments.draws} summer draws of one "
        "frame, with plane waves and perfect timing.\n\n"
    ) + page.table(["`wbstr`", *(f"{snr_db} dB" for snr_db in SNR_DB)], rows)
    sweeping.publish(arguments, __file__, "A wide band near its threshold", text)


if __name__ == "__main__":
    main()
