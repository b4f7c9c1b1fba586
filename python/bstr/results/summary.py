"""What the picture and the display show of a run."""

import collections

from ..phy.report import FrameReport
from ..phy.waveform.layout import Layout
from .user_totals import UserTotals, sent_packets

_HISTORY_FRAMES = 150


class Summary:
    """Totals over a run and its latest frame, in memory that does not grow."""

    def __init__(self, layout: Layout) -> None:
        self.latest: FrameReport | None = None
        self.frames = self.skipped = 0
        self.users = UserTotals(layout)
        # frame, packets missing after the first iteration and after the last, frames skipped before
        self.history: collections.deque[tuple[int, int, int, int]] = collections.deque(
            maxlen=_HISTORY_FRAMES
        )

    def add(self, report: FrameReport, dropped_before: int = 0) -> None:
        self.users.add(report)
        skipped, sent = int(report.missed_before) + dropped_before, int(sent_packets(report).sum())
        self.frames += 1
        self.skipped += skipped
        first = report.decoded_by_iteration[0] if report.decoded_by_iteration else 0
        after_one, at_end = (max(sent - int(count), 0) for count in (first, report.decoded.sum()))
        self.history.append((int(report.index), after_one, at_end, skipped))
        if report.active.any() or self.latest is None:
            self.latest = report
