"""`bstr bench`: the speed of the detectors, the decoder and each stage, on one thread."""

import argparse
import json
import os
import statistics
from typing import Any

from .. import kernels
from ..errors import InputError
from ..phy.codes import make_code
from ..phy.codes.benchmark import ldpc_mbit_per_s
from ..phy.profile import Profile
from ..phy.profile_file import load_profile
from ..phy.waveform.layout import layout_of
from ..sim.paper import speed
from ._progress import Progress

_DETECTORS = ("wbstr", "mmse")
_GROWTH = [(64, 18), (128, 18), (256, 18), (512, 18), (1024, 18), (256, 36), (256, 72)]
_GROWTH += [(256, 144), (512, 72), (512, 144), (1024, 72), (1024, 288)]


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--profile", default="paper", help="built-in name or file (default paper)")
    parser.add_argument(
        "--snr", type=float, default=18.0, metavar="DB", help="default 18, near the threshold"
    )
    parser.add_argument("--condition", default="summer", help="channel condition (default summer)")
    parser.add_argument(
        "--seconds", type=float, default=1.5, help="time spent on each figure (default 1.5)"
    )
    parser.add_argument("--stages", action="store_true", help="also time each receiver stage")
    parser.add_argument(
        "--growth", action="store_true", help="also time 64 to 1024 antennas and 18 to 288 users"
    )
    parser.add_argument("--json", action="store_true", help="print one JSON document")


def run(arguments: argparse.Namespace) -> int:
    if not 0 <= arguments.seconds <= 600:
        raise InputError("--seconds must be from 0 to 600")
    if not -20 <= arguments.snr <= 80:
        raise InputError("--snr must be from -20 to 80 dB")
    os.environ["BSTR_THREADS"] = "1"
    profile = load_profile(arguments.profile)
    steps = 1 + arguments.stages + arguments.growth * len(_GROWTH)
    with Progress("measuring", steps) as progress:
        result = _headline(profile, arguments)
        if arguments.stages:
            progress.update(1, "stages")
            result["stage_ms"] = speed.stage_milliseconds(
                profile, arguments.snr, arguments.condition
            )
        for done, (antennas, users) in enumerate(_GROWTH if arguments.growth else []):
            progress.update(1 + arguments.stages + done, f"{antennas} x {users}")
            row = _growth(profile.replace(antennas=antennas, users=users, groups=()), arguments)
            result.setdefault("growth", []).append(row)
    print(json.dumps(result, indent=2) if arguments.json else _text(result))
    return 0


def _headline(profile: Profile, arguments: argparse.Namespace) -> dict[str, Any]:
    seconds, layout = arguments.seconds, layout_of(profile)
    bench = speed.DetectorBench(profile, arguments.snr, arguments.condition)
    result: dict[str, Any] = {
        "format": 1,
        "profile": profile.name,
        "snr_db": arguments.snr,
        "condition": arguments.condition,
        "frame_ms": round(1e3 * layout.numerology.frame_seconds),
        "instruction_set": kernels.chosen_instruction_set(),
    }
    # In turns, so that a change in the machine's speed does not fall on one of them.
    rounds = [{name: bench.measure(name, seconds / 3) for name in _DETECTORS} for _ in range(3)]
    for name in _DETECTORS:
        for key in rounds[0][name]:
            result[f"{name}_{key}"] = statistics.median(each[name][key] for each in rounds)
    result["dense_mmse_re_per_s"] = bench.dense_mmse_re_per_s(seconds / 3)
    result["blas_gflop_per_s"] = speed.matrix_product_gflop_per_s(seconds / 3)
    result["ldpc_mbit_per_s"] = ldpc_mbit_per_s(make_code(layout.mode.code), 10, seconds)
    return result


def _growth(profile: Profile, arguments: argparse.Namespace) -> dict[str, Any]:
    bench = speed.DetectorBench(profile, arguments.snr, arguments.condition)
    row: dict[str, Any] = {"antennas": profile.array.antennas, "users": profile.waveform.users}
    for name in _DETECTORS:
        row[f"{name}_re_per_s"] = bench.measure(name, arguments.seconds / 3)["re_per_s"]
    return row


def _text(result: dict[str, Any]) -> str:
    lines = [
        "{profile}, {condition}, {snr_db:g} dB, one thread, {instruction_set}",
        "Detection, set-up and three passes, in resource elements a second:",
        "  windowed BSTR       {wbstr_re_per_s:12,.0f}   {wbstr_gflop_per_s:.0f} GFLOP/s",
        "  MMSE                {mmse_re_per_s:12,.0f}   {mmse_gflop_per_s:.0f} GFLOP/s",
        "  MMSE on a dense H   {dense_mmse_re_per_s:12,.0f}   by BLAS and LAPACK",
        "Matrix product by BLAS: {blas_gflop_per_s:.0f} GFLOP/s",
        "LDPC, 10 iterations, soft output: {ldpc_mbit_per_s:.0f} Mbit/s",
    ]
    lines = [line.format(**result) for line in lines]
    if "stage_ms" in result:
        stages = dict(result["stage_ms"])
        cores = stages.pop("cores_for_real_time")
        lines.append(f"CPU milliseconds for a frame of {result['frame_ms']} ms:")
        lines += [f"  {name:20}{value:12.1f}" for name, value in stages.items()]
        lines.append(f"Real time needs {cores:.2f} cores.")
    if "growth" in result:
        lines.append(f"{'antennas':>10}{'users':>7}{'wbstr':>12}{'mmse':>12}   elements a second")
        row = "{antennas:10}{users:7}{wbstr_re_per_s:12,.0f}{mmse_re_per_s:12,.0f}"
        lines += [row.format(**values) for values in result["growth"]]
    return "\n".join(lines)
