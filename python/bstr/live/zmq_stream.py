"""Reads the messages of a gr-zeromq sink that passes tags.

A message is a header (magic, version, the offset of its first item, a count of tags), the tags
(each an offset and three serialised PMTs) and the items. GNU Radio's own source ignores the
offset, so it joins the stream silently across lost messages.
"""

import struct
from typing import Any

import numpy as np

from ..errors import InputError
from .timeline import UNKNOWN, Clock, Mark, Piece, marks_of

_HEADER = struct.Struct("<HBQQ")
_MAGIC, _VERSION = 0x5FF0, 1
_SAMPLE_BYTES = 8
_DOUBTS = 8  # messages that must agree on another vector length before we believe it

_CONSTANTS = {0x00: True, 0x01: False, 0x06: None}
_NUMBERS = {0x03: ">i", 0x04: ">d", 0x05: ">dd", 0x0B: ">Q", 0x0D: ">q"}
_SYMBOL, _PAIRS, _LISTS, _UNIFORM = 0x02, (0x07, 0x09), (0x08, 0x0C), 0x0A
_UNIFORM_BYTES = (1, 1, 2, 2, 4, 4, 8, 8, 4, 8, 8, 16)


class _Reader:
    """Walks over serialised PMTs. ``pmt.deserialize_str`` does not say where one ends."""

    def __init__(self, data: memoryview, at: int) -> None:
        self._data, self.at = data, at

    def unpack(self, layout: str) -> Any:
        values = struct.unpack_from(layout, self._data, self.at)
        self.at += struct.calcsize(layout)
        return values[0]

    def value(self) -> Any:
        """Numbers, symbols, tuples and a pair; of the rest, which no tag of ours has, None."""
        kind = self.unpack("B")
        if kind in _CONSTANTS:
            return _CONSTANTS[kind]
        if kind in _NUMBERS:
            return self.unpack(_NUMBERS[kind])
        if kind == _SYMBOL:
            return self.unpack(f"{self.unpack('>H')}s").decode(errors="replace")
        if kind in _LISTS:
            return tuple(self.value() for _ in range(self.unpack(">I")))
        if kind in _PAIRS:
            items = [self.value()]
            while self._data[self.at] in _PAIRS:
                self.at += 1
                items.append(self.value())
            return (*items, self.value())
        if kind != _UNIFORM:
            raise ValueError(kind)
        size = _UNIFORM_BYTES[self.unpack("B")] * self.unpack(">I")
        padding = self.unpack("B")
        self.at += padding + size
        return None


def parse(message: memoryview) -> tuple[int, list[Mark], memoryview]:
    """A message's offset, marks and payload."""
    if len(message) < _HEADER.size or _HEADER.unpack_from(message)[0] != _MAGIC:
        raise InputError("a message has no gr-zeromq header; set Pass Tags to Yes in the PUB Sink")
    _, version, offset, count = _HEADER.unpack_from(message)
    if version != _VERSION:
        raise InputError(
            f"a message has gr-zeromq header version {version}, and only {_VERSION} is known; "
            "set Pass Tags to Yes in the PUB Sink, or update gr-bstr"
        )
    reader, tags = _Reader(message, _HEADER.size), []
    try:
        for _ in range(count):
            tags.append((reader.unpack("<Q"), reader.value(), reader.value()))
            reader.value()  # who made the tag
        if reader.at > len(message):
            raise ValueError(reader.at)
    except (struct.error, ValueError, IndexError, RecursionError):
        raise InputError("a message has damaged tags; send with a gr-zeromq PUB Sink") from None
    return offset, marks_of(tags), message[reader.at :]


class StreamDecoder:
    """Turns messages into samples and gaps: lost messages, and overflows at the sender."""

    def __init__(self, channels: int, sample_rate: float, stated: bool = False) -> None:
        self._channels = channels
        self._clock = Clock(sample_rate, stated)
        self._previous: tuple[int, int] | None = None  # offset and samples
        self._position = 0
        self._doubts: list[float] | None = []  # None once the vector length is confirmed

    def warnings(self) -> list[str]:
        return self._clock.warnings()

    def push(self, message: memoryview) -> list[Piece]:
        offset, marks, payload = parse(message)
        if len(payload) % (_SAMPLE_BYTES * self._channels):
            raise self._wrong_length(f"a message of {len(payload)} bytes is not whole vectors")
        samples = np.frombuffer(payload, "<c8").reshape(-1, self._channels)
        if not len(samples):
            return []
        pieces: list[Piece] = []
        started = self._previous is not None
        if self._previous is not None:
            lost = offset - sum(self._previous)
            self._check_length(offset - self._previous[0], self._previous[1])
            self._position += max(lost, 0)
            if lost:
                pieces.append(max(lost, UNKNOWN))  # backwards: the sender has restarted
        self._previous = (offset, len(samples))
        done = 0
        for mark in marks:
            at = mark.offset - offset
            if not 0 <= at < len(samples):
                continue
            expected = self._position + at
            # A sender's first time tag may have passed before we joined; the next is an overflow.
            untold = mark.time is not None and mark.missing is None and not self._clock.is_set()
            located = self._clock.locate(mark, expected)
            position = None if untold else located
            missing = UNKNOWN if position is None else max(position - expected, UNKNOWN)
            if position is not None:
                self._position += position - expected
                if abs(position - expected) <= (mark.missing is None):  # a time stamp's rounding
                    continue
            if started or at:
                pieces += [samples[done:at], missing] if at else [missing]
                done = at
        self._position += len(samples)
        return [*pieces, samples[done:]]

    def _check_length(self, items: int, samples: int) -> None:
        """Offsets count the sender's items, which gives away their true size."""
        if items == samples:
            self._doubts = None
        elif self._doubts is not None and items > 0:
            self._doubts = [*self._doubts[1 - _DOUBTS :], self._channels * samples / items]
            if self._doubts.count(self._doubts[-1]) == _DOUBTS:
                size = self._doubts[-1] * _SAMPLE_BYTES
                raise self._wrong_length(f"the sender's items have {size:g} bytes")

    def _wrong_length(self, cause: str) -> InputError:
        return InputError(
            f"{cause}; send complex float32 with a vector length of {self._channels}, "
            "or give the sender's number of channels"
        )
