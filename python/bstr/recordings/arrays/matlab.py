"""MATLAB's Level 5 files (-v6 and -v7), after "MAT-File Format" by The MathWorks.

``scipy.io.loadmat`` holds whole variables in memory, and trusts the sizes that a file states.
"""

import dataclasses
import math
import struct
import zlib
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ...errors import InputError
from ..copies import CHUNK_BYTES, Copy
from ..recording import MAX_CHANNELS
from ..stored import Bytes, part_of, read_bytes
from .array import Array, stored_array
from .choosing import paired

_MATRIX, _COMPRESSED, _STRUCT, _COMPLEX = 14, 15, 2, 0x800
_TYPES = {
    1: "i1",
    2: "u1",
    3: "i2",
    4: "u2",
    5: "i4",
    6: "u4",
    7: "f4",
    9: "f8",
    12: "i8",
    13: "u8",
}
_CLASSES = dict(enumerate(("f8", "f4", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8"), 6))
_MOST_DEPTH, _MOST_VARIABLES, _NAME_BYTES = 4, 4 * MAX_CHANNELS, 1 << 16


class _Element(NamedTuple):
    type: int
    data: Bytes


def matlab_arrays(source: Bytes) -> dict[str, Array | None]:
    """Variables by name, and the fields of a structure as ``name.field``."""
    reader = _Reader(source.name, "<" if read_bytes(source, 126, 2) == b"IM" else ">")
    try:
        for element in reader.elements(part_of(source, 128, source.size)):
            if element.type == _COMPRESSED:
                element = next(reader.elements(reader.inflated(element.data)))
            reader.add(element, None, 0)
    except InputError:
        raise
    except (StopIteration, struct.error, zlib.error, KeyError, ValueError) as error:
        raise InputError(f"{source.name} is a damaged MATLAB file; copy it again") from error
    return reader.arrays


class _Reader:
    def __init__(self, name: str, order: str) -> None:
        self._name, self._order, self._count = name, order, 0
        self._inflated: Copy | None = None
        self.arrays: dict[str, Array | None] = {}

    def elements(self, source: Bytes) -> Iterator[_Element]:
        offset = 0
        while offset < source.size:
            kind, size = struct.unpack(f"{self._order}II", read_bytes(source, offset, 8).ljust(8))
            if kind >> 16:  # up to four bytes lie within the tag
                kind, size, start, end = kind & 0xFFFF, kind >> 16, offset + 4, offset + 8
            else:
                start, end = offset + 8, offset + 8 + size + -size % 8 * (kind != _COMPRESSED)
            if start + size > min(source.size, end):
                raise InputError(f"{self._name} is cut short or damaged; copy it again")
            yield _Element(kind, part_of(source, start, size))
            offset = end

    def inflated(self, source: Bytes) -> Bytes:
        """All real parts come before the imaginary ones, so the data must be read at random."""
        copy = self._inflated = self._inflated or Copy(self._name)
        start, inflater = copy.size, zlib.decompressobj()
        for offset in range(0, source.size, CHUNK_BYTES):
            data = read_bytes(source, offset, CHUNK_BYTES)
            while not inflater.eof and (plain := inflater.decompress(data, CHUNK_BYTES)):
                copy.append(plain)
                data = inflater.unconsumed_tail
        if not inflater.eof:
            raise ValueError("no checksum")
        return part_of(copy, start, copy.size - start)

    def add(self, element: _Element, name: str | None, depth: int) -> None:
        self._count += 1
        if self._count > _MOST_VARIABLES:
            raise InputError(f"{self._name} has over {_MOST_VARIABLES} variables; save fewer")
        if element.type != _MATRIX or not element.data.size:
            return
        parts = self.elements(element.data)
        flags, *_ = self._integers(next(parts))
        if flags & 0xFF not in (_STRUCT, *_CLASSES):
            return
        shape, own = self._integers(next(parts)), self._text(next(parts))
        name = name or own
        if flags & 0xFF != _STRUCT:
            # MATLAB stores whole numbers in the smallest type that holds them, part by part.
            array = self._part(next(parts), shape)
            array = paired(array, self._part(next(parts), shape)) if flags & _COMPLEX else array
            component = np.dtype(_CLASSES[flags & 0xFF])
            # A variable with no name is MATLAB's own store of objects.
            self.arrays[name] = dataclasses.replace(array, component=component) if name else None
        elif math.prod(shape) == 1 and depth < _MOST_DEPTH:
            (width,), fields = self._integers(next(parts)), self._text(next(parts))
            for start, field in zip(range(0, len(fields), width), parts):
                label = fields[start : start + width].partition("\0")[0]
                self.add(field, f"{name}.{label}", depth + 1)

    def _part(self, element: _Element, shape: tuple[int, ...]) -> Array:
        dtype = np.dtype(self._order + _TYPES[element.type])
        fits = math.prod(shape) * dtype.itemsize == element.data.size
        array = stored_array(element.data, 0, shape, dtype, fortran=True) if fits else None
        if array is None:
            raise ValueError("the shape disagrees with the size")
        return array

    def _integers(self, element: _Element) -> tuple[int, ...]:
        return struct.unpack(
            f"{self._order}{element.data.size // 4}I", read_bytes(element.data, 0, 128)
        )

    def _text(self, element: _Element) -> str:
        return read_bytes(element.data, 0, _NAME_BYTES).decode("latin-1")
