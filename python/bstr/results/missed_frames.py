"""Counts the frames that each station sent and the receiver never tried to decode."""

import numpy as np
from numpy.typing import NDArray

from ..phy.report import FrameReport
from ..phy.waveform.layout import Layout

_CLOCK_ERROR = 2e-4  # the most by which a station's beat may drift from the array's


class MissedFrames:
    """A station keeps its beat, so the starts of its frames show how many lie between them.

    That holds whatever took them: a fade, a gap, a dropped capture or a seam between pieces.
    """

    def __init__(self, layout: Layout) -> None:
        self._layout = layout
        self._last_start = np.full(layout.users, np.nan)

    def before(self, report: FrameReport) -> NDArray[np.int64]:
        """For each user, since its previous report; and this frame, if found but then not heard."""
        start, length = report.station_start, self._layout.frame_length
        distance = start - self._last_start
        beats = np.round(distance / length)
        # Off the beat, it has started again, or a gap of unknown length came between.
        tolerance = self._layout.symbol_length / 2 + _CLOCK_ERROR * distance
        in_step = np.abs(distance - beats * length) < tolerance
        found = np.isfinite(start)
        self._last_start[found] = start[found]
        skipped = np.where(in_step, np.maximum(beats - 1, 0), 0).astype(np.int64)
        return np.asarray(skipped + (found & ~report.active))
