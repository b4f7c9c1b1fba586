"""The PDUs that pass between the blocks. docs/blocks.md lists their keys."""

import collections
import ctypes
import itertools
import weakref
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pmt
from numpy.typing import NDArray

from ...errors import InputError
from ...phy.waveform.packets import Packets

if TYPE_CHECKING:
    from ...phy.report import FrameReport
    from .store import Stream

GAP_TAG = pmt.intern("bstr_gap")
_NOTHING = pmt.make_u8vector(0, 0)
_KEPT_BYTES, _KEPT_LEAST = 8 << 20, 8
_capsule_pointer = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object, ctypes.c_char_p)(
    ("PyCapsule_GetPointer", ctypes.pythonapi)
)


class _Elements:
    """Shows a PMT vector's memory to NumPy and keeps it alive; pmt's own conversions are slow."""

    def __init__(self, vector: Any, dtype: type) -> None:
        self._vector = vector
        address = _capsule_pointer(pmt.uniform_vector_writable_elements(vector, 0), None)
        self.__array_interface__ = {
            "data": (address, False),
            "typestr": np.dtype(dtype).str,
            "shape": (pmt.length(vector),),
            "version": 3,
        }


def _view(vector: Any, dtype: type) -> NDArray[Any]:
    return np.asarray(_Elements(vector, dtype)) if pmt.length(vector) else np.empty(0, dtype)


def _metadata(**values: Any) -> Any:
    result = pmt.make_dict()
    for key, value in reversed(values.items()):
        result = pmt.dict_add(result, pmt.intern(key), pmt.to_pmt(value))
    return result


def number_in(message: Any, key: str) -> int:
    """A whole number in the metadata of one of our PDUs."""
    if pmt.is_pdu(message):
        value = pmt.dict_ref(pmt.car(message), pmt.intern(key), pmt.PMT_NIL)
        if pmt.is_integer(value):
            return int(pmt.to_long(value))
    raise InputError(f"a block got a message with no {key!r}; check the message connections")


def frame_message(ticket: int, index: int) -> Any:
    """Names a frame in the store."""
    return pmt.cons(_metadata(ticket=ticket, frame=index), _NOTHING)


def llr_message(
    ticket: int, index: int, iteration: int, llr: NDArray[np.int8], vector: Any = None
) -> Any:
    """Names a frame and carries its LLRs, (code length, words), in ``vector`` or a new one."""
    vector = pmt.make_s8vector(llr.size, 0) if vector is None else vector
    np.copyto(_view(vector, np.int8).reshape(llr.shape), llr, casting="no")
    metadata = _metadata(ticket=ticket, frame=index, iteration=iteration, words=llr.shape[1])
    return pmt.cons(metadata, vector)


def llr_of(message: Any, shape: tuple[int, int]) -> NDArray[np.int8]:
    """The LLRs in a message, not copied."""
    vector = pmt.cdr(message)
    if not pmt.is_s8vector(vector) or pmt.length(vector) != shape[0] * shape[1]:
        raise InputError(
            f"expected a PDU of {shape[0]} x {shape[1]} int8 LLRs; check the message connections"
        )
    return _view(vector, np.int8).reshape(shape)


def packet_messages(packets: Packets, index: int, snr_db: NDArray[Any]) -> list[Any]:
    """A PDU for each packet."""
    keys = [pmt.intern(key) for key in ("user", "sequence", "last")]
    shared = [
        pmt.dict_add(_metadata(frame=index, snr_db=snr), keys[0], pmt.from_long(user))
        for user, snr in enumerate(snr_db.tolist())
    ]
    columns = packets.user.tolist(), packets.sequence.tolist(), packets.last.tolist()
    messages = []
    for user, sequence, last, payload in zip(*columns, packets.payloads()):
        metadata = pmt.dict_add(shared[user], keys[1], pmt.from_long(sequence))
        metadata = pmt.dict_add(metadata, keys[2], pmt.from_bool(last))
        messages.append(pmt.cons(metadata, pmt.init_u8vector(len(payload), list(payload))))
    return messages


@dataclass(frozen=True)
class Result:
    """All that is left of a finished frame."""

    report: "FrameReport"
    packets: Packets
    stream: "Stream"
    arrived: float  # time.monotonic() when its last sample reached frame_sync
    dropped_before: int  # live frames dropped since the previous result


class Shelf:
    """A decoder's latest results, which its report messages name."""

    _numbers = itertools.count()
    _all: ClassVar["weakref.WeakValueDictionary[int, Shelf]"] = weakref.WeakValueDictionary()

    def __init__(self) -> None:
        self._number, self._next = next(self._numbers), 0
        self._results: collections.OrderedDict[int, Result] = collections.OrderedDict()
        self._all[self._number] = self

    def message(self, result: Result) -> Any:
        report, serial = result.report, self._next
        self._results[serial], self._next = result, serial + 1
        size = result.stream.result_bytes + sum(part.nbytes for part in report.constellations)
        while len(self._results) > max(_KEPT_LEAST, _KEPT_BYTES // size):
            self._results.popitem(last=False)
        metadata = _metadata(
            frame=int(report.index),
            start=int(report.start),
            offset_hz=float(report.offset_hz),
            active_users=int(np.sum(report.active)),
            packets=len(result.packets),
            lost=int(np.sum((report.codewords - report.decoded)[report.active])),
            iterations=len(report.decoded_by_iteration),
            dropped_before=result.dropped_before,
            decoder=self._number,
            result=serial,
        )
        return pmt.cons(metadata, _NOTHING)


def result_of(message: Any) -> Result:
    """What a `report` message names. Call it in the handler: only the latest are kept."""
    serial, shelf = number_in(message, "result"), Shelf._all.get(number_in(message, "decoder"))
    result = shelf._results.get(serial) if shelf is not None else None
    if result is None:
        raise InputError(
            "a report came too late or from another process; connect the block straight to "
            "the receiver's report port"
        )
    return result


def report_of(message: Any) -> "FrameReport":
    """The frame's report, from a message of a `report` port."""
    return result_of(message).report


def packets_of(message: Any) -> Packets:
    """All the frame's packets, from a message of a `report` port."""
    return result_of(message).packets
