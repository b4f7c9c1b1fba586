"""Recycles a frame's large arrays, since fresh pages cost as much as an FFT over them."""

import math
import threading
import weakref
from collections import deque
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike, NDArray

from .. import kernels

_ALIGNMENT = 64
_SMALLEST = 1 << 20
_SIZES_AN_OCTAVE = 16
_MOST_IDLE = 24
_PATIENCE = 48  # requests that an idle buffer may sit out: those of a few frames


class _Idle(NamedTuple):
    memory: NDArray[np.uint8]
    waited: int = 0  # requests; far smaller ones, of which a frame may make many, do not count


# A deque's operations are atomic, so finalisers need no lock.
_idle: deque[_Idle] = deque(maxlen=_MOST_IDLE)
_choosing = threading.Lock()


def empty(shape: tuple[int, ...], dtype: DTypeLike) -> NDArray[Any]:
    """An uninitialised array on a cache-line boundary, recycled once nothing refers to it."""
    size = math.prod(shape) * np.dtype(dtype).itemsize + _ALIGNMENT
    memory = _memory_of(size) if size >= _SMALLEST else np.empty(size, np.uint8)
    start = -memory.ctypes.data % _ALIGNMENT
    # Behind a memoryview, every view keeps `array` alive, and not just `memory`.
    array = np.frombuffer(memory.data, dtype, math.prod(shape), start)
    if size >= _SMALLEST:
        weakref.finalize(array, _put_back, memory)
    return array.reshape(shape)


def prepare(sizes: Sequence[int]) -> None:
    """Has another core fetch the pages of buffers that will soon be asked for, in this order."""
    sizes = [size for size in sizes if size >= _SMALLEST]
    memories = [_memory_of(size + _ALIGNMENT) for size in sizes]
    used = [memory[:size] for memory, size in zip(memories, sizes)]
    for memory in memories:
        _put_back(memory)
    touch = kernels.load("signal").touch_pages
    threading.Thread(target=touch, args=(used,), name="bstr-pages").start()


def _put_back(memory: NDArray[np.uint8]) -> None:
    _idle.append(_Idle(memory))


def _memory_of(size: int) -> NDArray[np.uint8]:
    with _choosing:
        found = None
        for idle in [_idle.popleft() for _ in range(len(_idle))]:
            if found is None and size <= len(idle.memory) <= 1.25 * size:
                found = idle.memory
            elif idle.waited < _PATIENCE:
                _idle.append(_Idle(idle.memory, idle.waited + (16 * size >= len(idle.memory))))
    # Rounded up, so that nearly equal sizes can swap. Pages never touched cost nothing.
    step = (1 << size.bit_length() - 1) // _SIZES_AN_OCTAVE
    return np.empty(-(-size // step) * step, np.uint8) if found is None else found
