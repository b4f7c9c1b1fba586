"""The interleaver, QAM mapper and pilots as a block."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..phy.profile import Profile
from ..phy.profile_file import load_profile
from ..phy.waveform.layout import layout_of
from ..phy.waveform.mapping import map_codewords
from ._runtime.batches import BatchBlock


class qam_mapper(BatchBlock):
    """A frame's codewords in; out, a vector of all users for each subcarrier of each symbol."""

    def __init__(self, profile: str | Path | Profile) -> None:
        layout = layout_of(load_profile(profile))
        words = layout.users * layout.codewords
        super().__init__(
            "qam_mapper", (np.uint8, layout.code_length), words, (np.complex64, layout.users)
        )
        self._layout = layout

    def _convert(self, batch: NDArray[Any]) -> NDArray[Any]:
        return map_codewords(self._layout, batch).reshape(-1, self._layout.users)
