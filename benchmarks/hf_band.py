"""What arrives on a busy, moving band, with and without the defences."""

import page
import sweeping
from gnuradio.bstr import load_profile
from reception import Recording, Tally

BUSY = {"carriers": 3, "crash_rate_hz": 5}
CASES = {
    "3 carriers at 20 dB, 5 crashes a second, a dead antenna": BUSY | {"dead_antennas": 1},
    "3 carriers at 50 dB, 5 crashes a second": BUSY | {"carrier_db": 50},
    "3 voices at 20 dB": {"voices": 3},
    "wide-band noise from one direction at 10 dB": {"noise_sources": 1},
    "5 crashes of 3 ms a second": {"crash_rate_hz": 5, "crash_ms": 3},
    "modes and users come and go every few seconds": {"mode_period_s": 4, "session_s": 2},
    "`itu-mid-disturbed`: 2 ms, 1 Hz": {"condition": "itu-mid-disturbed"},
    "`itu-mid-nvis`: 7 ms, 1 Hz": {"condition": "itu-mid-nvis"},
    "`itu-high-moderate`: 3 ms, 10 Hz": {"condition": "itu-high-moderate"},
    "a 5 MHz carrier": {"carrier_hz": 5e6},
    "a 3 MHz carrier": {"carrier_hz": 3e6},
    "a 3 MHz carrier, 8 iterations": {"carrier_hz": 3e6, "iterations": 8},
}
OF_THE_PROFILE = ("carrier_hz", "iterations")


def main() -> None:
    arguments = sweeping.parser(__doc__, "medium", 8).parse_args()
    rows = []
    for case, options in CASES.items():
        changes = {key: value for key, value in options.items() if key in OF_THE_PROFILE}
        options = {key: value for key, value in options.items() if key not in changes}
        profile, defended, bare = (
            load_profile(arguments.profile).replace(**changes),
            Tally(),
            Tally(),
        )
        for seed in range(arguments.draws):
            recording = Recording(profile, 28, seed, 3, **options)
            recording.receive(profile, defended)
            recording.receive(profile.replace(defences=False), bare)
        rows.append([case, defended.share, bare.share])
    text = (
        f"Packets delivered from samples on `{arguments.profile}` at 28 dB, over {arguments.draws} "
        "channels of three frames. Levels are above one user. Every carrier has the modes traced "
        "for 16 MHz, so the last rows show the array's limit and not the ionosphere's.\n\n"
    ) + page.table(["Band", "Delivered", "With `defences = false`"], rows)
    sweeping.publish(arguments, __file__, "A real HF band", text)


if __name__ == "__main__":
    main()
