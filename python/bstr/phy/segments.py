"""The recent past of the stream, as the synchroniser's overlapping buffers."""

import dataclasses
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray


@dataclass(frozen=True, eq=False)
class Releasable:
    """Samples that are seldom needed twice need not be kept, if they can be read again."""

    read_again: Callable[[], NDArray[np.complex64]] | None = dataclasses.field(
        default=None, kw_only=True
    )

    def released(self) -> Self:
        """With no rows of samples, but still a column for each antenna."""
        return self._with_samples(vars(self)["samples"][:0].copy()) if self.read_again else self

    def restored(self) -> Self:
        if self.read_again and not len(vars(self)["samples"]):
            return self._with_samples(self.read_again())
        return self

    def _with_samples(self, samples: NDArray[np.complex64]) -> Self:
        return dataclasses.replace(self, samples=samples)  # type: ignore[call-arg]


class Mark:
    """The same for a segment and its released copies: a key for what is made from their samples."""


@dataclass(frozen=True, eq=False)
class Segment(Releasable):
    """Consecutive ones overlap by more than an OFDM symbol, so each symbol lies whole in one."""

    samples: NDArray[np.complex64]  # (samples, antennas)
    level: NDArray[np.float32]  # (samples,): the mean size of I and Q; 0 where they are missing
    origin: int  # the stream's number for samples[0]
    mark: Mark = dataclasses.field(default_factory=Mark, kw_only=True)

    @property
    def end(self) -> int:
        return self.origin + len(self.level)


def overlap(origin: int, length: int, start: int, count: int) -> tuple[slice, slice]:
    """Where two ranges meet, as a slice of the first and a slice of the second."""
    low = max(origin, start)
    high = max(low, min(origin + length, start + count))
    return slice(low - origin, high - origin), slice(low - start, high - start)


def levels(segments: Sequence[Segment], start: int, count: int) -> NDArray[np.float32]:
    """Zero outside the segments."""
    level = np.zeros(count, np.float32)
    for segment in segments:
        source, target = overlap(segment.origin, len(segment.level), start, count)
        level[target] = segment.level[source]
    return level


def joined(segments: Sequence[Segment], start: int, count: int) -> Segment:
    """A copy of any stretch."""
    samples = np.zeros((count, segments[0].samples.shape[1]), np.complex64)
    for segment in segments:
        source, target = overlap(segment.origin, len(segment.level), start, count)
        samples[target] = segment.restored().samples[source]
    return Segment(samples, levels(segments, start, count), start)


def usual_level(level: NDArray[np.float32]) -> float:
    some = level[::7][level[::7] > 0]
    return max(float(np.median(some)), 1e-36) if len(some) else 1.0  # so that float32 can invert it
