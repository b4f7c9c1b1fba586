"""The OFDM modulator as a block."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..phy.profile import Profile
from ..phy.profile_file import load_profile
from ..phy.transmitter import modulate
from ..phy.waveform.layout import layout_of
from ._runtime.batches import BatchBlock


class ofdm_modulator(BatchBlock):
    """A frame's subcarriers in, its samples out; an item is a vector of all users."""

    def __init__(self, profile: str | Path | Profile) -> None:
        layout = layout_of(load_profile(profile))
        port = np.complex64, layout.users
        super().__init__(
            "ofdm_modulator", port, layout.numerology.symbols * layout.subcarriers, port
        )
        self._layout = layout

    def _convert(self, batch: NDArray[Any]) -> NDArray[Any]:
        return modulate(
            self._layout, batch.reshape(-1, self._layout.subcarriers, self._layout.users)
        )
