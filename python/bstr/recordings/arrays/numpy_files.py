"""NumPy's .npy and .npz. Nothing is unpickled: an array of objects is not numeric."""

import io
import tokenize
import warnings

import numpy as np

from ...errors import InputError
from ..copies import CHUNK_BYTES, copy_of
from ..recording import MAX_CHANNELS, brief
from ..sigmf_archive import DAMAGE, zip_members
from ..stored import Bytes, FileBytes, StreamBytes, read_bytes
from .array import Array, stored_array

_HEADER_BYTES = 1 << 14  # above NumPy's own limit


def npy_array(source: Bytes) -> Array | None:
    head, npy = io.BytesIO(read_bytes(source, 0, _HEADER_BYTES)), np.lib.format
    try:
        with warnings.catch_warnings(action="ignore"):
            first = npy.read_magic(head) == (1, 0)
            header = npy.read_array_header_1_0(head) if first else npy.read_array_header_2_0(head)
        shape, fortran, dtype = header
        if min(shape, default=0) < 0 or head.getvalue()[head.tell() - 1] != ord("\n"):
            raise ValueError("its shape or length is wrong")
    except (ValueError, TypeError, SyntaxError, tokenize.TokenError, RecursionError) as error:
        raise InputError(
            f"{source.name} has a damaged NumPy header ({brief(str(error))}); copy it again"
        ) from error
    return stored_array(source, head.tell(), shape, dtype, fortran)


def npz_arrays(file: FileBytes) -> dict[str, Array | None]:
    arrays: dict[str, Array | None] = {}
    try:
        for name, member, _ in zip_members(file):
            if len(arrays) > MAX_CHANNELS or not name.isprintable():
                raise InputError(f"{file.name} has too many or oddly named arrays ({brief(name)})")
            if name.endswith(".npy"):
                arrays[name.removesuffix(".npy")] = npy_array(_unpacked(member))
    except DAMAGE as error:
        raise InputError(
            f"{file.name} is cut short or damaged ({brief(str(error))}); copy it again"
        ) from error
    if not arrays:
        raise InputError(f"{file.name} is a zip file with no NumPy array in it; unpack it")
    return arrays


def _unpacked(member: Bytes) -> Bytes:
    """One antenna after another is read at many places at once, which a decompressor cannot."""
    if not isinstance(member, StreamBytes) or member.size <= _HEADER_BYTES:
        return member
    places = range(0, member.size, CHUNK_BYTES)
    return copy_of(member.name, (read_bytes(member, place, CHUNK_BYTES) for place in places))
