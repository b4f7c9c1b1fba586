"""The LDPC encoder as a block."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..phy.codes import make_code
from ..phy.profile import Profile
from ..phy.profile_file import load_profile
from ..phy.transmitter import encode
from ..phy.waveform.layout import layout_of
from ._runtime.batches import BatchBlock


class ldpc_encoder(BatchBlock):
    """A packet's bytes in, its codeword out, a bit to a byte."""

    def __init__(self, profile: str | Path | Profile) -> None:
        profile = load_profile(profile)
        layout = layout_of(profile)
        super().__init__(
            "ldpc_encoder", (np.uint8, layout.word_bytes), 0, (np.uint8, layout.code_length)
        )
        make_code(layout.mode.code)  # refuses a bad code before the flowgraph runs
        self._layout = layout

    @staticmethod
    def _item_bytes(profile: str | Path | Profile) -> tuple[int, int]:
        """Of the input and the output, for GRC."""
        layout = layout_of(load_profile(profile))
        return layout.word_bytes, layout.code_length

    def _convert(self, batch: NDArray[Any]) -> NDArray[Any]:
        return encode(self._layout, batch)
