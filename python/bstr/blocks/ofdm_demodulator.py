"""The OFDM demodulator as a block."""

from ..phy.receiver import demodulate
from ..phy.values import Capture, Spectrum
from ._runtime.stage import ProfileSource, Step


class ofdm_demodulator(Step):
    """(samples, antennas) on ``in``; (symbols, subcarriers, antennas) on ``out``."""

    _takes, _follows = Capture, ("frame_sync", "apply_calibration")

    def __init__(self, profile: ProfileSource) -> None:
        super().__init__("ofdm_demodulator", profile)

    def _process(self, capture: Capture) -> Spectrum:
        return demodulate(self._profile, capture)
