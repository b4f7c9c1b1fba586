"""Fills the synchroniser's buffers straight from a recording."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from ... import kernels
from .. import buffers
from ..threads import in_parts

# Fills (samples, antennas) from a position in the stream on, but for gaps. Any thread may call it.
Reader = Callable[[int, NDArray[np.complex64]], None]

_VALUES_A_READ = 1 << 19  # they stay in the cache until they are checked


def read_into(
    reader: Reader, position: int, samples: NDArray[np.complex64], level: NDArray[np.float32]
) -> int:
    """Returns how many values were not finite, and became zeros."""
    (count, antennas), replaced = samples.shape, list[int]()
    step, copy = _VALUES_A_READ // antennas, kernels.load("signal").copy_samples
    firsts = range(0, count, step)

    def read(part: slice) -> None:
        scratch = np.empty((min(step, count), antennas), np.complex64)
        for first in firsts[part]:
            rows, piece = slice(first, first + step), scratch[: count - first]
            reader(position + first, piece)
            replaced.append(copy(piece, samples[rows], level[rows]))

    in_parts(len(firsts), read)
    return sum(replaced)


def read_again(
    reader: Reader, shape: tuple[int, ...], level: NDArray[np.float32], origin: int
) -> NDArray[np.complex64]:
    """A buffer that begins with the samples of this ``level``."""
    samples, rows = buffers.empty(shape, np.complex64), np.flatnonzero(level)
    if len(rows):
        heard = samples[rows[0] : rows[-1] + 1]
        read_into(reader, origin + int(rows[0]), heard, np.empty(len(heard), np.float32))
    samples[: len(level)][level == 0] = 0
    return samples
