"""The LDPC encoder as a block."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..phy.codes import make_code
from ..phy.profile import Profile
from ..phy.profile_file import load_profile
from ..phy.waveform.layout import layout_of
from ._runtime.batches import BatchBlock


class ldpc_encoder(BatchBlock):
    """A packet's bytes in, its codeword out, a bit to a byte. Works a frame at a time."""

    def __init__(self, profile: str | Path | Profile) -> None:
        profile = load_profile(profile)
        layout = layout_of(profile)
        words = layout.users * layout.codewords
        super().__init__(
            "ldpc_encoder", (np.uint8, layout.word_bytes), words, (np.uint8, layout.code_length)
        )
        self._code = make_code(profile.code)

    def _convert(self, batch: NDArray[Any]) -> NDArray[Any]:
        return self._code.encode(np.unpackbits(batch, axis=1, count=self._code.information))
