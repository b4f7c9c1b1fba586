"""Packets, and their framing as a codeword's information: header, payload, CRC, scrambling.

Functions that take a layout work in its mode: see `Layout.in_mode`.
"""

import dataclasses
import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ... import kernels
from .layout import Layout
from .modes import CRC_BYTES, HEADER_BYTES
from .sequences import scrambler

SEQUENCE_MODULUS = 1 << 32
OFFSET_MODULUS = 1 << 29
# After the sequence number come these flags, then waveform 1's length or waveform 2's offset.
_LAST, _FRAMED, _SHORT = 0x80, 0x40, 0x20
_END_MARK = 0x80  # follows a short payload in waveform 2
_LENGTH_MODULUS = 1 << 14


@dataclass(frozen=True)
class Packets:
    """A batch of packets, a row each. The last three columns default to zeros.

    A ``framed`` payload is in a station's framing, not a file's plain bytes. ``offset`` is a plain
    payload's place in its file, which only waveform 2 carries.
    """

    user: NDArray[np.int64]
    sequence: NDArray[np.int64]
    length: NDArray[np.int64]
    last: NDArray[np.bool_]  # the final packet of a file
    payload: NDArray[np.uint8]  # padded with zeros past `length`
    framed: NDArray[np.bool_] = field(default_factory=lambda: np.zeros(0, bool))
    mode: NDArray[np.int64] = field(default_factory=lambda: np.zeros(0, np.int64))
    offset: NDArray[np.int64] = field(default_factory=lambda: np.zeros(0, np.int64))

    def __post_init__(self) -> None:
        for name in ("framed", "mode", "offset"):
            column = getattr(self, name)
            if not len(column):
                object.__setattr__(self, name, np.zeros(len(self), column.dtype))

    def __len__(self) -> int:
        return len(self.user)

    def payloads(self) -> list[bytes]:
        data, width = self.payload.tobytes(), self.payload.shape[1]
        return [data[i * width : i * width + n] for i, n in enumerate(self.length.tolist())]

    def take(self, rows: Any) -> "Packets":
        return Packets(*(getattr(self, f.name)[rows] for f in dataclasses.fields(self)))

    def runs_of_one_mode(self) -> list["Packets"]:
        edges = [0, *(np.flatnonzero(np.diff(self.mode)) + 1).tolist(), len(self)]
        return [self.take(slice(begin, end)) for begin, end in itertools.pairwise(edges)]


def joined(batches: Sequence[Packets]) -> Packets:
    """One or more batches as one, in their order, with payloads padded to the widest."""
    if len(batches) == 1:
        return batches[0]
    width = max(batch.payload.shape[1] for batch in batches)
    columns = {
        column.name: [getattr(batch, column.name) for batch in batches]
        for column in dataclasses.fields(Packets)
    }
    columns["payload"] = [
        rows if rows.shape[1] == width else np.pad(rows, ((0, 0), (0, width - rows.shape[1])))
        for rows in columns["payload"]
    ]
    return Packets(**{name: np.concatenate(parts) for name, parts in columns.items()})


def _frame_of(
    layout: Layout, frame_index: int, length: NDArray[np.int64], payload: NDArray[np.uint8]
) -> Packets:
    user, place = np.divmod(np.arange(layout.users * layout.codewords), layout.codewords)
    number = frame_index * layout.codewords + place
    last, mode = np.zeros(len(user), bool), np.full(len(user), layout.mode.number)
    offset = number * layout.payload_bytes
    return Packets(user, number % SEQUENCE_MODULUS, length, last, payload, mode=mode, offset=offset)


def random_packets(layout: Layout, rng: np.random.Generator, frame_index: int) -> Packets:
    """One frame of full packets with random payloads."""
    words = layout.users * layout.codewords
    payload = rng.integers(0, 256, (words, layout.payload_bytes), np.uint8)
    return _frame_of(layout, frame_index, np.full(words, layout.payload_bytes), payload)


def packets_of(
    layout: Layout, frame_index: int, chunks: Sequence[bytes], last: Sequence[bool] | None = None
) -> Packets:
    """One frame that carries ``chunks[user]``, filled up with empty packets."""
    size, count = layout.payload_bytes, layout.codewords
    if len(chunks) != layout.users or max(map(len, chunks)) > size * count:
        raise ValueError(f"a frame takes {layout.users} chunks of at most {size * count} bytes")
    data = b"".join(bytes(chunk).ljust(size * count, b"\0") for chunk in chunks)
    sizes = np.array([len(chunk) for chunk in chunks])
    length = np.clip(sizes[:, None] - size * np.arange(count), 0, size).ravel()
    packets = _frame_of(
        layout, frame_index, length, np.frombuffer(data, np.uint8).reshape(-1, size)
    )
    if last is not None:
        final = np.arange(layout.users) * count + np.maximum(sizes - 1, 0) // size
        packets.last[final] = last
    packets.offset[(length == 0) & ~packets.last] = 0
    return packets


