"""The beam transform as a block."""

from ..phy.receiver import transform_beams
from ..phy.values import Beams, Spectrum
from ._runtime.stage import ProfileSource, Step


class beam_transform(Step):
    """(symbols, subcarriers, antennas) on ``in``; (symbols, subcarriers, beams) on ``out``."""

    _takes, _follows = Spectrum, ("window", "ofdm_demodulator")

    def __init__(self, profile: ProfileSource) -> None:
        super().__init__("beam_transform", profile)

    def _process(self, spectrum: Spectrum) -> Beams:
        return transform_beams(self._profile, spectrum)
