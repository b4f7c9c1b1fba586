"""Totals over a run's frame reports, in memory that does not grow."""

import collections
import json
import math
from typing import Any

import numpy as np

from ..phy.report import FrameReport
from ..phy.waveform.layout import Layout
from .user_totals import Mean, UserTotals

_MOST_WARNINGS, _MOST_FINDINGS = 30, 1024


def plain(value: Any) -> Any:
    """Built-in types only, short floats, and None for what JSON cannot hold."""
    if isinstance(value, (np.ndarray, np.generic)):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, (list, tuple)):
        return [plain(item) for item in value]
    if isinstance(value, float):
        return round(value, 4) if math.isfinite(value) else None
    return value


def frame_line(report: FrameReport, dropped_before: int, layout: Layout) -> str:
    """A line of frames.jsonl."""
    row = {
        "frame": report.index,
        "start": report.start,
        "missed_before": report.missed_before,
        "dropped_before": dropped_before,
        "offset_hz": report.offset_hz,
        "clock_ppm": report.clock_ppm,
        "detector": report.detector,
        "decoded_by_iteration": report.decoded_by_iteration,
        "active": report.active,
        "decoded": report.decoded,
        "snr_db": np.where(report.active, report.snr_db, np.nan),
        "stations_aligned": report.stations_aligned,
        "station_start": report.station_start,
        "station_offset_hz": report.station_offset_hz,
        "station_clock_ppm": report.station_clock_ppm,
        "station_missed": report.station_missed,
        "warnings": report.warnings,
        "findings": report.findings,
    }
    if len(layout.modes) > 1:
        row["mode"] = [int(mode) if on else None for mode, on in zip(report.mode, report.active)]
    return json.dumps(plain(row)) + "\n"


class Tally:
    def __init__(self, layout: Layout) -> None:
        self.frames = self.missed = 0
        self._users = UserTotals(layout)
        self._offset_hz, self._clock_ppm, self._latency = Mean(), Mean(), Mean()
        self._longest_latency = 0.0
        self._by_iteration = [0]
        self._detectors: collections.Counter[str] = collections.Counter()
        self._warnings: dict[str, list[int]] = {}  # first frame, frames
        self._unlisted = 0
        self._findings: dict[str, collections.Counter[str]] = {}

    def add(self, report: FrameReport, latency: float) -> None:
        self.frames += 1
        self.missed += int(report.missed_before)
        self._users.add(report)
        self._offset_hz.add(report.offset_hz)
        self._clock_ppm.add(report.clock_ppm)
        self._latency.add(latency)
        self._longest_latency = max(self._longest_latency, latency)
        self._detectors[report.detector] += 1
        # A frame that finished early keeps its count in the later iterations.
        old, new = self._by_iteration, list(report.decoded_by_iteration) or [0]
        self._by_iteration = [
            old[min(i, len(old) - 1)] + int(new[min(i, len(new) - 1)])
            for i in range(max(len(old), len(new)))
        ]
        for text in dict.fromkeys(report.warnings):
            if text in self._warnings or len(self._warnings) < _MOST_WARNINGS:
                self._warnings.setdefault(text, [int(report.index), 0])[1] += 1
            else:
                self._unlisted += 1
        for name, values in report.findings.items():
            for key in dict.fromkeys(map(json.dumps, plain(values))):
                counts = self._findings.setdefault(name, collections.Counter())
                if key in counts or len(counts) < _MOST_FINDINGS:
                    counts[key] += 1

    def packets(self) -> dict[str, Any]:
        return {
            "decoded": int(self._users.decoded.sum()),
            "lost": int(self._users.lost.sum()),
            "decoded_by_iteration": self._by_iteration,
        }

    def signal(self) -> dict[str, Any]:
        return {
            "offset_hz": self._offset_hz.value(),
            "clock_ppm": self._clock_ppm.value(),
            "frames_by_detector": dict(self._detectors),
        }

    def latency(self) -> dict[str, Any]:
        longest = self._longest_latency if self.frames else None
        return {"mean": self._latency.value(), "max": longest}

    def users(self) -> list[dict[str, Any]]:
        return self._users.rows()

    def findings(self) -> dict[str, Any]:
        return {
            name: [{"value": json.loads(key), "frames": n} for key, n in counts.most_common()]
            for name, counts in self._findings.items()
        }

    def warnings(self) -> list[str]:
        lines = [
            f"{text.rstrip('.')} "
            + (f"(frame {first})" if count == 1 else f"({count} frames, from frame {first})")
            for text, (first, count) in self._warnings.items()
        ]
        if self._unlisted:
            lines.append(f"{self._unlisted} more warnings are in frames.jsonl")
        return lines
