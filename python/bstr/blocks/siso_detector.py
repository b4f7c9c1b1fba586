"""The soft-input soft-output detector as a block."""

from typing import Any

import pmt

from ..phy.detection.detectors import check_detector
from ..phy.receiver import SisoDetector
from ._runtime import ProfileSource
from ._runtime.messages import llr_of
from ._runtime.stage import LoopStage
from ._runtime.store import Ticket


class siso_detector(LoopStage):
    """Frames on ``in`` and a-priori LLRs on ``prior``; extrinsic LLRs on ``extrinsic``.

    ``detector`` is a built-in or registered name; "" is as in the profile.
    """

    _follows, _make = ("channel_estimator",), SisoDetector

    def __init__(self, profile: ProfileSource, detector: str = "") -> None:
        super().__init__("siso_detector", profile, "extrinsic", detector=detector)
        check_detector(detector or self._profile.receiver.detector)
        self._listen(pmt.intern("prior"), ("ldpc_decoder",), self._process)

    def _process(self, ticket: Ticket, message: Any) -> None:
        prior = llr_of(message, self._shape) if ticket.iteration else None
        llr = self._stage_for(ticket).process(ticket.frame, prior)
        ticket.iteration += 1
        self._send(ticket, llr)
