"""Lines a radio's channels up in time, and finds what was lost between their samples."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from .timeline import UNKNOWN, Clock, Mark, Piece

STALL_SECONDS = 0.5
# Fewer waiting samples than this are a ragged end, not a sign that the others are running.
_BACKLOG = 2048
_APART_SECONDS = 10.0


@dataclass
class _Channel:
    read: int = 0  # samples consumed
    position: int = 0  # of the next sample, on the common clock
    marked: int = -1  # the offset of the last mark applied
    timed: bool = False
    stalled: bool = False
    discarded: int = 0  # since the last output


class Aligner:
    """Keeps no samples: what cannot be used yet stays in the caller's buffers.

    Time that any running channel lacks is a gap in all. A channel that stops while the others go
    on is given as zeros until it has caught up with them.
    """

    def __init__(self, channels: int, sample_rate: float, stated: bool = False) -> None:
        self._channels = [_Channel() for _ in range(channels)]
        self._clock = Clock(sample_rate, stated)
        self._next: int | None = None  # where the output would go on without a gap
        self._broken = False
        self._waited = 0.0
        self._ever_stalled: set[int] = set()
        self._slipped: set[int] = set()

    def push(
        self,
        inputs: Sequence[NDArray[np.complex64]],
        marks: Sequence[Sequence[Mark]],
        elapsed: float,
    ) -> tuple[list[int], list[Piece]]:
        """Takes each channel's unread samples with their marks, ``elapsed`` seconds after the
        last call. Returns how many samples of each it used, and the aligned stream."""
        first = [channel.read for channel in self._channels]
        ends = [start + len(samples) for start, samples in zip(first, inputs, strict=True)]
        pieces: list[Piece] = []
        self._waited += min(elapsed, STALL_SECONDS / 2)  # a pause of our own is nobody's stall
        while self._ready(ends):
            runs = self._apply_marks(marks, ends)
            target = max(channel.position for channel in self._channels if not channel.stalled)
            if self._catch_up(runs, target):
                continue
            pieces += self._gap_before(target)
            pieces.append(self._take(inputs, first, runs, target))
        used = [channel.read - start for channel, start in zip(self._channels, first, strict=True)]
        return used, pieces

    def read(self, channel: int) -> int:
        """Samples used so far, from which the offsets of marks count."""
        return self._channels[channel].read

    def running(self) -> list[bool]:
        return [not channel.stalled for channel in self._channels]

    def warnings(self) -> list[str]:
        found = self._clock.warnings()
        untimed = {number for number, channel in enumerate(self._channels) if not channel.timed}
        if untimed and self._next is not None:
            found.append(
                f"no rx_time tags came on {self._named(untimed)}: their first samples were taken "
                "to be simultaneous"
            )
        if self._slipped:
            found.append(
                f"samples were lost on {self._named(self._slipped)} with no rx_time tag to say "
                "how many, so the array may be out of step since; restart the radios"
            )
        if self._ever_stalled:
            found.append(f"zeros stood in while {self._named(self._ever_stalled)} gave no samples")
        return found

    def _named(self, numbers: set[int]) -> str:
        if len(numbers) == len(self._channels):
            return "the channels"
        listed = ", ".join(map(str, sorted(numbers)[:12])) + (", ..." if len(numbers) > 12 else "")
        return f"channel{'s' if len(numbers) > 1 else ''} {listed}"

    def _ready(self, ends: list[int]) -> bool:
        """Whether every running channel has samples, after giving up on those that stalled."""
        backlog = {
            number: ends[number] - channel.read
            for number, channel in enumerate(self._channels)
            if not channel.stalled
        }
        empty = [number for number, count in backlog.items() if not count]
        if empty and max(backlog.values()) >= _BACKLOG:
            if self._waited < STALL_SECONDS:
                return False
            for number in empty:
                self._channels[number].stalled = True
            self._ever_stalled.update(empty)
            empty = []
        self._waited = 0.0
        return not empty

    def _apply_marks(self, marks: Sequence[Sequence[Mark]], ends: list[int]) -> list[int]:
        """Returns how far each channel runs on without another mark."""
        runs, blind = [], set()
        for number, channel in enumerate(self._channels):
            end = ends[number]
            for mark in marks[number]:
                if mark.offset > channel.read:
                    end = min(end, mark.offset)
                elif mark.offset == channel.read != channel.marked:
                    channel.marked = mark.offset
                    channel.timed |= mark.time is not None
                    position = self._clock.locate(mark, channel.position)
                    if position is not None:
                        channel.position = position
                    elif channel.read:
                        blind.add(number)
            runs.append(end - channel.read)
        self._broken |= bool(blind)
        if len(blind) < len(self._channels):
            self._slipped |= blind
        return runs

    def _catch_up(self, runs: list[int], target: int) -> bool:
        """Discards samples from before ``target``; true if that changed anything."""
        changed = False
        for number, (channel, run) in enumerate(zip(self._channels, runs, strict=True)):
            behind = target - channel.position
            if not run or behind < 0:
                continue
            count = min(run, behind)
            channel.read += count
            channel.position += count
            changed |= count > 0
            if channel.stalled:
                channel.stalled = behind - count > self._clock.rate * STALL_SECONDS / 2
                changed |= not channel.stalled
                continue
            channel.discarded += count
            if channel.discarded > _APART_SECONDS * self._clock.rate:
                raise InputError(
                    f"rx_time on channel {number} stays behind the others, now by "
                    f"{behind / self._clock.rate:.1f} s; give all radios one reference and PPS, "
                    "and set their time on a PPS edge"
                )
        return changed

    def _gap_before(self, target: int) -> list[Piece]:
        broken, self._broken = self._broken, False
        if self._next is None:
            return []
        missing = target - self._next
        if broken or missing < -1:
            return [UNKNOWN]
        # One sample either way, on all channels alike, is the rounding of a time stamp.
        real = missing > 1 or (missing == 1 and any(c.discarded for c in self._channels))
        return [missing] if real else []

    def _take(
        self, inputs: Sequence[NDArray[np.complex64]], first: list[int], runs: list[int], at: int
    ) -> NDArray[np.complex64]:
        count = min(run for c, run in zip(self._channels, runs, strict=True) if not c.stalled)
        for channel in self._channels:
            if channel.stalled and channel.position > at:
                count = min(count, channel.position - at)  # it rejoins there
        block = np.zeros((len(inputs), count), np.complex64)
        for number, channel in enumerate(self._channels):
            channel.discarded = 0
            if not channel.stalled:
                start = channel.read - first[number]
                block[number] = inputs[number][start : start + count]
                channel.read += count
                channel.position += count
        self._next = at + count
        return np.ascontiguousarray(block.T)
