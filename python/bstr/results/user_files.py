"""Puts each user's payloads back together, every byte at the offset that it was sent from."""

import itertools
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from ..phy.waveform.layout import Layout
from ..phy.waveform.packets import Packets

_LONGEST_HOLE = 64 << 20  # bytes; after a longer absence a new file is begun
_LISTED = 100  # holes of a file and files of a user in the report; the rest are counted


@dataclass
class _File:
    name: str
    first_sequence: int
    size: int = 0
    missing: int = 0
    hole_count: int = 0
    holes: list[list[int]] = field(default_factory=list)
    ended: bool = False  # its final packet came
    end_lost: bool = False  # the user fell idle and the final packet never came

    def summary(self) -> dict[str, Any]:
        return {
            "path": self.name,
            "bytes": self.size,
            "complete": self.ended and not self.missing,
            "ended": self.ended,
            "end_lost": self.end_lost,
            "first_sequence": self.first_sequence,
            "missing_bytes": self.missing,
            "hole_count": self.hole_count,
            "holes": [{"offset": offset, "bytes": size} for offset, size in self.holes],
        }


@dataclass
class _User:
    expected: int = 0  # sequence number
    current: _File | None = None
    files: list[_File] = field(default_factory=list)
    count: int = 0


class UserFiles:
    """Writes users/user_NNN.bin. A lost packet leaves a hole of zeros, which is reported."""

    def __init__(self, directory: Path, layout: Layout) -> None:
        self._directory, self._packet_bytes = directory, layout.payload_bytes
        self._users = [_User() for _ in range(layout.users)]

    def add(self, packets: Packets) -> None:
        """Takes a frame's packets, ordered by user and sequence."""
        if not len(packets):
            return
        # Runs of full packets, or of empty ones, take one write and one turn of the loop.
        length, full = packets.length, self._packet_bytes
        joins = (np.diff(packets.user) == 0) & (np.diff(packets.sequence) == 1) & ~packets.last[:-1]
        joins &= np.where(length[:-1] == 0, (length[1:] == 0) & ~packets.last[1:], length[1:] > 0)
        joins &= (length[:-1] == 0) | (length[:-1] == full)
        edges = [0, *(np.flatnonzero(~joins) + 1).tolist(), len(packets)]
        for begin, end in itertools.pairwise(edges):
            data = packets.payload[begin:end].tobytes()[: int(length[begin:end].sum())]
            user, sequence = int(packets.user[begin]), int(packets.sequence[begin])
            self._add_run(user, sequence, end - begin, data, bool(packets.last[end - 1]))

    def _add_run(self, number: int, sequence: int, count: int, data: bytes, last: bool) -> None:
        user = self._users[number]
        skipped = (sequence - user.expected) % 2**32
        if skipped * self._packet_bytes > _LONGEST_HOLE:  # or backwards: the user started again
            user.current = None
            skipped = sequence if sequence * self._packet_bytes <= _LONGEST_HOLE else 0
        user.expected = (sequence + count) % 2**32
        if not data and not last:
            if user.current is not None and skipped:
                user.current.end_lost, user.current = True, None
            return
        file = user.current or self._begin(number, (sequence - skipped) % 2**32)
        hole = skipped * self._packet_bytes
        self._write(file, file.size + hole, data)
        if hole:
            file.missing, file.hole_count = file.missing + hole, file.hole_count + 1
            if len(file.holes) < _LISTED:
                file.holes.append([file.size, hole])
        file.size, file.ended = file.size + hole + len(data), last
        user.current = None if last else file

    def _begin(self, number: int, sequence: int) -> _File:
        user = self._users[number]
        part = f".{user.count + 1}" if user.count else ""
        file = _File(f"users/user_{number:03d}{part}.bin", sequence)
        (self._directory / "users").mkdir(exist_ok=True)
        (self._directory / file.name).touch(exist_ok=False)
        user.count += 1
        user.files = [*user.files[1 - _LISTED :], file]
        return file

    def _write(self, file: _File, offset: int, data: bytes) -> None:
        path = self._directory / file.name
        descriptor = os.open(path, os.O_WRONLY)
        try:
            if offset > file.size:
                os.ftruncate(descriptor, offset)
            while data:
                written = os.pwrite(descriptor, data, offset)
                data, offset = data[written:], offset + written
        except OSError as error:
            os.ftruncate(descriptor, file.size)
            raise OSError(error.errno, error.strerror, str(path)) from error
        finally:
            os.close(descriptor)

    def summary(self, number: int) -> dict[str, Any]:
        user = self._users[number]
        return {"file_count": user.count, "files": [file.summary() for file in user.files]}
