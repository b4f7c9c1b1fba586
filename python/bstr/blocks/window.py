"""The window across the array as a block."""

from ..phy.receiver import apply_window
from ..phy.values import Spectrum
from ._runtime.stage import ProfileSource, Step


class window(Step):
    """Weights the antennas: energy, hann, kaiser or none; "" is as in the profile."""

    _takes, _follows = Spectrum, ("ofdm_demodulator",)

    def __init__(self, profile: ProfileSource, window: str = "") -> None:
        super().__init__("window", profile, window=window)

    def set_window(self, window: str) -> None:
        self._set(window=window)

    def _process(self, spectrum: Spectrum) -> Spectrum:
        return apply_window(self._profile, spectrum)
