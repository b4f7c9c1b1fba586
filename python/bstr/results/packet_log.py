"""packets.jsonl and sent.jsonl."""

import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from .. import kernels
from ..phy.report import FrameReport
from ..phy.waveform.layout import Layout
from ..phy.waveform.packets import Packets


class LineFile:
    """A text file, by default a new one, that never ends in half a line, even on a full disk."""

    def __init__(self, path: Path, append: bool = False) -> None:
        self._file = open(path, "ab" if append else "xb", buffering=0)  # noqa: SIM115
        self._path, self._size = path, self._file.tell()

    def write(self, lines: str | bytes) -> None:
        data = memoryview(lines.encode() if isinstance(lines, str) else lines)
        size = self._size + len(data)
        try:
            while data:
                data = data[self._file.write(data) :]
        except OSError as error:
            os.ftruncate(self._file.fileno(), self._size)
            self._file.seek(self._size)
            raise OSError(error.errno, error.strerror, str(self._path)) from error
        self._size = size

    def close(self) -> None:
        self._file.close()


def start_times(report: FrameReport, layout: Layout) -> list[float]:
    """When each user's frame began, in seconds from the first sample."""
    starts = np.where(np.isfinite(report.station_start), report.station_start, report.start)
    return np.round(starts / layout.sample_rate, 6).tolist()  # type: ignore[no-any-return]


def packet_lines(packets: Packets, frame: int, times: Sequence[float] | None = None) -> bytes:
    """A JSON line for each packet. ``times`` has one for each user."""
    timed = [f'"time": {time}, ' for time in times or ()]
    columns = packets.last, packets.framed, packets.payload, packets.length
    lines = kernels.load("coding").packet_lines
    return bytes(lines(packets.user, packets.sequence, frame, *columns, timed))
