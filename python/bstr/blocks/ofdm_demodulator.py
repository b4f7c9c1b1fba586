"""The OFDM demodulator as a block."""

from ..phy.receiver import Demodulator
from ._runtime import ProfileSource
from ._runtime.stage import FrameStage


class ofdm_demodulator(FrameStage):
    """Turns each frame's samples into a spectrum for each symbol and antenna."""

    _follows, _make = ("frame_sync", "apply_calibration"), Demodulator

    def __init__(self, profile: ProfileSource) -> None:
        super().__init__("ofdm_demodulator", profile)
