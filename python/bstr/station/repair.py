"""A file as RaptorQ symbols (RFC 6330), and its rebuilding. docs/station.md has the format."""

import hashlib
import math
import struct
from dataclasses import dataclass
from typing import Any

from ..errors import InputError
from .framing import FILE_SYMBOL

# One source block, so that it does not matter which packets are lost.
MAX_FILE_BYTES = 8_000_000
_MAX_SYMBOLS = 56_403
_MAX_BLOCK_BYTES = 1 << 23  # well below the size at which the library would divide a block
_SPARE_SYMBOLS = 3  # each one beyond the file's own makes a failure 256 times rarer
_HEADER = struct.Struct(">BHH3s")  # kind, tag, source symbols, this symbol's number
_FILE_HEADER = struct.Struct(">IB")  # lengths of the data and of the name
_HASH_BYTES = 32
_KEPT_TRANSFERS = 4  # unfinished ones of a user, which a repeat may complete


def library() -> Any:
    try:
        import raptorq
    except ImportError:
        raise InputError("files with repair need a Python package: pip install raptorq") from None
    return raptorq


def _symbol_bytes(payload_bytes: int) -> int:
    room = payload_bytes - _HEADER.size
    return room if room < 64 else room - room % 8  # the library aligns long symbols


def protect(name: str, data: bytes, payload_bytes: int, percent: float) -> list[bytes]:
    """The payloads of a file, with ``percent`` more for repair."""
    size = _symbol_bytes(payload_bytes)
    if size < 1:
        raise InputError(f"packets of {payload_bytes} bytes are too short for repair")
    label = name.encode(errors="replace")[:255]
    block = _FILE_HEADER.pack(len(data), len(label)) + label + data
    digest = hashlib.sha256(block).digest()
    most = min(MAX_FILE_BYTES, _MAX_SYMBOLS * size - (len(block) - len(data) + _HASH_BYTES))
    if len(data) > most:
        raise InputError(f"{name} is too long for repair: split it into parts of {most} bytes")
    count = math.ceil((len(block) + _HASH_BYTES) / size)
    encoder = library().Encoder.with_defaults((block + digest).ljust(count * size, b"\0"), size)
    packets = encoder.get_encoded_packets(math.ceil(count * percent / 100) + _SPARE_SYMBOLS)
    tag = int.from_bytes(digest[:2])
    # The library's packet is a block number, a 24-bit symbol number and the symbol.
    return [_HEADER.pack(FILE_SYMBOL, tag, count, packet[1:4]) + packet[4:] for packet in packets]


def symbol_number(payload: bytes) -> int:
    """A file's symbols are sent in the order of their numbers, from 0."""
    return int.from_bytes(_HEADER.unpack_from(payload)[3])


@dataclass(frozen=True)
class File:
    name: str  # as the sender gave it: never use it as a path
    data: bytes


@dataclass(frozen=True)
class _Transfer:
    tag: int
    symbols: int
    symbol_bytes: int


class Rebuilder:
    """One user's files. Only one whose SHA-256 is right is given."""

    def __init__(self) -> None:
        self.rejected = 0  # transfers that failed their hash, or were pushed out by newer ones
        self._open: dict[_Transfer, dict[bytes, bytes]] = {}
        self._finished: tuple[_Transfer, bytes] | None = None  # with its latest symbol's number

    def add(self, payload: bytes) -> File | None:
        """Raises ValueError for a payload that is no symbol."""
        symbol = payload[_HEADER.size :]
        if not symbol or _symbol_bytes(len(payload)) != len(symbol):
            raise ValueError("impossible symbol size")
        _, tag, count, number = _HEADER.unpack_from(payload)
        if not 0 < count <= min(_MAX_SYMBOLS, _MAX_BLOCK_BYTES // len(symbol)):
            raise ValueError("impossible number of symbols")
        transfer = _Transfer(tag, count, len(symbol))
        if self._finished and self._finished[0] == transfer and self._finished[1] < number:
            self._finished = transfer, number
            return None  # repair that was not needed
        self._finished = None
        symbols = self._symbols_of(transfer)
        if symbols.setdefault(number, symbol) != symbol:  # another file with the same tag
            self.rejected += 1
            symbols = self._open[transfer] = {number: symbol}
        block = _decoded(transfer, symbols) if len(symbols) >= count else None
        if block is None and len(symbols) < count + 4 * _SPARE_SYMBOLS:
            return None
        del self._open[transfer]
        file = _checked(block) if block else None
        self._finished = (transfer, number) if file else None
        self.rejected += file is None
        return file

    def unfinished(self) -> list[tuple[int, int]]:
        """For each such file, the packets that came and the least that it needs."""
        return [(len(symbols), transfer.symbols) for transfer, symbols in self._open.items()]

    def _symbols_of(self, transfer: _Transfer) -> dict[bytes, bytes]:
        self._open[transfer] = self._open.pop(transfer, {})  # now the newest
        if len(self._open) > _KEPT_TRANSFERS:
            del self._open[next(iter(self._open))]
            self.rejected += 1
        return self._open[transfer]


def _decoded(transfer: _Transfer, symbols: dict[bytes, bytes]) -> bytes | None:
    size = transfer.symbol_bytes
    decoder = library().Decoder.with_defaults(transfer.symbols * size, size)
    blocks = (decoder.decode(b"\0" + number + symbol) for number, symbol in symbols.items())
    return next(filter(None, blocks), None)


def _checked(block: bytes) -> File | None:
    if len(block) < _FILE_HEADER.size:
        return None
    data_bytes, name_bytes = _FILE_HEADER.unpack_from(block)
    start = _FILE_HEADER.size + name_bytes
    end = start + data_bytes
    if hashlib.sha256(block[:end]).digest() != block[end : end + _HASH_BYTES]:
        return None
    return File(block[_FILE_HEADER.size : start].decode(errors="replace"), block[start:end])
