"""bstr channel: what the array would record of the users, or of a calibration source."""

import argparse
import dataclasses
import json
import math
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import numpy as np

from ..disk import check_room
from ..errors import InputError
from ..phy.profile import Profile
from ..phy.profile_file import load_profile
from ..phy.waveform.layout import layout_of
from ..recordings import SigmfWriter
from ..recordings.sigmf_documents import DATA, base_name
from ..sim.channel.channel import Channel
from ..sim.channel.reference import Reference
from ..sim.channel.settings import ChannelSettings, Impairments, checked_number
from ..sim.channel.time_domain import ArrayStream
from ._channel_input import Users, open_users
from ._progress import Progress
from ._simulation import add_simulation_arguments, given, simulation_of

FORMAT = 1


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("users", metavar="USERS", nargs="?", help="bstr tx's recording or folder")
    parser.add_argument(
        "more",
        metavar="STATION",
        nargs="*",
        default=[],
        help="or from bstr station, one SigMF or WAV a user",
    )
    parser.add_argument("--profile", required=True, help="a built-in name or a file")
    parser.add_argument("--out", required=True, metavar="REC", help="the SigMF recording to write")
    parser.add_argument(
        "--snr",
        type=float,
        default=28.0,
        metavar="DB",
        help="a user's power over the array, over one antenna's noise in the band (28)",
    )
    parser.add_argument("--seed", type=int, default=0, help="of channel, noise and interference")
    parser.add_argument("--force", action="store_true", help="overwrite an existing recording")
    parser.add_argument("--json", action="store_true", help="print all that was drawn, as JSON")
    parser.add_argument("--quiet", action="store_true", help="show no progress")
    add_simulation_arguments(parser)
    group = parser.add_argument_group("a calibration source, in place of USERS")
    source = group.add_mutually_exclusive_group()
    source.add_argument("--reference", action="store_true", help="fed to every antenna alike")
    source.add_argument("--bearing", type=float, metavar="DEG", help="a station, from broadside")
    group.add_argument("--elevation", type=float, metavar="DEG", help="the station's (0)")
    group.add_argument("--tone", action="store_true", help="1 kHz above the carrier, not noise")
    group.add_argument("--seconds", type=float, metavar="S", help="length (2)")


def run(arguments: argparse.Namespace) -> int:
    profile = load_profile(arguments.profile)
    layout = layout_of(profile)
    settings, impairments = simulation_of(arguments)
    data = Path(base_name(arguments.out) + DATA)
    warnings: list[str] = []
    pieces: Iterable[np.ndarray]
    if arguments.reference or arguments.bearing is not None:
        pieces = reference = _reference(arguments, profile, impairments)
        stream, length, sent = reference.stream, reference.length, []
    else:
        users = _open_users(arguments, profile, data)
        warnings, sent = users.warnings, users.lengths
        stream = ArrayStream(Channel(profile, settings, arguments.seed, impairments), arguments.snr)
        pieces, length = stream.run(users.pieces), stream.length(max(sent))
        warnings += _long_echoes(stream.channel, layout.version == 1 and not arguments.more)
    check_room(data.parent, length * layout.antennas * 8, [data])
    asked = {"format": FORMAT, "snr_db": arguments.snr, "seed": arguments.seed}
    asked |= dataclasses.asdict(stream.channel.settings) | dataclasses.asdict(impairments)
    metadata = {"core:description": "Simulated by bstr channel", "bstr:simulation": asked}
    shape = layout.antennas, layout.sample_rate, layout.carrier_hz
    with (
        SigmfWriter(arguments.out, *shape, metadata, arguments.force) as writer,
        Progress("simulating", length, arguments.quiet) as progress,
    ):
        for piece in pieces:
            writer.write(piece)
            progress.update(writer.samples)
    report = {**asked, "recording": str(writer.meta_path), "samples": writer.samples}
    report |= {"channels": layout.antennas, "sample_rate": layout.sample_rate}
    report |= {"warnings": warnings, "drawn": _drawn(stream, length, sent)}
    for warning in warnings:
        print(f"bstr channel: warning: {warning}", file=sys.stderr)
    print(json.dumps(report) if arguments.json else _summary(report))
    return 0


def _reference(arguments: argparse.Namespace, profile: Profile, faults: Impairments) -> Reference:
    if arguments.users or given(arguments, ChannelSettings).keys() - {"doppler_hz"}:
        raise InputError(
            "a calibration source has no users; leave out USERS and all channel options "
            "but --doppler-hz"
        )
    if arguments.reference and arguments.elevation is not None:
        raise InputError("--elevation is a station's; give --bearing in place of --reference")
    bearing = checked_number("--bearing", arguments.bearing or 0, float, -180, 360)
    elevation = checked_number("--elevation", arguments.elevation or 0, float, 0, 90)
    level = math.cos(math.radians(elevation))
    return Reference(
        profile,
        2.0 if arguments.seconds is None else arguments.seconds,
        arguments.snr,
        math.sin(math.radians(bearing)) * level,
        arguments.tone,
        arguments.doppler_hz or 0.0,
        arguments.seed,
        faults,
        None if arguments.reference else math.cos(math.radians(bearing)) * level,
    )


