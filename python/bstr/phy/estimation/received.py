"""One frame's spectrum, as the estimator sees it."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..waveform.layout import Layout


@dataclass(frozen=True, eq=False)
class Received:
    layout: Layout
    index: int  # of the frame; slow searches take turns by it
    spectrum: NDArray[np.complex64]  # (symbols, subcarriers, antennas), with no window
    lost: NDArray[np.float64]  # (symbols,): the share of each one's samples that is missing

    @property
    def usable_pilots(self) -> NDArray[np.intp]:
        """Those that mostly arrived, counted among the pilots."""
        lost = self.lost[self.layout.numerology.pilot_symbols]
        return np.flatnonzero(lost <= max(0.5, lost.min()))

    @property
    def pilot_symbols(self) -> NDArray[np.intp]:
        """The same, counted among all the symbols."""
        return self.layout.numerology.pilot_symbols[self.usable_pilots]


def carrier_weights(heard: NDArray[np.complex64]) -> NDArray[np.float32]:
    """For each row of (..., antennas): 1, or less where a carrier has to be held down."""
    parts = heard.view(np.float32)
    power = np.einsum("...m,...m->...", parts, parts)
    usual = 5 * np.median(power) + np.float32(1e-30)
    return np.asarray(usual / np.maximum(power, usual), np.float32)
