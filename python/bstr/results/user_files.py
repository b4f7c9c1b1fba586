"""Puts each user's payloads back together, every byte at the offset that it was sent from."""

import itertools
import os
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ..phy.waveform.layout import Layout
from ..phy.waveform.packets import OFFSET_MODULUS, SEQUENCE_MODULUS, Packets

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
    next_offset: int = 0  # as the sender counts
    about: dict[str, str] = field(default_factory=dict)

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
            **self.about,
        }


class _Run(NamedTuple):
    """Consecutive packets of one user."""

    sequence: int
    packets: int
    offset: int
    data: bytes
    last: bool


@dataclass
class _User:
    expected: int = 0  # sequence number
    current: _File | None = None
    files: list[_File] = field(default_factory=list)
    count: int = 0


class UserFiles:
    """Writes users/user_NNN.bin. A lost packet leaves a hole of zeros, which is reported.

    In waveform 2 a packet states its offset. In waveform 1 a lost packet is taken to be full.
    """

    def __init__(self, directory: Path, layout: Layout) -> None:
        self._directory, self._packet_bytes = directory, layout.payload_bytes
        self._has_offsets = layout.version != 1
        self._users = [_User() for _ in range(layout.users)]

    def add(self, packets: Packets) -> None:
        """Takes a frame's packets, ordered by user and sequence. Framed ones count as empty."""
        if not len(packets):
            return
        length, last = packets.length * ~packets.framed, packets.last & ~packets.framed
        # Runs of full packets, or of empty ones, take one write and one turn of the loop.
        joins = (np.diff(packets.user) == 0) & (np.diff(packets.sequence) == 1) & ~last[:-1]
        joins &= np.where(length[:-1] == 0, (length[1:] == 0) & ~last[1:], length[1:] > 0)
        joins &= (length[:-1] == 0) | (length[:-1] == packets.payload.shape[1])
        edges = [0, *(np.flatnonzero(~joins) + 1).tolist(), len(packets)]
        for begin, end in itertools.pairwise(edges):
            data = packets.payload[begin:end].tobytes()[: int(length[begin:end].sum())]
            place = int(packets.sequence[begin]), end - begin, int(packets.offset[begin])
            self._add_run(int(packets.user[begin]), _Run(*place, data, bool(last[end - 1])))

    def add_whole(self, number: int, sequence: int, data: bytes, about: dict[str, str]) -> str:
        """A file that was rebuilt and checked elsewhere. Returns its path in the directory."""
        file = self._begin(number, sequence)
        self._write(file, 0, data)
        file.size, file.ended, file.about = len(data), True, about
        return file.name

    def _add_run(self, number: int, run: _Run) -> None:
        user = self._users[number]
        skipped, hole = self._missed(user, run)
        user.expected = (run.sequence + run.packets) % SEQUENCE_MODULUS
        if not run.data and not run.last:
            return
        file = user.current or self._begin(number, (run.sequence - skipped) % SEQUENCE_MODULUS)
        self._write(file, file.size + hole, run.data)
        if hole:
            file.missing, file.hole_count = file.missing + hole, file.hole_count + 1
            if len(file.holes) < _LISTED:
                file.holes.append([file.size, hole])
        file.size, file.ended = file.size + hole + len(run.data), run.last
        file.next_offset = run.offset + len(run.data)
        user.current = None if run.last else file

    def _missed(self, user: _User, run: _Run) -> tuple[int, int]:
        """The packets and bytes lost before a run. Closes a file that the run does not continue."""
        skipped = (run.sequence - user.expected) % SEQUENCE_MODULUS
        if skipped * self._packet_bytes > _LONGEST_HOLE:  # or backwards: the user started again
            user.current = None
            skipped = run.sequence if run.sequence * self._packet_bytes <= _LONGEST_HOLE else 0
        file, idle = user.current, not run.data and not run.last
        if not self._has_offsets:
            if file is not None and idle and skipped:
                file.end_lost, user.current = True, None
            return skipped, skipped * self._packet_bytes
        if file is not None:
            hole = (run.offset - file.next_offset) % OFFSET_MODULUS
            if hole <= _LONGEST_HOLE:
                return skipped, hole
            file.end_lost, user.current = True, None
        return skipped, run.offset if run.offset <= _LONGEST_HOLE else 0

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
