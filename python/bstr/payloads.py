"""What the users send, frame by frame: random bytes or their files."""

import itertools
import math
import os
import stat
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from .errors import InputError
from .phy.waveform.layout import FRAME_SECONDS, Layout
from .phy.waveform.packets import Packets, packets_of, random_packets

MAX_SECONDS = 86_400


class Payloads:
    """An iterable of each frame's packets; ``frames`` is their number, or None if endless.

    ``seconds`` is rounded up to whole frames; 0 means as long as the files need, or else endless.
    ``files[u]`` is user u's. A user with no file, or past its end, sends empty packets.
    """

    def __init__(
        self, layout: Layout, seconds: float, seed: int, files: Sequence[str | Path]
    ) -> None:
        if not 0 <= seconds <= MAX_SECONDS:
            raise InputError(f"the length is {seconds:g} s; give up to {MAX_SECONDS} seconds")
        if seed < 0:
            raise InputError(f"the seed is {seed}; give 0 or more")
        if isinstance(files, (str, Path)):
            files = [files] if files else []
        if len(files) > layout.users:
            raise InputError(
                f"{len(files)} files for {layout.users} users; give one a user at most"
            )
        self._layout, self._seed = layout, seed
        self._files = [Path(file).expanduser() for file in files]
        self._sizes = [_size_of(file) for file in self._files]
        self._frame_bytes = layout.codewords * layout.payload_bytes
        # The allowance keeps 2.46 s at three frames despite rounding.
        self.frames = max(1, math.ceil(seconds / FRAME_SECONDS - 1e-9)) if seconds else None
        if files:
            needed = max(1, -(-max(self._sizes) // self._frame_bytes))
            self.frames = self.frames or needed
            if self.frames < needed:
                longest = self._files[int(np.argmax(self._sizes))]
                raise InputError(
                    f"{longest} needs {needed * FRAME_SECONDS:.2f} s; give that or no length at all"
                )

    def __iter__(self) -> Iterator[Packets]:
        rng = np.random.default_rng(self._seed)
        for index in itertools.islice(itertools.count(), self.frames):
            yield self._of_files(index) if self._files else random_packets(self._layout, rng, index)

    def _of_files(self, index: int) -> Packets:
        chunks, last = [b""] * self._layout.users, [False] * self._layout.users
        offset = index * self._frame_bytes
        for user, (path, size) in enumerate(zip(self._files, self._sizes)):
            last[user] = index == max(size - 1, 0) // self._frame_bytes
            wanted = min(size - offset, self._frame_bytes)
            if wanted > 0:
                with open(path, "rb") as file:
                    file.seek(offset)
                    chunks[user] = file.read(wanted)
                if len(chunks[user]) < wanted:
                    raise InputError(f"{path} shrank while it was being sent; send a copy")
        return packets_of(self._layout, index, chunks, last)


def _size_of(path: Path) -> int:
    try:
        status = os.stat(path)
        if not stat.S_ISREG(status.st_mode):
            raise InputError(f"{path} is not a regular file; give one file for each user")
        open(path, "rb").close()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    return status.st_size
