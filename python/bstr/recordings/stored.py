"""Interleaved samples in stretches of a file: the reading that most formats share."""

import bisect
import itertools
import os
import stat
from array import array
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import IO, Protocol

import numpy as np

from ..errors import InputError
from .datatypes import Datatype
from .recording import MAX_POSITION, Description, Recording, Run, Samples

MAX_PIECES = 1 << 22
_CONVERTED_BYTES = 1 << 20  # at a time, to stay in the cache


class Bytes(Protocol):
    name: str
    size: int
    files: list[Path]  # that must not be overwritten
    stateless: bool  # any thread can read anywhere at once

    def read_into(self, offset: int, buffer: memoryview) -> None: ...


class FileBytes:
    """Opened for each read: an array may have more files than the process has descriptors."""

    def __init__(self, path: Path, name: str = "") -> None:
        self.name, self.path = name or str(path), os.path.abspath(path)
        self.files, self.stateless = [path], True
        try:
            status = os.stat(path)
            if not stat.S_ISREG(status.st_mode):
                raise InputError(f"{path} is not a regular file; save the samples to one first")
            os.close(os.open(path, os.O_RDONLY))
        except OSError as error:
            raise InputError(f"cannot read {path}: {error.strerror}") from error
        self.size = status.st_size

    def read_into(self, offset: int, buffer: memoryview) -> None:
        descriptor = os.open(self.path, os.O_RDONLY)
        try:
            done = 0
            while done < len(buffer):
                count = os.preadv(descriptor, [buffer[done:]], offset + done)
                if not count:
                    raise InputError(f"{self.name} became shorter while it was being read")
                done += count
        finally:
            os.close(descriptor)


class StreamBytes:
    """Part of a compressed stream. Reading forward is cheap; going back starts it again."""

    def __init__(
        self,
        name: str,
        opener: Callable[[], IO[bytes]],
        offset: int,
        size: int,
        errors: tuple[type[Exception], ...],
    ) -> None:
        self.name, self.size, self._opener, self._offset = name, size, opener, offset
        self._errors, self.files, self.stateless = errors, list[Path](), False
        self._stream: IO[bytes] | None = None

    def read_into(self, offset: int, buffer: memoryview) -> None:
        try:
            self._stream = self._stream or self._opener()
            self._stream.seek(self._offset + offset)
            data = self._stream.read(len(buffer))
        except self._errors as error:
            raise InputError(f"{self.name} is damaged ({error}); copy it again") from error
        if len(data) < len(buffer):
            raise InputError(f"{self.name} is cut short; copy it again")
        buffer[:] = data


class JoinedBytes:
    """Stretches of other sources, each (source, offset, size), one after another."""

    def __init__(self, name: str, stretches: Sequence[tuple[Bytes, int, int]]) -> None:
        self.name, self._stretches = name, stretches
        self._ends = list(itertools.accumulate(size for _, _, size in stretches))
        self.size = self._ends[-1] if stretches else 0
        self.files = list(dict.fromkeys(path for item in stretches for path in item[0].files))
        self.stateless = all(source.stateless for source, _, _ in stretches)

    def read_into(self, offset: int, buffer: memoryview) -> None:
        while len(buffer):
            index = bisect.bisect_right(self._ends, offset)
            (source, start, size), left = self._stretches[index], self._ends[index] - offset
            source.read_into(start + size - left, buffer[:left])
            offset, buffer = offset + left, buffer[left:]


def part_of(source: Bytes, offset: int, size: int, name: str = "") -> Bytes:
    """Shorter than ``size`` where the source ends first."""
    size = max(min(size, source.size - offset), 0)
    return JoinedBytes(name or source.name, [(source, offset, size)])


def read_bytes(source: Bytes, offset: int, count: int) -> bytes:
    """Up to ``count`` bytes; fewer at the end."""
    buffer = bytearray(max(min(count, source.size - offset), 0))
    if buffer:
        source.read_into(offset, memoryview(buffer))
    return bytes(buffer)


class Pieces:
    """Where each stretch of samples lies in the file and on the timeline, gathered in order."""

    def __init__(self, name: str) -> None:
        self.name = name
        self.starts, self.offsets = array("q"), array("q")
        self.runs: list[Run] = []
        self.end = 0
        self._broken = False

    def skip(self, missing: int) -> None:
        """A gap: a negative length is an unknown one."""
        if self.runs:
            self._broken |= missing < 0
            self.end += max(missing, 0)

    def add(self, offset: int, count: int, centre_hz: float | None = None) -> None:
        if count <= 0:
            return
        if len(self.starts) >= MAX_PIECES:
            raise InputError(f"{self.name} has over {MAX_PIECES} segments; split the recording")
        if self.end > MAX_POSITION:
            raise InputError(f"{self.name} claims a gap of absurd length; mend its metadata")
        self.starts.append(self.end)
        self.offsets.append(offset)
        last = self.runs[-1] if self.runs else None
        if last and not self._broken and (last.stop, last.centre_hz) == (self.end, centre_hz):
            self.runs[-1] = last._replace(stop=self.end + count)
        else:
            self.runs.append(Run(self.end, self.end + count, self._broken, centre_hz))
        self.end, self._broken = self.end + count, False


class StoredRecording(Recording):
    def __init__(
        self, description: Description, source: Bytes, datatype: Datatype, pieces: Pieces
    ) -> None:
        super().__init__(description, pieces.runs)
        self._source, self._type = source, datatype
        self._starts, self._offsets = pieces.starts, pieces.offsets

    def _is_stateless(self) -> bool:
        return self._source.stateless

    def _fill(self, position: int, out: Samples) -> None:
        row = self._type.size * self.channels
        native = self._type.bits != 24 and self._type.is_native(out)
        while len(out):
            piece = bisect.bisect_right(self._starts, position) - 1
            count = len(out) if native else min(len(out), _CONVERTED_BYTES // row)
            if piece + 1 < len(self._starts):
                count = min(count, self._starts[piece + 1] - position)
            offset = self._offsets[piece] + (position - self._starts[piece]) * row
            if native:
                self._source.read_into(offset, out[:count].view(np.uint8).data.cast("B"))
            else:
                stored = np.empty(count * row, np.uint8)
                self._source.read_into(offset, stored.data)
                self._type.decode(stored, out[:count])
            position, out = position + count, out[count:]


def cut_short(name: str, spare_bytes: int) -> str:
    return (
        f"{name} is truncated: it ends {spare_bytes} bytes into a sample (or its channel count "
        "or sample type is wrong); the whole samples are read"
    )
