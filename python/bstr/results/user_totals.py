"""Each user's totals over a run, for the report and for the picture."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..phy.report import FrameReport
from ..phy.waveform.layout import Layout


class Mean:
    """Of the finite values among those added."""

    def __init__(self, shape: tuple[int, ...] = ()) -> None:
        self._sum, self._count = np.zeros(shape), np.zeros(shape)

    def add(self, values: Any, among: Any = True) -> None:
        known = np.isfinite(values) & among
        self._sum += np.where(known, values, 0)
        self._count += known

    def value(self) -> NDArray[np.float64]:
        return np.where(self._count > 0, self._sum / np.maximum(self._count, 1), np.nan)


def sent_packets(report: FrameReport) -> NDArray[np.int64]:
    """A user's packets count only in frames in which the user was heard."""
    return np.where(report.active, report.codewords, 0)


class UserTotals:
    def __init__(self, layout: Layout) -> None:
        self._layout, users = layout, layout.users
        self.frames, self.missed, self.sent, self.decoded = np.zeros((4, users), np.int64)
        self.snr_db, self.cosine, self.offset_hz, self.clock_ppm = (
            Mean((users,)) for _ in range(4)
        )
        self.start_seconds = np.full(users, np.nan)  # of its first frame
        self._mode = np.zeros(users, np.int64)  # of its latest

    def add(self, report: FrameReport) -> None:
        active = report.active
        self.frames += active
        self.missed += report.station_missed
        self.sent += sent_packets(report)
        self.decoded += report.decoded
        self.snr_db.add(report.snr_db, active)
        self.cosine.add(report.cosine, active)
        self.offset_hz.add(report.station_offset_hz, active)
        self.clock_ppm.add(report.station_clock_ppm, active)
        new = active & np.isnan(self.start_seconds)
        self.start_seconds[new] = report.station_start[new] / self._layout.sample_rate
        self._mode[active] = report.mode[active]

    @property
    def lost(self) -> NDArray[np.int64]:
        return np.maximum(self.sent - self.decoded, 0)

    def rows(self) -> list[dict[str, Any]]:
        """The entries of `users` in report.json."""
        heard, snr_db = self.frames > 0, self.snr_db.value()
        columns: dict[str, Any] = {
            "user": range(len(heard)),
            "status": np.where(heard, np.where(self.lost, "errors", "ok"), "silent"),
            "active_frames": self.frames,
            "missed_frames": self.missed,
            "packets": self.decoded,
            "lost": self.lost,
            "snr_db": snr_db,
            "cosine": self.cosine.value(),
            "start_seconds": self.start_seconds,
            "offset_hz": self.offset_hz.value(),
            "clock_ppm": self.clock_ppm.value(),
        }
        if len(self._layout.modes) > 1:
            columns["mode"] = [mode if on else None for mode, on in zip(self._mode, heard)]
            columns["best_mode"] = map(self._layout.mode_for, snr_db)
        return [dict(zip(columns, row)) for row in zip(*columns.values())]
