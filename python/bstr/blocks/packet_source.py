"""The users' packets as a stream."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._flowgraph_paths import beside_flowgraph
from ..payloads import Payloads
from ..phy.profile import Profile
from ..phy.profile_file import load_profile
from ..phy.waveform.layout import layout_of
from ..phy.waveform.packets import to_words
from ._runtime.batches import BatchBlock


class packet_source(BatchBlock):
    """An item for each packet: header, payload and CRC, scrambled; each frame user by user.

    Payloads are random, or ``files[u]`` for user u. ``seconds`` is rounded up to whole frames;
    0 means as long as the files need, or else endless.
    """

    def __init__(
        self,
        profile: str | Path | Profile,
        seconds: float = 0,
        seed: int = 0,
        files: Sequence[str | Path] = (),
    ) -> None:
        layout = layout_of(load_profile(profile))
        super().__init__("packet_source", None, 0, (np.uint8, layout.word_bytes))
        if isinstance(files, (str, Path)):
            files = [files] if files else []
        files = [beside_flowgraph(file) for file in files]
        self._layout, self._frames = layout, iter(Payloads(layout, seconds, seed, files))

    def _convert(self, batch: NDArray[Any]) -> NDArray[Any] | None:
        packets = next(self._frames, None)
        return None if packets is None else to_words(self._layout, packets)
