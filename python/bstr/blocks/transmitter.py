"""Every user's transmitter as one block."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import gr
from numpy.typing import NDArray

from ..payloads import Payloads
from ..phy.profile import Profile
from ..phy.profile_file import load_profile
from ..phy.transmitter import Transmitter
from ..phy.waveform.layout import layout_of
from ._runtime.batches import BatchBlock


class _Frames(BatchBlock):
    """Not the chain of stage blocks, whose items have the sizes of one mode."""

    def __init__(self, profile: Profile, payloads: Payloads) -> None:
        super().__init__("transmitter_frames", None, 0, (np.complex64, profile.waveform.users))
        self._transmitter, self._frames = Transmitter(profile), iter(payloads)

    def _convert(self, batch: NDArray[Any]) -> NDArray[Any] | None:
        packets = next(self._frames, None)
        return None if packets is None else self._transmitter.samples(packets)


class transmitter(gr.hier_block2):
    """A vector stream of all users' samples, each of unit power: the same as ``bstr tx``.

    Payloads are random, or ``files[u]`` for user u. ``seconds`` is rounded up to whole frames;
    0 means as long as the files need, or else endless. ``modes`` is one for all users or one for
    each; by default the profile's.
    """

    def __init__(
        self,
        profile: str | Path | Profile,
        seconds: float = 0,
        seed: int = 0,
        files: Sequence[str | Path] = (),
        modes: int | Sequence[int] = (),
    ) -> None:
        profile = load_profile(profile)
        item_bytes = gr.sizeof_gr_complex * profile.waveform.users
        gr.hier_block2.__init__(
            self, "transmitter", gr.io_signature(0, 0, 0), gr.io_signature(1, 1, item_bytes)
        )
        self._source = _Frames(profile, Payloads(layout_of(profile), seconds, seed, files, modes))
        self.connect(self._source, self)
