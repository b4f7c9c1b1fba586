"""What the users send, frame by frame: random bytes or their files."""

import itertools
import math
import os
import stat
from collections.abc import Iterator, Sequence
from pathlib import Path

import numpy as np

from .errors import InputError
from .phy.waveform.layout import Layout
from .phy.waveform.packets import Packets, joined, packets_of, random_packets

MAX_SECONDS = 86_400


class Payloads:
    """An iterable of each frame's packets; ``frames`` is their number, or None if endless.

    ``seconds`` is rounded up to whole frames; 0 means as long as the files need, or else endless.
    ``files[u]`` is user u's. A user with no file, or past its end, sends empty packets.
    ``modes`` is one for all or one for each user; by default the layout's.
    """

    def __init__(
        self,
        layout: Layout,
        seconds: float,
        seed: int,
        files: Sequence[str | Path],
        modes: int | Sequence[int] = (),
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
        self._seed, self._modes = seed, _mode_of_each_user(layout, modes)
        self._layouts = {mode: layout.in_mode(mode) for mode in self._modes}
        self._files = [Path(file).expanduser() for file in files]
        self._sizes = [_size_of(file) for file in self._files]
        own = [layout.modes[mode] for mode in self._modes]
        self.packets_per_frame = sum(mode.codewords for mode in own)
        self.frame_bytes = [mode.codewords * mode.payload_bytes for mode in own]  # of each user
        frame_seconds = layout.numerology.frame_seconds
        # The allowance keeps 2.46 s at three frames of 0.82 s despite rounding.
        self.frames = max(1, math.ceil(seconds / frame_seconds - 1e-9)) if seconds else None
        if files:
            needed = [max(1, -(-size // step)) for size, step in zip(self._sizes, self.frame_bytes)]
            self.frames = self.frames or max(needed)
            if self.frames < max(needed):
                raise InputError(
                    f"{self._files[int(np.argmax(needed))]} needs "
                    f"{max(needed) * frame_seconds:.2f} s; give that or no length at all"
                )

    def __iter__(self) -> Iterator[Packets]:
        rng = np.random.default_rng(self._seed)
        for index in itertools.islice(itertools.count(), self.frames):
            parts = []
            for mode, layout in self._layouts.items():
                if self._files:
                    everyone = self._of_files(layout, index)
                else:
                    everyone = random_packets(layout, rng, index)
                parts.append(everyone.take(np.array(self._modes)[everyone.user] == mode))
            packets = joined(parts)
            yield packets.take(np.argsort(packets.user, kind="stable"))

    def _of_files(self, layout: Layout, index: int) -> Packets:
        """A frame in the layout's mode, empty for the users of other modes."""
        chunks, last = [b""] * layout.users, [False] * layout.users
        for user, (path, size, step) in enumerate(zip(self._files, self._sizes, self.frame_bytes)):
            if self._modes[user] != layout.mode.number:
                continue
            last[user] = index == max(size - 1, 0) // step
            wanted = min(size - index * step, step)
            if wanted > 0:
                with open(path, "rb") as file:
                    file.seek(index * step)
                    chunks[user] = file.read(wanted)
                if len(chunks[user]) < wanted:
                    raise InputError(f"{path} shrank while it was being sent; send a copy")
        return packets_of(layout, index, chunks, last)


def _mode_of_each_user(layout: Layout, modes: int | Sequence[int]) -> list[int]:
    given = np.ravel(modes).tolist() or [layout.mode.number]
    if not all(type(mode) is int for mode in given):
        raise InputError(f"the modes are {modes!r}; give whole numbers")
    if len(given) not in (1, layout.users):
        raise InputError(f"{len(given)} modes for {layout.users} users; give one, or one a user")
    return list(given) * (layout.users // len(given))


def _size_of(path: Path) -> int:
    try:
        status = os.stat(path)
        if not stat.S_ISREG(status.st_mode):
            raise InputError(f"{path} is not a regular file; give one file for each user")
        open(path, "rb").close()
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}") from error
    return status.st_size
