"""Files from GNU Radio's File Meta Sink, with attached or detached headers.

GNU Radio's own readers drop the last segment of a killed recorder, and exit the process on a
damaged header. The few scalar fields are therefore taken from the serialised dictionary here.
"""

import math
import re
import struct
from collections.abc import Iterator
from fractions import Fraction
from typing import Any, NamedTuple

from ..errors import InputError
from .datatypes import Datatype
from .recording import (
    MAX_CHANNELS,
    UNKNOWN_GAP,
    Description,
    Recording,
    checked_centre,
    checked_count,
    checked_rate,
    utc_text,
)
from .stored import Bytes, JoinedBytes, Pieces, StoredRecording, read_bytes

HEADER_START = re.compile(rb"[\x07\x09]\x07\x02\x00[\x04-\x07](strt|bytes|version|rx_)")
_HEADER_BYTES = 149
_MAX_EXTRA_BYTES = 1 << 20
_LONGEST_GAP_SECONDS = 366 * 86400  # a longer step is a clock being set
_TYPES = (("i", 8), ("i", 16), ("i", 32), ("i", 32), ("i", 64), ("f", 32), ("f", 64))
_NUMBERS = {3: ">i", 4: ">d", 11: ">Q", 13: ">q"}  # by PMT's type code
_TRUE, _FALSE, _TUPLE = 0, 1, 12


class _Header(NamedTuple):
    length: int
    data_bytes: int
    time: Fraction
    centre_hz: float | None
    stream: tuple[Datatype, int, float]  # type, channels, rate


