"""PDUs as NumPy arrays. pmt's own conversions are slow, flatten, and fail on int8."""

import ctypes
import math
from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import pmt
from numpy.typing import ArrayLike, NDArray

from .errors import InputError

_KINDS = ("c32", "s8", "f32", "u8", "c64", "f64", "s16", "u16", "s32", "u32", "s64", "u64")
_DTYPES = ("c8", "i1", "f4", "u1", "c16", "f8", "i2", "u2", "i4", "u4", "i8", "u8")
_KIND_OF = {np.dtype(dtype): kind for dtype, kind in zip(_DTYPES, _KINDS)}
_STREAM_TYPES = {"c": np.complex64, "f": np.float32}  # what stock blocks take
_capsule_pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)


def pdu_to_array(pdu: Any) -> tuple[NDArray[Any], dict[str, Any]]:
    """A copy of a PDU's data, in the ``shape`` that its metadata give, and those metadata."""
    entries, flat = parts_of(pdu)
    metadata = {key: to_python(value) for key, value in entries.items()}
    return in_shape(flat, metadata).copy(), metadata


def array_to_pdu(array: ArrayLike, metadata: Mapping[str, Any] | None = None) -> Any:
    """A PDU with ``shape`` set. Complex numbers become complex64, and real ones float32."""
    data = np.atleast_1d(array)
    data = data.astype(_STREAM_TYPES.get(data.dtype.kind, data.dtype), copy=False)
    entries = dict(metadata or {})
    if data.size:  # an empty vector stands for the data that the metadata describe
        entries["shape"] = data.shape
        if len(entries.get("axes", data.shape)) != data.ndim:
            del entries["axes"]
    return pmt.cons(dictionary_of(entries), vector_of(data))


class _Elements:
    """Shows a PMT vector's memory to NumPy, and keeps it alive."""

    def __init__(self, vector: Any, dtype: np.dtype[Any]) -> None:
        self._vector = vector
        address = _capsule_pointer(pmt.uniform_vector_writable_elements(vector, 0), None)
        self.__array_interface__ = {
            "data": (address, False),
            "typestr": dtype.str,
            "shape": (pmt.length(vector),),
            "version": 3,
        }


def view_of(vector: Any) -> NDArray[Any]:
    dtype = next(d for d, kind in _KIND_OF.items() if getattr(pmt, f"is_{kind}vector")(vector))
    return np.asarray(_Elements(vector, dtype)) if pmt.length(vector) else np.empty(0, dtype)


def vector_of(array: NDArray[Any]) -> Any:
    kind = _KIND_OF.get(np.dtype("u1") if array.dtype == bool else array.dtype.newbyteorder("="))
    if kind is None:
        raise InputError(f"a PDU cannot hold {array.dtype}; give an array of numbers")
    vector = getattr(pmt, f"make_{kind}vector")(array.size, 0)
    view_of(vector).reshape(array.shape)[...] = array
    return vector


def parts_of(pdu: Any) -> tuple[dict[str, Any], NDArray[Any]]:
    """The metadata, still as PMTs, and the data, flat and not copied."""
    if not isinstance(pdu, pmt.pmt_base) or not pmt.is_pdu(pdu):
        raise InputError("the message is not a PDU: a dictionary paired with a vector of numbers")
    return dict(_items(pmt.car(pdu))), view_of(pmt.cdr(pdu))


def _items(dictionary: Any) -> Iterator[tuple[str, Any]]:
    while pmt.is_pair(dictionary):
        item, dictionary = pmt.car(dictionary), pmt.cdr(dictionary)
        yield str(pmt.car(item)), pmt.cdr(item)


def in_shape(flat: NDArray[Any], metadata: Mapping[str, Any]) -> NDArray[Any]:
    """Flat if ``shape`` is absent, or is left over from other data."""
    shape = np.atleast_1d(metadata.get("shape", ()))
    sound = shape.ndim == 1 and shape.dtype.kind in "iu" and len(shape) and shape.min() >= 0
    return flat.reshape(shape) if sound and math.prod(shape.tolist()) == flat.size else flat


def dictionary_of(entries: Mapping[str, Any]) -> Any:
    result = pmt.make_dict()
    for key, value in reversed(list(entries.items())):
        result = pmt.dict_add(result, pmt.intern(key), to_pmt(value))
    return result


def to_pmt(value: Any) -> Any:
    if isinstance(value, pmt.pmt_base):
        return value
    if isinstance(value, np.generic) or (isinstance(value, np.ndarray) and not value.ndim):
        value = value.item()
    if isinstance(value, np.ndarray):
        return vector_of(value)
    if isinstance(value, (tuple, list)):
        vector = pmt.make_vector(len(value), pmt.PMT_NIL)
        for index, item in enumerate(value):
            pmt.vector_set(vector, index, to_pmt(item))
        return pmt.to_tuple(vector) if isinstance(value, tuple) else vector
    try:
        return pmt.to_pmt(value)
    except (TypeError, ValueError) as error:
        raise InputError(f"a PDU's metadata cannot hold {value!r:.40}") from error


def to_python(value: Any) -> Any:
    if pmt.is_uniform_vector(value):
        return view_of(value).copy()
    try:
        return pmt.to_python(value)
    except (TypeError, ValueError):
        return value
