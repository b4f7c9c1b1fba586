"""Joins the pieces of a recording, so that each frame of each station comes once."""

import dataclasses
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..phy.profile import Profile
from ..phy.report import FrameReport
from ..phy.waveform.layout import layout_of
from ..phy.waveform.packets import Packets
from ..results.directory import Outcome
from .collector import Collector
from .pieces import Decoded, Piece

_MOST_PROBLEMS = 20
_ABOUT_NO_FRAME = ("no frame found", "every sample is zero")
_SAME_FRAME_SYMBOLS = 2  # two pieces may time one frame this far apart


class Joiner:
    """Takes pieces in order, and numbers their frames as one receiver would."""

    def __init__(self, profile: Profile, collector: Collector) -> None:
        self.outcome, self._collector = Outcome(profile), collector
        self._layout = layout_of(profile)
        self._previous: int | None = None  # the latest report's start, if that was aligned
        self._last_start = np.full(self._layout.users, -np.inf)
        self._frames = 0
        self.without_frames: list[str] = []

    def add(self, piece: Piece, decoded: Decoded) -> None:
        frames, outcome = decoded
        for report, packets, latency in frames:
            if report.start < piece.stop:
                self._add_report(piece, report, packets, latency)
        total = self.outcome.stage_cpu_seconds
        for name, seconds in outcome.stage_cpu_seconds.items():
            total[name] = total.get(name, 0.0) + seconds
        self.outcome.cpu_seconds = sum(total.values())
        for text in outcome.problems:
            if text.startswith(_ABOUT_NO_FRAME):
                self.without_frames = self.without_frames or [text]
            elif len(self.outcome.problems) < _MOST_PROBLEMS:
                seconds = piece.read_start / self._layout.sample_rate
                self.outcome.problems.append(f"in the piece from {seconds:.1f} s, {text}")

    def _add_report(
        self, piece: Piece, report: FrameReport, packets: Packets, latency: float
    ) -> None:
        """Two pieces may group the stations' frames differently, so each user is judged alone."""
        length, same = self._layout.frame_length, _SAME_FRAME_SYMBOLS * self._layout.symbol_length
        start, missed = report.station_start, 0
        if report.stations_aligned and self._previous is not None:
            if report.start - self._previous <= same:
                return
            missed = max(round((report.start - self._previous) / length) - 1, 0)
        new = (start >= piece.start) & (start > self._last_start + same)
        old = np.isfinite(start) & ~new
        if old.any():
            if not new.any():
                return
            report, packets = _without(report, old), packets.take(~old[packets.user])
        report = dataclasses.replace(report, index=self._frames, missed_before=missed)
        self._collector.add(report, packets, 0, latency)
        self._last_start[new] = start[new]
        self._previous = report.start if report.stations_aligned else None
        self._frames += 1


def _without(report: FrameReport, users: NDArray[np.bool_]) -> FrameReport:
    """As if these users had been silent."""
    blank = {"active": False, "decoded": 0, "station_missed": 0} | dict.fromkeys(
        ("snr_db", "cosine", "station_start", "station_offset_hz", "station_clock_ppm"), np.nan
    )
    changes: dict[str, Any] = {
        name: np.where(users, value, getattr(report, name)) for name, value in blank.items()
    }
    # The iteration of each user's packets is not known; those left out are taken to come first.
    gone = int(report.decoded[users].sum())
    changes["decoded_by_iteration"] = [max(n - gone, 0) for n in report.decoded_by_iteration]
    if not report.stations_aligned:
        changes["start"] = int(np.nanmin(changes["station_start"]))
    return dataclasses.replace(report, **changes)
