"""Temporary copies of what cannot be read at random: pipes and compressed data."""

import contextlib
import os
import select
import shutil
import stat
import tempfile
import time
import weakref
from collections.abc import Iterable, Sequence
from pathlib import Path

from ..errors import InputError
from .stored import FileBytes

STANDARD_INPUT = "-"
CHUNK_BYTES = 1 << 20
_WRITER_SECONDS = 20.0  # to wait for a program to open a FIFO
_POLL_MS = 200


class Copy(FileBytes):
    """A file with no name, which goes when nothing reads it any more. It leaves half the disk
    free, or less if ``sharing`` copies grow at once."""

    def __init__(self, name: str, sharing: int = 1) -> None:
        # /tmp is often held in memory.
        on_disk = "TMPDIR" not in os.environ and os.access("/var/tmp", os.W_OK)
        self._folder = "/var/tmp" if on_disk else tempfile.gettempdir()
        self._file = tempfile.TemporaryFile(dir=self._folder)  # noqa: SIM115
        weakref.finalize(self, self._file.close)
        super().__init__(Path(f"/proc/self/fd/{self._file.fileno()}"), name=name)
        self.files, self.warnings = [], list[str]()
        self._room = shutil.disk_usage(self._folder).free // (2 * sharing)

    def append(self, data: bytes) -> None:
        if self.size + len(data) > self._room:
            raise InputError(
                f"{self.name} would fill over half the free space in {self._folder}; "
                "set TMPDIR to a larger disk"
            )
        self._file.write(data)
        self._file.flush()
        self.size += len(data)


def copy_of(name: str, chunks: Iterable[bytes]) -> Copy:
    copy = Copy(name)
    for chunk in chunks:
        copy.append(chunk)
    return copy


def is_pipe(name: str | os.PathLike[str]) -> bool:
    with contextlib.suppress(OSError, ValueError):
        return name == STANDARD_INPUT or stat.S_ISFIFO(os.stat(name).st_mode)
    return False


def read_pipes(names: Sequence[str]) -> dict[str, Copy]:
    """Copies pipes to their end, or to a Ctrl-C. All at once, since one program may fill them
    all and would wait on any that is not read."""
    if STANDARD_INPUT in names and os.isatty(0):
        raise InputError("standard input is a terminal; pipe a recording in, or name a file")
    copies = {
        name: Copy("standard input" if name == STANDARD_INPUT else name, len(names))
        for name in names
    }
    with contextlib.ExitStack() as stack:
        pipes = {}
        for name, copy in copies.items():
            flags = os.O_RDONLY | os.O_NONBLOCK
            descriptor = os.dup(0) if name == STANDARD_INPUT else os.open(name, flags)
            stack.callback(os.close, descriptor)
            pipes[descriptor] = copy
        try:
            _drain(pipes)
        except (KeyboardInterrupt, InputError) as error:
            if not all(copy.size for copy in copies.values()):
                raise
            first = copies[names[0]]
            cause = str(error) or "Ctrl-C ended the reading"
            first.warnings.append(f"only the beginning of {first.name} is used: {cause}")
    for copy in copies.values():
        if not copy.size:
            raise InputError(f"{copy.name} is empty; check the program that writes it")
    return copies


def _drain(pipes: dict[int, Copy]) -> None:
    poll, began = select.poll(), time.monotonic()
    for descriptor in pipes:
        poll.register(descriptor, select.POLLIN)
    while pipes:
        ready = [descriptor for descriptor, _ in poll.poll(_POLL_MS)]
        if not ready and time.monotonic() - began > _WRITER_SECONDS:
            # A FIFO that nobody has opened is never ready, yet reads as empty.
            ready = [number for number in pipes if not os.get_blocking(number)]
        for descriptor in ready:
            with contextlib.suppress(BlockingIOError):
                if data := os.read(descriptor, CHUNK_BYTES):
                    pipes[descriptor].append(data)
                else:
                    poll.unregister(descriptor)
                    del pipes[descriptor]
