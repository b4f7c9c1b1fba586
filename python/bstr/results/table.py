"""A report as text for the operator."""

import json
import sys
from typing import Any

from ..textfile import counted

_MOST_VALUES = 16
_COLUMNS = (  # heading, key and format; a key that the report lacks has no column
    (" packets", "packets", "d"),
    ("  lost", "lost", "d"),
    ("SNR dB", "snr_db", ".1f"),
    ("cosine", "cosine", "+.3f"),
    ("missed", "missed_frames", "d"),
    ("start s", "start_seconds", ".3f"),
    ("offset Hz", "offset_hz", "+.1f"),
    ("clock ppm", "clock_ppm", "+.1f"),
    ("mode", "mode", "d"),
    ("best", "best_mode", "d"),
)


def print_report(report: dict[str, Any]) -> None:
    """The users and the totals on standard output."""
    if report["frames"]["received"]:
        print(*_users(report["users"]), "", sep="\n")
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
        return " at ".join(hz + cosine) or "one of unknown bearing"
    return f"{value:g}" if isinstance(value, float) else str(value)


def _users(users: list[dict[str, Any]]) -> list[str]:
    columns = [column for column in _COLUMNS if column[1] in users[0]]
    lines = ["  ".join(["user  status", *(heading for heading, *_ in columns), "bytes"])]
    for user in users:
        cells = [f"{user['user']:4d}", f"{user['status']:6}"]
        if user["status"] != "silent":
            for heading, key, form in columns:
                cells.append(
                    ("-" if user[key] is None else format(user[key], form)).rjust(len(heading))
                )
            cells.append(_files(user))
        lines.append("  ".join(cells))
    return lines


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
