"""Applies a file from ``bstr calibrate``."""

from pathlib import Path
from typing import Any

from ._runtime import ProfileSource
from ._runtime.messages import frame_message
from ._runtime.stage import OUT, FrameStage
from ._runtime.store import Ticket


class apply_calibration(FrameStage):
    """Attaches each antenna's gain, phase and delay to a frame; the demodulator removes them."""

    _follows = ("frame_sync",)

    def __init__(self, profile: ProfileSource, path: str | Path) -> None:
        from ..phy.antennas.calibration import load_calibration

        super().__init__("apply_calibration", profile)
        self._calibration = load_calibration(path, self._profile)

    def _process(self, ticket: Ticket, message: Any) -> None:
        ticket.frame.calibration = self._calibration
        self.message_port_pub(OUT, frame_message(ticket.number, ticket.frame.index))