def _checksums(plain: NDArray[np.uint8], users: NDArray[Any]) -> NDArray[np.uint8]:
    # Starting from the user's number, so that one user's packet never passes as another's.
    sums = kernels.load("coding").checksums(plain, plain.shape[1] - CRC_BYTES, users)
    return _big_endian(sums, CRC_BYTES)


def _big_endian(numbers: NDArray[Any], size: int) -> NDArray[np.uint8]:
    return numbers.astype(f">u{size}").view(np.uint8).reshape(-1, size)


def _numbers(columns: NDArray[np.uint8]) -> NDArray[np.int64]:
    return columns.copy().view(f">u{columns.shape[1]}")[:, 0].astype(np.int64)


def to_words(layout: Layout, packets: Packets) -> NDArray[np.uint8]:
    """Whole frames of one or more users as scrambled information, (words, bytes)."""
    header = HEADER_BYTES[layout.version]
    plain = np.empty((len(packets), layout.word_bytes), np.uint8)
    plain[:, :4] = _big_endian(packets.sequence, 4)
    plain[:, header:-CRC_BYTES] = packets.payload[:, : layout.payload_bytes]
    if layout.version == 1:
        plain[:, 4:header] = _big_endian(packets.length, 2)
    else:
        plain[:, 4:header] = _big_endian(packets.offset % OFFSET_MODULUS, 4)
        short = np.flatnonzero(packets.length < layout.payload_bytes)
        plain[short, 4] |= _SHORT
        plain[short, header + packets.length[short]] = _END_MARK
    plain[:, 4] |= (_LAST * packets.last + _FRAMED * packets.framed).astype(np.uint8)
    plain[:, -CRC_BYTES:] = _checksums(plain, packets.user)
    rows = packets.user * layout.codewords + np.arange(len(packets)) % layout.codewords
    return plain ^ scrambler(layout)[rows]


def _lengths(layout: Layout, plain: NDArray[np.uint8]) -> NDArray[np.int64]:
    """More than the mode's payload where a packet has no possible length."""
    if layout.version == 1:
        return _numbers(plain[:, 4:6]) % _LENGTH_MODULUS
    payload, size = plain[:, HEADER_BYTES[2] : -CRC_BYTES], layout.payload_bytes
    end = size - 1 - np.argmax(payload[:, ::-1] != 0, axis=1)
    marked = payload[np.arange(len(plain)), end] == _END_MARK
    return np.where(plain[:, 4] & _SHORT, np.where(marked, end, size + 1), size)


def from_words(layout: Layout, information: NDArray[np.uint8], words: NDArray[Any]) -> Packets:
    """The packets in rows ``words`` of a frame's information, with no check of their CRC."""
    plain = information[words] ^ scrambler(layout)[words]
    length, offset = _lengths(layout, plain), np.zeros(len(plain), np.int64)
    payload = np.ascontiguousarray(plain[:, HEADER_BYTES[layout.version] : -CRC_BYTES])
    if layout.version != 1:
        offset = _numbers(plain[:, 4:8]) % OFFSET_MODULUS
        payload[np.arange(layout.payload_bytes) >= length[:, None]] = 0
    return Packets(
        user=(words // layout.codewords).astype(np.int64),
        sequence=_numbers(plain[:, :4]),
        length=length,
        last=plain[:, 4] & _LAST != 0,
        payload=payload,
        framed=plain[:, 4] & _FRAMED != 0,
        mode=np.full(len(plain), layout.mode.number),
        offset=offset,
    )


def intact(
    layout: Layout, information: NDArray[np.uint8], words: NDArray[Any]
) -> NDArray[np.bool_]:
    """Which of the rows ``words`` hold their CRC and a possible length."""
    plain = information[words] ^ scrambler(layout)[words]
    matches = _checksums(plain, words // layout.codewords) == plain[:, -CRC_BYTES:]
    return np.asarray(matches.all(axis=1) & (_lengths(layout, plain) <= layout.payload_bytes))