def _open_users(arguments: argparse.Namespace, profile: Profile, out: Path) -> Users:
    if not arguments.users:
        raise InputError("name the users' recording from bstr tx, or give --reference or --bearing")
    if arguments.tone or arguments.seconds is not None or arguments.elevation is not None:
        raise InputError("--tone, --seconds and --elevation need --reference or --bearing")
    users = open_users([arguments.users, *arguments.more], layout_of(profile))
    if out.exists() and any(out.samefile(path) for path in users.files):
        raise InputError(f"--out is the input, {out}; choose another name")
    return users


def _long_echoes(channel: Channel, aligned: bool) -> list[str]:
    """Users that start together share one prefix; any others have one each."""
    together = aligned and not np.ptp(channel.user_start_s)
    link = channel.user * (not together)
    spread = max(np.ptp(channel.delay[link == each]) for each in np.unique(link))
    prefix = channel.layout.numerology.prefix_seconds
    if spread <= prefix * 1.001:
        return []
    return [f"the echoes outlast the waveform's {prefix * 1e3:g} ms prefix; expect errors"]


def _drawn(stream: ArrayStream, length: int, sent: list[int]) -> dict[str, Any]:
    """The truth that a receiver's report can be held against.

    ``sent`` is the length of each user's signal.
    """
    channel, faults, layout = stream.channel, stream.faults, stream.channel.layout
    seconds = range(length // layout.sample_rate + 1)
    drawn = {
        "antenna_gain_db": (20 * np.log10(np.abs(faults.gain))).tolist(),
        "antenna_phase_deg": np.angle(faults.gain, deg=True).tolist(),
        "antenna_delay_ns": (faults.delay * 1e9).tolist(),
        "antenna_positions_m": channel.aperture.positions.tolist(),
        "dead_antennas": faults.dead.tolist(),
        "noisy_antennas": faults.noisy.tolist(),
        "clipping_antennas": faults.clipping.tolist(),
        "stations": [
            {"kind": station.kind, "cosine": station.cosine, "frequency_hz": station.frequency_hz}
            for station in stream.stations
        ],
        "crashes": [n for second in seconds for n in stream.lightning.starts(second) if n < length],
    }
    if sent:
        counts = np.rint(np.divide(sent, layout.frame_length))
        silent = [~channel.active(n) | (n >= counts) for n in range(int(counts.max()))]
        paths = {"user": channel.user, "cosine": channel.cosine, "delay_ms": channel.delay * 1e3}
        paths |= {"power": channel.power, "shift_hz": channel.mode_shift_hz}
        drawn |= {
            "first_sample": channel.lead_in,
            "offset_hz": channel.offset_hz,
            "doppler_hz": channel.doppler_hz,
            "user_offset_hz": channel.user_offset_hz.tolist(),
            "user_start_s": channel.user_start_s.tolist(),
            "user_clock_ppm": channel.user_clock_ppm.tolist(),
            "user_drift_hz_per_s": channel.user_drift_hz_per_s.tolist(),
            "user_first_sample": channel.frame_starts(0).tolist(),
            "paths": {name: values.tolist() for name, values in paths.items()},
            "silent_users": [np.flatnonzero(users).tolist() for users in silent],
        }
    return drawn


def _summary(report: dict[str, Any]) -> str:
    drawn, rate = report["drawn"], report["sample_rate"]
    size = f"{report['channels']} antennas, {report['samples'] / rate:.2f} s at {rate} S/s"
    lines = [f"Wrote {report['recording']}: {size}, SNR {report['snr_db']:g} dB"]
    if "paths" in drawn:
        delays = drawn["paths"]["delay_ms"]
        lines.append(
            f"  {len(delays)} paths over {np.ptp(delays):.2f} ms, Doppler spread "
            f"{drawn['doppler_hz']:g} Hz, offset {drawn['offset_hz']:+.1f} Hz, "
            f"first frame at {drawn['first_sample'] / rate:.3f} s"
        )
        starts, offsets = drawn["user_start_s"], drawn["user_offset_hz"]
        if any(starts) or any(drawn["user_clock_ppm"]):
            lines.append(
                f"  users start {min(starts):.3f} to {max(starts):.3f} s later, "
                f"a further {min(offsets):+.1f} to {max(offsets):+.1f} Hz off"
            )
    for kind in ("dead", "noisy", "clipping"):
        if drawn[f"{kind}_antennas"]:
            lines.append(f"  {kind} antennas: {', '.join(map(str, drawn[f'{kind}_antennas']))}")
    lines += [
        f"  {station['kind']} at {station['frequency_hz']:+.0f} Hz, cosine {station['cosine']:+.3f}"
        for station in drawn["stations"]
    ]
    if drawn["crashes"]:
        lines.append(f"  {len(drawn['crashes'])} lightning crashes")
    return "\n".join(lines)
