"""The window across the array as a block."""

from ..phy.receiver import Window
from ._runtime import ProfileSource
from ._runtime.stage import FrameStage


class window(FrameStage):
    """Weights the antennas: energy, hann, kaiser or none; "" is as in the profile."""

    _follows, _make = ("ofdm_demodulator",), Window

    def __init__(self, profile: ProfileSource, window: str = "") -> None:
        super().__init__("window", profile, window=window)
