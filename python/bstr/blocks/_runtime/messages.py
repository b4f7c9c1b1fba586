"""The decoder's last words on a frame: its packets, and the report that names all its results."""

import collections
import functools
import itertools
import weakref
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pmt

from ..._pdu import dictionary_of
from ...errors import InputError
from ...phy.profile import Profile
from ...phy.report import FrameReport
from ...phy.waveform.layout import layout_of
from ...phy.waveform.packets import Packets
from ...results.packet_log import start_times
from .ports import NOTHING
from .stream import Stream

GAP_TAG = pmt.intern("bstr_gap")
_PAIR = pmt.serialize_str(pmt.cons(pmt.PMT_NIL, pmt.PMT_NIL))[:1]
_KEPT_BYTES, _KEPT_LEAST = 8 << 20, 16


def packet_messages(result: "Result") -> list[Any]:
    """A PDU for each packet."""
    return list(map(pmt.deserialize_str, serialised_packets(result)))


def serialised_packets(result: "Result") -> list[bytes]:
    """Each PDU as ``pmt.serialize_str`` gives it. Building PMTs takes ten times as long."""
    packets, report = result.packets, result.report
    times = start_times(report, layout_of(result.profile))
    of_user = [
        _entries({"user": user, "frame": report.index, "time": time, "snr_db": snr})
        for user, (time, snr) in enumerate(zip(times, report.snr_db.tolist()))
    ]
    of_flags = [
        [_PAIR + _entries(framed | {"last": last}) for last in (False, True)]
        for framed in ({}, {"framed": True})
    ]
    head = functools.cache(_before_payload)
    of_sequence = functools.cache(lambda sequence: _entries({"sequence": sequence}))
    columns = packets.framed, packets.last, packets.sequence, packets.user
    return [
        of_flags[framed][last] + of_sequence(sequence) + of_user[user] + head(len(data)) + data
        for framed, last, sequence, user, data in zip(
            *(column.tolist() for column in columns), packets.payloads()
        )
    ]


def _before_payload(length: int) -> bytes:
    """The end of a dictionary, and the start of a vector of bytes."""
    whole = pmt.serialize_str(pmt.PMT_NIL) + pmt.serialize_str(pmt.make_u8vector(length, 0))
    return bytes(whole[: len(whole) - length])


def _entries(metadata: dict[str, Any]) -> bytes:
    """A serialised dictionary without its end, so that they can be joined."""
    return bytes(pmt.serialize_str(dictionary_of(metadata))[:-1])


@dataclass(frozen=True)
class Result:
    """All that is left of a finished frame."""

    report: FrameReport
    packets: Packets
    profile: Profile  # with the choices of the blocks that it went through
    stream: Stream | None  # None if it began as a user's own PDU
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
        size = (
            65_536
            + result.packets.payload.nbytes
            + sum(part.nbytes for part in report.constellations)
        )
        while len(self._results) > max(_KEPT_LEAST, _KEPT_BYTES // size):
            self._results.popitem(last=False)
        metadata = {
            "frame": int(report.index),
            "start": int(report.start),
            "offset_hz": float(report.offset_hz),
            "active_users": int(np.sum(report.active)),
            "packets": len(result.packets),
            "lost": int(np.sum((report.codewords - report.decoded)[report.active])),
            "iterations": len(report.decoded_by_iteration),
            "dropped_before": result.dropped_before,
            "decoder": self._number,
            "result": serial,
        }
        return pmt.cons(dictionary_of(metadata), NOTHING)


def result_of(message: Any) -> Result:
    """What a `report` message names. Call it in the handler: only the latest are kept."""
    serial, shelf = _number_in(message, "result"), Shelf._all.get(_number_in(message, "decoder"))
    result = shelf._results.get(serial) if shelf is not None else None
    if result is None:
        raise InputError(
            "a report came too late or from another process; connect the block straight to "
            "the receiver's report port"
        )
    return result


def _number_in(message: Any, key: str) -> int:
    """A whole number in the metadata of one of our PDUs."""
    if pmt.is_pdu(message):
        value = pmt.dict_ref(pmt.car(message), pmt.intern(key), pmt.PMT_NIL)
        if pmt.is_integer(value):
            return int(pmt.to_long(value))
    raise InputError(f"a block got a message with no {key!r}; check the message connections")
