"""A report as text for the operator."""

import json
import sys
from typing import Any

from ..textfile import counted

_MOST_VALUES = 16


def print_report(report: dict[str, Any]) -> None:
    """The users and the totals on standard output."""
    if report["frames"]["received"]:
        print("user  status   packets    lost  SNR dB  cosine  bytes")
        for user in report["users"]:
            print(_row(user))
        print()
    for line in _totals(report):
        print(line)
    for name, entries in report["findings"].items():
        shown = ", ".join(_value(entry["value"]) for entry in entries[:_MOST_VALUES])
        more = f" and {len(entries) - _MOST_VALUES} more" if len(entries) > _MOST_VALUES else ""
        print(f"Found {name.replace('_', ' ')}: {shown}{more}")
    sys.stdout.flush()


def print_warnings(command: str, warnings: list[str]) -> None:
    for warning in warnings:
        print(f"bstr {command}: warning: {warning}", file=sys.stderr)


def _value(value: Any) -> str:
    if isinstance(value, dict) and value.keys() <= {"hz", "cosine"}:
        hz = [f"{value['hz']:+d} Hz"] if "hz" in value else []
        cosine = [] if value.get("cosine") is None else [f"cosine {value['cosine']:+.2f}"]
        return " at ".join(hz + cosine)
    return f"{value:g}" if isinstance(value, float) else str(value)


def _row(user: dict[str, Any]) -> str:
    if user["status"] == "silent":
        return f"{user['user']:4d}  silent"
    snr = "-" if user["snr_db"] is None else f"{user['snr_db']:.1f}"
    cosine = "-" if user["cosine"] is None else f"{user['cosine']:+.3f}"
    return (
        f"{user['user']:4d}  {user['status']:6}  {user['packets']:8d}  {user['lost']:6d}  "
        f"{snr:>6}  {cosine:>6}  {_files(user)}"
    )


def _files(user: dict[str, Any]) -> str:
    files = user["files"]
    notes = [counted(user["messages"], "message")] if "messages" in user else []
    if not files:
        return notes[0] if notes else "none"
    if "name" in files[-1]:  # quoted and escaped, since anyone may have sent it
        notes.append(json.dumps(files[-1]["name"]))
    if user["file_count"] > 1:
        notes.append(counted(user["file_count"], "file"))
    if all(file["complete"] for file in files):
        notes.append("complete")
    holes = sum(file["hole_count"] for file in files)
    if holes:
        notes.append(
            f"{sum(f['missing_bytes'] for f in files)} missing in {counted(holes, 'hole')}"
        )
    if any(file["end_lost"] for file in files):
        notes.append("end lost")
    elif not all(file["ended"] for file in files):
        notes.append("no end seen")
    return ", ".join([str(sum(file["bytes"] for file in files)), *notes])


def _totals(report: dict[str, Any]) -> list[str]:
    frames, packets, signal = report["frames"], report["packets"], report["signal"]
    others = "".join(f", {n} {kind}" for kind, n in frames.items() if n and kind != "received")
    lines = [
        f"{counted(frames['received'], 'frame')} in {signal['seconds']:.2f} s of signal{others}"
    ]
    if signal["offset_hz"] is not None:
        lines[0] += f"; frequency offset {signal['offset_hz']:+.1f} Hz"
    heard = packets["decoded"] + packets["lost"]
    if heard:
        share = int(1e4 * packets["decoded"] / heard) / 100  # never rounded up to 100 %
        steps = ", ".join(map(str, packets["decoded_by_iteration"]))
        lines.append(
            f"{packets['decoded']} of their {heard} packets decoded ({share:g} %); "
            f"by iteration: {steps}"
        )
    return lines