def open_gnuradio(
    data: Bytes, detached: Bytes | None, given: Datatype | None, given_channels: int | None
) -> Recording:
    """GRC marks every integer stream as real. A ``given`` type of that width overrules the mark."""
    path, headers = data.name, detached or data
    pieces, warnings = Pieces(path), list[str]()
    stretches: list[tuple[Bytes, int, int]] = []
    first = previous = None
    for header, offset, size in _segments(headers, data, warnings):
        datatype, channels, rate = header.stream
        stretches.append((data, offset, size))
        count = size // (datatype.size * channels)
        if first is None or not pieces.runs:
            first, expected = header, header.time
        elif count and header.stream != first.stream:
            raise InputError(
                f"{path} changes its sample rate or type at byte {offset}; split the file there"
            )
        elif previous and _is_fresh(header.time, *previous, rate):
            missing = round((header.time - expected) * Fraction(rate))
            pieces.skip(missing if missing < _LONGEST_GAP_SECONDS * rate else UNKNOWN_GAP)
            expected = header.time
        pieces.add(offset, count, header.centre_hz)
        expected += count / Fraction(rate)
        previous = header.time, count
    if first is None:
        raise InputError(f"{headers.name} has no whole GNU Radio header; copy it again")
    datatype, channels, rate = first.stream
    files = list(dict.fromkeys(data.files + headers.files))
    if given and given.is_complex and not datatype.is_complex and given.bits == datatype.bits:
        datatype, (channels, odd) = given, divmod(channels, 2)
        if odd:  # I and Q take turns as items, so a segment may end between them.
            if len(pieces.runs) > 1:
                warnings.append(f"{path} has gaps or is retuned, which its scalar items hide")
            data, pieces, channels = JoinedBytes(path, stretches), Pieces(path), given_channels or 1
            pieces.add(0, data.size // (datatype.size * channels), first.centre_hz)
    description = Description(
        path,
        "GNU Radio metadata",
        datatype.name,
        channels,
        rate,
        files,
        utc_text(first.time),
        round(first.time * Fraction(rate)),
        warnings=warnings,
    )
    return StoredRecording(description, data, datatype, pieces)


def _is_fresh(time: Fraction, previous: Fraction, count: int, rate: float) -> bool:
    """Whether a time came from the radio. When any other tag starts a segment the sink repeats
    the last time, and its own count goes on from that stale value."""
    step = float(time - previous) * rate
    return step != 0 and abs(step - count) >= 0.5


def _segments(
    headers: Bytes, data: Bytes, warnings: list[str]
) -> Iterator[tuple[_Header, int, int]]:
    """Each header, with the offset and size of its samples."""
    attached = headers is data
    place = offset = 0
    header = _header(headers, 0)
    while header is not None:
        place += header.length
        offset = place if attached else offset
        rest, size = data.size - offset, header.data_bytes
        place += size if attached else 0
        following = _header(headers, place)
        if size > rest:
            warnings.append(
                f"{data.name} is truncated: a header claims {size} bytes of samples and {rest} "
                "follow; those are read"
            )
            yield header, offset, rest
            return
        if following is None and size < rest:
            cut_header = attached and HEADER_START.match(read_bytes(data, place, 16))
            if size == 0 and not cut_header:
                size = rest
                warnings.append(
                    f"{data.name} was never closed: its last header says 0 bytes and {rest} "
                    "follow; those are read"
                )
            else:
                warnings.append(
                    f"{headers.name} is truncated or damaged at byte {place}; the last "
                    f"{rest - size} bytes of {data.name} have no header and are not read"
                )
        yield header, offset, size
        header, offset = following, offset + size


def _header(source: Bytes, offset: int) -> _Header | None:
    """None where no whole header lies."""
    text = read_bytes(source, offset, _HEADER_BYTES)
    if len(text) < _HEADER_BYTES or not HEADER_START.match(text):
        return None
    where = f"{source.name}, header at byte {offset}"

    def count(key: str, *limits: int) -> int:
        return checked_count(_field(text, key), f"{where}: {key}", *limits)

    if count("version") != 0:
        raise InputError(f"{where}: version {count('version')} is newer than 0; update gr-bstr")
    length = count("strt", _HEADER_BYTES, _HEADER_BYTES + _MAX_EXTRA_BYTES)
    if offset + length > source.size:
        return None
    kind, bits = _TYPES[count("type", 0, len(_TYPES) - 1)]
    datatype = Datatype(_field(text, "cplx") is True, kind, bits)
    channels, spare = divmod(count("size", 1, MAX_CHANNELS * datatype.size), datatype.size)
    if spare:
        raise InputError(f"{where}: an item of {count('size')} bytes cannot hold {datatype.name}")
    time = _field(text, "rx_time")
    if not isinstance(time, tuple) or not all(
        isinstance(part, (int, float)) and math.isfinite(part) for part in time
    ):
        raise InputError(f"{where}: rx_time is not a time; the file is damaged, so copy it again")
    centre = _field(read_bytes(source, offset + _HEADER_BYTES, length - _HEADER_BYTES), "rx_freq")
    return _Header(
        length,
        count("bytes"),
        Fraction(time[0]) + Fraction(time[1]),
        None if centre is None else checked_centre(centre, f"{where}: rx_freq"),
        (datatype, channels, checked_rate(_field(text, "rx_rate"), f"{where}: rx_rate")),
    )


def _field(text: bytes, key: str) -> Any:
    """The boolean, number or pair of numbers after a symbol, else None."""
    symbol = struct.pack(">BH", 2, len(key)) + key.encode()
    value = text.partition(symbol)[2]
    if value[:1] in (bytes([_TRUE]), bytes([_FALSE])):
        return value[0] == _TRUE
    if value[:5] == struct.pack(">BI", _TUPLE, 2):
        seconds, value = _number(value[5:])
        return seconds, _number(value)[0]
    return _number(value)[0]


def _number(text: bytes) -> tuple[float | None, bytes]:
    code = _NUMBERS.get(text[0]) if text else None
    if code is None or len(text) <= struct.calcsize(code):
        return None, b""
    return struct.unpack_from(code, text, 1)[0], text[1 + struct.calcsize(code) :]
