"""bstr ber: error rates against SNR."""

import argparse
import json
import math
import sys
from pathlib import Path
from typing import Any

from .._plugins import load_plugins
from ..phy.profile import DECODERS, WINDOWS, Profile
from ..phy.profile_file import load_profile
from ..sim.channel.settings import Impairments, needs_time_domain
from ..sim.sweeps.results import FILES, Results, title_of
from ..sim.sweeps.runner import run_sweep
from ..sim.sweeps.statistics import decibels
from ..sim.sweeps.sweep import (
    BOUND,
    CSI,
    MAX_POINTS,
    Sweep,
    has_true_channel,
    needs_samples,
    parse_setting,
)
from ._options import add_plugin_argument
from ._progress import Progress
from ._simulation import (
    add_simulation_arguments,
    add_worker_arguments,
    given,
    simulation_of,
)

_SETTINGS: dict[str, dict[str, Any]] = {
    "antennas": {"type": int, "metavar": "M"},
    "users": {"type": int, "metavar": "U"},
    "qam": {"type": int, "choices": (4, 16, 64)},
    "mode": {"type": int, "metavar": "N"},
    "iterations": {"type": int, "metavar": "N"},
    "window": {"choices": WINDOWS},
    "threshold": {"type": float, "metavar": "EPSILON"},
    "threshold_count": {"type": int, "metavar": "Q"},
    "fine_factor": {"type": int, "metavar": "F"},
    "decoder": {"choices": DECODERS},
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    many: dict[str, Any] = {"nargs": "+", "action": "extend"}
    add = parser.add_argument
    add("--profile", default="medium", help="a built-in name or a file (medium)")
    add(
        "--detector",
        **many,
        metavar="D",
        help="mmse, bstr, wbstr, bsd, slepian, bound, ...; each may have settings of its own, "
        "as in wbstr:window=hann,csi=estimated (the profile's)",
    )
    add("--snr", **many, type=_points, metavar="DB", help="values, or FIRST:LAST:STEP (10:20:2)")
    add("--csi", choices=CSI, help="the channel's source (true; estimated where it must be)")
    add("--codewords", type=_count, default=0, metavar="N", help="at least, a point (ten draws)")
    add("--errors", type=_count, default=0, metavar="N", help="or stop at this many wrong ones")
    add("--frames", type=int, default=1, metavar="N", help="in each draw of the channel (1)")
    add("--seed", type=int, default=0, help="of channels, payloads and noise (0)")
    add("--time-domain", action="store_true", help="through samples and the synchroniser")
    add("--calibration", default="", metavar="FILE", help="from bstr calibrate; time domain")
    add_plugin_argument(parser)
    add("--out", metavar="DIR", help="keep tables and a plot here; run again to resume or extend")
    add("--force", action="store_true", help="discard the sweep that is in DIR")
    add("--json", action="store_true", help="print a list of rows")
    add_worker_arguments(parser)
    group = parser.add_argument_group("changes to the profile")
    for name, details in _SETTINGS.items():
        group.add_argument("--" + name.replace("_", "-"), **details)
    group.add_argument("--code", metavar="FAMILY", help="nr or wimax; for alist use a profile")
    group.add_argument(
        "--set", **many, metavar="NAME=VALUE", help="any other, such as reestimate=false"
    )
    add_simulation_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    load_plugins(arguments.plugin)
    profile = _profile(arguments)
    channel, impairments = simulation_of(arguments)
    detectors = arguments.detector or [profile.receiver.detector]
    time_domain = (
        arguments.time_domain
        or needs_samples(profile, arguments.calibration)
        or needs_time_domain(channel, impairments, given(arguments, Impairments))
    )
    known = not time_domain and has_true_channel(profile, impairments)
    sweep = Sweep(
        profile,
        detectors + [BOUND] * (arguments.out is not None),
        [value for values in arguments.snr or [_points("10:20:2")] for value in values],
        arguments.csi or CSI[not known],
        arguments.codewords,
        arguments.errors,
        arguments.seed,
        arguments.frames,
        channel,
        impairments,
        time_domain,
        str(Path(arguments.calibration).expanduser().resolve()) if arguments.calibration else "",
    )
    try:
        with Progress("sweeping", 1, arguments.quiet) as progress:
            where = arguments.out, arguments.jobs, arguments.scheduler
            results = run_sweep(sweep, *where, arguments.force, progress.update)
    except KeyboardInterrupt:
        kept = "run the same command to resume" if arguments.out else "with --out it could resume"
        print(f"bstr ber: interrupted; {kept}", file=sys.stderr)
        return 130
    if arguments.json:
        print(json.dumps([row for row in results.rows() if row["detector"] in detectors]))
        return 0
    print(_tables(results))
    if arguments.out is not None:
        print(f"\nWrote {', '.join(FILES)} in {arguments.out}")
    return 0


def _points(text: str) -> list[float]:
    try:
        values = [float(word) for word in text.split(":")]
        if len(values) == 1:
            return values
        first, last, step = (*values, 1.0) if len(values) == 2 else values
        count = math.floor((last - first) / step + 1e-9) + 1
    except (ValueError, ArithmeticError):
        count = 0
    if not 0 < count <= MAX_POINTS:
        raise argparse.ArgumentTypeError(
            f"{text!r} is not a number, or a range like 10:20:0.5 of up to {MAX_POINTS} points"
        )
    return [round(first + step * index, 9) for index in range(count)]


def _count(text: str) -> int:
    """Takes 1e5 too."""
    try:
        if float(text) >= 1 and float(text).is_integer():
            return int(float(text))
    except ValueError:
        pass
    raise argparse.ArgumentTypeError(f"{text!r} is not a whole number from 1")


def _profile(arguments: argparse.Namespace) -> Profile:
    changes = {name: getattr(arguments, name) for name in _SETTINGS} | {"family": arguments.code}
    changes = {name: value for name, value in changes.items() if value is not None}
    if "threshold" in changes:
        changes.setdefault("threshold_count", 0)  # A count in the profile would override it.
    changes |= map(parse_setting, arguments.set or ())
    if changes.get("file"):
        changes["file"] = str(Path(str(changes["file"])).expanduser().resolve())
    return load_profile(arguments.profile).replace(**changes)


def _tables(results: Results) -> str:
    sweep = results.sweep
    width = max(len("detector"), *map(len, sweep.detectors))
    heading = "SNR dB  iteration  codewords    errors       CER  95 % interval            BER"
    lines = [title_of(sweep), "", f"{'detector':{width}}  {heading}"]
    lines += [
        f"{row['detector']:{width}}  {row['snr_db']:6g}  {row['iteration']:9}  {row['codewords']:9}"
        f"  {row['codeword_errors']:8}  {row['cer']:8.2e}  {row['cer_low']:7.1e} to "
        f"{row['cer_high']:7.1e}  {row['ber']:8.2e}"
        for row in results.rows()
    ]
    false = sum(row["false_packets"] for row in results.rows() if row["iteration"] == 1)
    if false or sweep.time_domain:
        lines += ["", f"False packets, at all points together: {false}"]
    first = sweep.detectors[0]
    lines += ["", f"SNR at a codeword error rate of 1e-2, and the gap to {first} (95 % interval)"]
    for label in sweep.detectors:
        snr, gap = results.threshold(label), results.threshold(label, against=first)
        text = "not between two of these SNRs" if snr[0] is None else decibels(snr)
        if label != first and gap[0] is not None:
            text = f"{text:27}  {decibels(gap, '+')}"
        lines.append(f"{label:{width}}  {text}")
    return "\n".join(lines)
