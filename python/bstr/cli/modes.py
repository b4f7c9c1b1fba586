"""``bstr modes``: what a station may send on a profile."""

import argparse
import json
from typing import Any

from ..phy.profile_file import load_profile
from ..phy.waveform.layout import Layout, layout_of
from ..phy.waveform.modes import Mode


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--profile", default="ssb", help="a built-in profile or a TOML file (default: ssb)"
    )
    parser.add_argument("--json", action="store_true", help="print a list as JSON")


def run(arguments: argparse.Namespace) -> int:
    profile = load_profile(arguments.profile)
    layout = layout_of(profile)
    rows = [_describe(layout, mode) for mode in layout.modes]
    if arguments.json:
        print(json.dumps(rows))
        return 0
    print("mode  modulation  code rate  packets a frame  bytes a packet     bit/s")
    for row in rows:
        print(
            "{mode:4}  {modulation:>10}  {code_rate:9.2f}  {packets_per_frame:15}  "
            "{payload_bytes:14}  {payload_bit_per_s:8.0f}".format(**row)
        )
    print(
        f"\nWaveform {layout.version}, {layout.bandwidth_hz / 1000:g} kHz, frames of "
        f"{layout.numerology.frame_seconds:g} s. Rates are one user's payload."
    )
    return 0


def _describe(layout: Layout, mode: Mode) -> dict[str, Any]:
    return {
        "mode": mode.number,
        "modulation": f"{1 << mode.bits_per_symbol}-QAM",
        "code_rate": round(mode.code.information / mode.code.length, 4),
        "packets_per_frame": mode.codewords,
        "payload_bytes": mode.payload_bytes,
        "payload_bit_per_s": round(mode.payload_bit_per_s, 2),
        "frame_seconds": round(layout.numerology.frame_seconds, 6),
        "peak_db": mode.peak_db,
    }
