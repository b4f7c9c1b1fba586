"""packets.jsonl and sent.jsonl."""

import os
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ..phy.report import FrameReport
from ..phy.waveform.layout import Layout
from ..phy.waveform.packets import Packets


class LineFile:
    """A text file, by default a new one, that never ends in half a line, even on a full disk."""

    def __init__(self, path: Path, append: bool = False) -> None:
        self._file = open(path, "ab" if append else "xb", buffering=0)  # noqa: SIM115
        self._path, self._size = path, self._file.tell()

    def write(self, lines: str) -> None:
        data = memoryview(lines.encode())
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


def packet_lines(packets: Packets, frame: int, times: Sequence[float] | None = None) -> str:
    """A JSON line for each packet; the json module would take five times as long."""
    text, width = packets.payload.tobytes().hex(), 2 * packets.payload.shape[1]
    columns = (packets.user, packets.sequence, packets.last, packets.framed, 2 * packets.length)
    truth, mark = ("false", "true"), ("", '"framed": true, ')
    timed = {user: f'"time": {time}, ' for user, time in enumerate(times or ())}
    return "".join(
        [
            f'{{"user": {user}, "sequence": {sequence}, "frame": {frame}, "last": {truth[last]}, '
            f'{mark[framed]}{timed.get(user, "")}"payload": "{text[start : start + digits]}"}}\n'
            for start, user, sequence, last, framed, digits in zip(
                range(0, len(text), width), *(column.tolist() for column in columns)
            )
        ]
    )
