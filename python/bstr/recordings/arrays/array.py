"""An array in a file, read a stretch of its longest axis at a time."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from ..recording import MAX_CHANNELS, Description, Recording, Run, Samples
from ..stored import Bytes

Values = NDArray[Any]

_STEP_VALUES = 1 << 19
_PAIRS = (("real", "imag"), ("re", "im"), ("r", "i"), ("i", "q"), ("f0", "f1"))


@dataclass(frozen=True)
class Array:
    """``read(start, stop)`` gives the real part, and the imaginary one if there is one."""

    shape: tuple[int, ...]
    component: np.dtype[Any]
    is_complex: bool
    read: Callable[[int, int], list[Values]]
    warning: str = ""

    @property
    def length(self) -> int:
        return max(self.shape, default=1) if all(self.shape) else 0


def time_axis(shape: tuple[int, ...]) -> int:
    return shape.index(max(shape))


def real_and_imaginary(names: list[str]) -> tuple[str, str] | None:
    """Two fields or variables in that order, if they are named as the parts of a number."""
    spelt = {name.lower().rpartition("/")[2]: name for name in names}
    pair = next((pair for pair in _PAIRS if set(pair) == set(spelt)), None)
    return (spelt[pair[0]], spelt[pair[1]]) if pair and len(names) == 2 else None


def array_of(
    shape: tuple[int, ...], dtype: np.dtype[Any], read: Callable[[int, int], Values]
) -> Array | None:
    """None unless ``dtype`` is a number, or a record of a real and an imaginary one."""
    fields = real_and_imaginary(list(dtype.names or ()))

    def parts(values: Values) -> list[Values]:
        if fields:
            return [values[field] for field in fields]
        return [values.real, values.imag] if dtype.kind == "c" else [values]

    components = [part.dtype for part in parts(np.empty(0, dtype))]
    if any(dtype[field].kind not in "iuf" for field in fields or ()):
        return None
    if components[0].kind not in "iuf" or components[0] != components[-1]:
        return None
    return Array(shape, components[0], len(components) == 2, lambda *span: parts(read(*span)))


def stored_array(
    source: Bytes, offset: int, shape: tuple[int, ...], dtype: np.dtype[Any], fortran: bool
) -> Array | None:
    """An array that lies in one piece from ``offset``."""
    shape = shape or (1,)
    axis, order = time_axis(shape), slice(None, None, -1 if fortran else 1)
    stored, place = shape[order], len(shape) - 1 - axis if fortran else axis
    planes, row = math.prod(stored[:place]), math.prod(stored[place + 1 :]) * dtype.itemsize

    def read(start: int, stop: int) -> Values:
        data = np.empty((planes, (stop - start) * row), np.uint8)
        for plane, part in enumerate(data):
            source.read_into(offset + (plane * shape[axis] + start) * row, part.data)
        values = data.view(dtype).reshape(*stored[:place], -1, *stored[place + 1 :])
        return values.T if fortran else values

    array = array_of(shape, dtype, read)
    missing = offset + math.prod(shape) * dtype.itemsize - source.size
    if array is None or missing <= 0:
        return array
    held = shape[axis] + -missing // row
    cut = (*shape[:axis], held, *shape[axis + 1 :])
    if held <= 0 or time_axis(cut) != axis:
        raise InputError(f"{source.name} is cut short by {missing} bytes; copy it again")
    warning = f"{source.name} is truncated: {held} of {shape[axis]} samples are whole, and are read"
    return Array(cut, array.component, array.is_complex, read=array.read, warning=warning)


class ArrayRecording(Recording):
    """A real array is I/Q if it has an axis of two, or if ``paired`` says that neighbouring
    columns are. Integers come out with full scale at 1."""

    def __init__(self, name: str, format: str, array: Array, paired: bool) -> None:
        self._array, self._axis = array, time_axis(array.shape)
        others = [size for axis, size in enumerate(array.shape) if axis != self._axis and size > 1]
        self._pairs = None  # the shape of a sample, and its axis of I and Q
        if not array.is_complex and 2 in others:
            self._pairs = [*others], -1 if others[-1] == 2 else 1
            others.remove(2)
        elif not array.is_complex and paired and len(others) == 1 and others[0] % 2 == 0:
            others[0] //= 2
            self._pairs = [others[0], 2], -1
        if len(others) > 1 or math.prod(others) > MAX_CHANNELS:
            raise InputError(
                f"{name} has the shape {array.shape}; save samples by antennas, either way "
                f"round, with at most {MAX_CHANNELS} antennas"
            )
        kind, bits = array.component.kind, 8 * array.component.itemsize
        self._zero = 2.0 ** (bits - 1) if kind == "u" else 0.0
        self._scale = 1.0 if kind == "f" else 2.0 ** (1 - bits)
        order = "" if bits == 8 else "_be" if array.component.byteorder == ">" else "_le"
        datatype = f"{'c' if array.is_complex or self._pairs else 'r'}{kind}{bits}{order}"
        description = Description(name, format, datatype, math.prod(others), None, [])
        description.warnings += [array.warning] if array.warning else []
        super().__init__(description, [Run(0, array.length)])

    def _fill(self, position: int, out: Samples) -> None:
        step = _STEP_VALUES // self.channels
        for first in range(0, len(out), step):
            block = out[first : first + step]
            parts = self._array.read(position + first, position + first + len(block))
            parts = [np.moveaxis(part, self._axis, 0) for part in parts]
            if self._pairs:
                parts = [*np.moveaxis(parts[0].reshape(-1, *self._pairs[0]), self._pairs[1], 0)]
            if len(parts) == 1:
                block.imag = 0
            with np.errstate(over="ignore", invalid="ignore"):
                for target, part in zip((block.real, block.imag), parts):
                    values = part if self._scale == 1 else (part - self._zero) * self._scale
                    target[:] = values.reshape(block.shape)
