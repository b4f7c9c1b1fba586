"""The kernels take whole tiles of subcarriers, so a cohort's arrays are padded on each side."""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..transforms.beams import TILE
from ..waveform.layout import Layout


def width(layout: Layout) -> int:
    return -(-layout.subcarriers // TILE) * TILE


def occupied(layout: Layout) -> slice:
    first = width(layout) // 2 - layout.subcarriers // 2
    return slice(first, first + layout.subcarriers)


def empty(layout: Layout, rows: int) -> NDArray[np.complex64]:
    """(rows, symbols, width), on a cache line. A frame has too many of these for ``buffers``."""
    shape = rows, layout.numerology.symbols, width(layout)
    memory = np.empty(8 * math.prod(shape) + 64, np.uint8)
    return np.ndarray(shape, np.complex64, memory, -memory.ctypes.data % 64)


def widened(layout: Layout, values: NDArray[Any]) -> NDArray[Any]:
    """(..., subcarriers) as (..., width), contiguous."""
    if layout.subcarriers == width(layout):
        return np.ascontiguousarray(values)
    wide = np.zeros((*values.shape[:-1], width(layout)), values.dtype)
    wide[..., occupied(layout)] = values
    return wide
