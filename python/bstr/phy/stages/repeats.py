"""Keeps a frame that was captured twice from giving its packets twice."""

import collections
import dataclasses

import numpy as np

from ..report import FrameReport
from ..values import Result
from ..waveform.packets import Packets

_SAME_FRAME = 0.95  # of a frame's length; a restarted station may send the same packets after one


def _named(packets: Packets) -> list[tuple[int, int, bytes]]:
    return list(zip(packets.user.tolist(), packets.sequence.tolist(), packets.payloads()))


class Repeats:
    """That can happen as stations fall out of step; the aligned synchroniser sees to itself."""

    def __init__(self) -> None:
        self._recent: collections.deque[tuple[Packets, FrameReport]] = collections.deque(maxlen=3)

    def removed_from(self, result: Result) -> Result:
        packets, report = result.packets, result.report
        reach, new = _SAME_FRAME * result.header.layout.frame_length, np.ones(len(packets), bool)
        for given, earlier in self._recent:
            near = np.abs(report.station_start - earlier.station_start) < reach
            if near.any() and not (report.stations_aligned and earlier.stations_aligned):
                seen, rows = set(_named(given.take(near[given.user]))), near[packets.user]
                new[rows] &= np.array(
                    [name not in seen for name in _named(packets.take(rows))], bool
                )
        self._recent.append((packets, report))
        if new.all():
            return result
        # Neither delivered nor lost: they were counted with the frame that gave them first.
        again = np.bincount(packets.user[~new], minlength=len(report.decoded))
        report = dataclasses.replace(
            report, decoded=report.decoded - again, codewords=report.codewords - again
        )
        return dataclasses.replace(result, packets=packets.take(new), report=report)
