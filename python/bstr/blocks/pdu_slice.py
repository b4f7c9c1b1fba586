"""Picks a part of a stage's PDU for stock blocks."""

import math
from typing import Any

import numpy as np
import pmt
from numpy.typing import NDArray

from .._pdu import array_to_pdu, in_shape, parts_of, to_python
from ..errors import InputError
from ..textfile import suggestion
from ._runtime.node import Node

_IN, _OUT = pmt.intern("in"), pmt.intern("out")
_OUTPUTS = ("values", "power")
_STEPS_A_NAT = 4  # of int8 LLRs
_FLOOR_DB = -200.0
_MOST_QUEUED = 1024  # pieces that may wait behind it before the receiver is held back


class pdu_slice(Node):
    """The numbers at ``index`` along ``axis``: complex64, or else float32 with LLRs in nats.

    With ``output="power"``, the mean power in dB at every index along ``axis`` instead.
    A slice of over ``max_items`` leaves in pieces, since PDU to Tagged Stream stalls on a PDU
    larger than its buffer; 0 never cuts.
    """

    _cuts_pdus = True

    def __init__(
        self, axis: str, index: int = 0, output: str = "values", max_items: int = 2048
    ) -> None:
        if output not in _OUTPUTS:
            raise InputError(f"the output is {output!r}; {suggestion(str(output), _OUTPUTS)}")
        super().__init__("pdu_slice")
        self._axis, self._power = axis, output == "power"
        self._max_items = _whole(max_items, "max_items")
        self.set_index(index)
        self.message_port_register_in(_IN)
        self.message_port_register_out(_OUT)
        self.set_msg_handler(_IN, self._handle)

    def set_index(self, index: int) -> None:
        self._index = _whole(index, "the index")

    def _burst(self, port: str) -> int:
        return _MOST_QUEUED

    def _has_work(self) -> bool:
        return bool(self.nmsgs(_IN))

    def _handle(self, message: Any) -> None:
        entries, flat = parts_of(message)
        metadata = {key: to_python(item) for key, item in entries.items() if key != "ticket"}
        if flat.size:
            data, axes = self._cut(*_with_axes(in_shape(flat, metadata), metadata, self._axis))
            scalars = {key: item for key, item in metadata.items() if np.isscalar(item)}
            for first, piece in _pieces(data, self._max_items):
                place = {"axes": axes, "first_item": first, "items": data.size}
                self.message_port_pub(_OUT, array_to_pdu(piece, scalars | place))

    def _cut(self, data: NDArray[Any], axes: list[str]) -> tuple[NDArray[Any], tuple[str, ...]]:
        if self._axis not in axes:
            cure = suggestion(str(self._axis), axes)
            raise InputError(f"pdu_slice: the PDU has no axis {self._axis!r}; {cure}")
        number, index = axes.index(self._axis), self._index
        if self._power:
            others = tuple(other for other in range(data.ndim) if other != number)
            power = np.mean(np.abs(_as_stream_type(data)) ** 2, others, np.float64)
            return 10 * np.log10(np.maximum(power, 10 ** (_FLOOR_DB / 10))), (self._axis,)
        if index >= data.shape[number]:
            raise InputError(
                f"pdu_slice: the index is {index}, but there are {data.shape[number]} {self._axis}"
            )
        part = _as_stream_type(np.atleast_1d(data.take(index, number)))
        return part, tuple(axis for axis in axes if axis != self._axis)


def _whole(value: Any, name: str) -> int:
    if not isinstance(value, (int, float, np.integer, np.floating)) or not value >= 0 or value % 1:
        raise InputError(f"{name} is {value!r}; give a whole number, 0 or more")
    return int(value)


def _with_axes(
    data: NDArray[Any], metadata: dict[str, Any], wanted: str
) -> tuple[NDArray[Any], list[str]]:
    """A frame's words are split into users if a user is wanted."""
    axes = list(metadata.get("axes", ()))
    if len(axes) != data.ndim:
        raise InputError("pdu_slice needs `shape` and `axes` in the metadata; connect a stage")
    if wanted == "users" and "words" in axes and "users" in metadata:
        at, shape = axes.index("words"), data.shape
        data = data.reshape(*shape[:at], metadata["users"], -1, *shape[at + 1 :])
        axes.insert(at, "users")
    return data, axes


def _as_stream_type(data: NDArray[Any]) -> NDArray[Any]:
    if data.dtype == np.int8:
        return np.asarray(data / np.float32(_STEPS_A_NAT))
    return data if data.dtype.kind == "c" else data.astype(np.float32, copy=False)


def _pieces(data: NDArray[Any], most: int) -> list[tuple[int, NDArray[Any]]]:
    """Each with the number of its first item; whole rows, unless a row is too long."""
    if not most or data.size <= most:
        return [(0, data)]
    row = math.prod(data.shape[1:])
    if row > most:
        data, row = data.ravel(), 1
    step = most // row
    return [(first * row, data[first : first + step]) for first in range(0, len(data), step)]
