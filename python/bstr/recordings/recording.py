"""What every reader gives: runs of samples on a timeline, with gaps between them."""

import bisect
import contextlib
import datetime
import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError

MAX_CHANNELS = 4096
MAX_POSITION = 1 << 62
UNKNOWN_GAP = -1
LIBRARY_ERRORS = (OSError, ValueError, LookupError, TypeError, ArithmeticError, RuntimeError)
_BLOCK_VALUES = 1 << 19

Samples = NDArray[np.complexfloating[Any, Any]]


class Run(NamedTuple):
    """Samples with none missing among them."""

    start: int
    stop: int
    after_break: bool = False  # the length of the gap before it is unknown
    centre_hz: float | None = None


class Block(NamedTuple):
    """``gap`` samples are missing just before ``samples``: 0 for none, -1 for an unknown number."""

    position: int
    gap: int
    samples: NDArray[np.complex64]


class Faults(NamedTuple):
    """What the signal showed of the channels, if it was examined."""

    lags: Sequence[float] = ()  # of each antenna, in seconds
    slips: int = 0  # times that those changed
    mirrored: bool = False  # some antennas against the others
    lasting: Sequence[str] = ()  # a sentence for each fault that cannot be undone


@dataclass
class Description:
    """What a recording says of itself."""

    name: str
    format: str
    datatype: str  # as SigMF spells it
    channels: int
    sample_rate: float | None
    files: list[Path]
    start_time: str | None = None
    origin: int | None = None  # of position 0, on a sample clock that other files may share
    metadata: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    notes: list[str] = field(default_factory=list)  # what was assumed where it says nothing
    centre_hint: str = ""  # where the centre was found, if not in a field of the format's own
    centre_in_doubt: bool = False  # it is assumed or hinted, and the signal could be elsewhere
    aligned_by: str = ""  # the stamps that aligned its files, if those may be wrong
    faults: Faults = field(default_factory=Faults)


class Recording:
    """Samples of one or more channels, read on demand.

    A position counts samples from the first one, missing ones included, so it measures time.
    There is nothing to close. One thread reads at a time.
    """

    def __init__(self, description: Description, runs: list[Run]) -> None:
        self._description = description
        self._runs = _merged(runs)
        self._stops = [run.stop for run in self._runs]
        self.name = description.name
        self.format = description.format
        self.datatype = description.datatype
        self.channels = description.channels
        self.sample_rate = description.sample_rate
        self.centre_hz = self._runs[0].centre_hz if self._runs else None
        self.start_time = description.start_time
        self.files = description.files
        self.metadata = description.metadata
        self.warnings = description.warnings
        self.notes = description.notes
        self.is_complex = description.datatype.startswith("c")
        self.samples = sum(run.stop - run.start for run in self._runs)
        self.span = self._stops[-1] if self._runs else 0
        if self.span > MAX_POSITION:
            raise InputError(f"{self.name} claims a gap of absurd length; mend its metadata")

    @property
    def gaps(self) -> list[tuple[int, int]]:
        """For each gap, the position of the first sample after it and the number missing."""
        return [
            (run.start, UNKNOWN_GAP if run.after_break else run.start - before.stop)
            for before, run in zip(self._runs, self._runs[1:], strict=False)
        ]

    def blocks(
        self, start: int = 0, stop: int | None = None, size: int | None = None
    ) -> Iterator[Block]:
        """The samples between two positions, at most ``size`` at a time, each block a new array."""
        size = size or max(_BLOCK_VALUES // self.channels, 1024)
        cursor = Cursor(self, start, stop)
        while True:
            block = cursor.read_into(np.empty((size, self.channels), np.complex64))
            if block is None:
                return
            yield block

    def read(self, start: int = 0, stop: int | None = None) -> NDArray[np.complex64]:
        """The samples between two positions as one array (samples, channels), gaps as zeros."""
        stop = self.span if stop is None else min(stop, self.span)
        samples = np.zeros((max(stop - start, 0), self.channels), np.complex64)
        for block in self.blocks(start, stop):
            samples[block.position - start :][: len(block.samples)] = block.samples
        return samples

    def _fill_runs(self, start: int, out: Samples) -> None:
        """Fills ``out`` from ``start`` on, and leaves the gaps as they are."""
        position, stop = start, start + len(out)
        while (run := self._run_at(position)) and (first := max(run.start, position)) < stop:
            position = min(run.stop, stop)
            self._fill(first, out[first - start : position - start])

    def _is_stateless(self) -> bool:
        """Whether any threads may read anywhere at once, cheaply, and get the same numbers."""
        return False

    def _run_at(self, position: int) -> Run | None:
        """The run that holds ``position``, or else the next one."""
        index = bisect.bisect_right(self._stops, position)
        return self._runs[index] if index < len(self._runs) else None

    def _fill(self, position: int, out: Samples) -> None:
        """Fills C-contiguous ``out`` (samples, channels) from one run."""
        raise NotImplementedError


class Cursor:
    """Reads forward into the caller's buffers."""

    def __init__(self, recording: Recording, start: int = 0, stop: int | None = None) -> None:
        if start < 0 or (stop is not None and stop < start):
            raise InputError(f"cannot read from sample {start} to {stop}; give 0 <= start <= stop")
        self._recording, self._start = recording, start
        self._stop = recording.span if stop is None else stop
        self.position = start

    def read_into(self, out: NDArray[np.complex64]) -> Block | None:
        """Fills the head of ``out``, stopping short at a gap. None at the end."""
        if block := self._pass_over(out):
            self._recording._fill(block.position, block.samples)
        return block

    def _pass_over(self, out: NDArray[np.complex64]) -> Block | None:
        run = self._recording._run_at(self.position)
        if run is None or max(run.start, self.position) >= self._stop:
            return None
        first = max(run.start, self.position)
        gap = first - self.position
        if run.after_break and first == run.start and self.position > self._start:
            gap = UNKNOWN_GAP
        out = out[: min(run.stop, self._stop) - first]
        self.position = first + len(out)
        return Block(first, gap, out)


def _merged(runs: list[Run]) -> list[Run]:
    merged: list[Run] = []
    broken = False
    for run in runs:
        broken |= run.after_break
        if run.stop <= run.start:
            continue
        if merged and run.centre_hz != merged[-1].centre_hz and run.start == merged[-1].stop:
            broken = True
        if merged and not broken and run.start == merged[-1].stop:
            merged[-1] = merged[-1]._replace(stop=run.stop)
        else:
            merged.append(run._replace(after_break=broken and bool(merged)))
        broken = False
    return merged


def checked_rate(rate: Any, what: str) -> float:
    if isinstance(rate, bool) or not isinstance(rate, (int, float)) or not 1e-6 <= rate <= 1e12:
        raise InputError(f"{what} is {brief(rate)}; give a positive number of samples a second")
    return float(rate)


def checked_centre(centre: Any, what: str) -> float | None:
    """Recorders write 0 where they do not know the frequency."""
    if isinstance(centre, bool) or not isinstance(centre, (int, float)) or not abs(centre) <= 1e12:
        raise InputError(f"{what} is {brief(centre)}; give a frequency in hertz")
    return float(centre) or None


def checked_count(count: Any, what: str, low: int = 0, high: int = MAX_POSITION) -> int:
    if isinstance(count, float) and math.isfinite(count) and count == int(count):
        count = int(count)
    if type(count) is not int or not low <= count <= high:
        limits = f"from {low} to {high}" if high < MAX_POSITION else f"from {low}, below 2^62"
        raise InputError(f"{what} is {brief(count)}; give a whole number {limits}")
    return count


def utc_text(seconds: Fraction) -> str | None:
    """None for a radio's time since power-on, which is no date."""
    if not 365 * 86400 < seconds < 1e11:
        return None
    epoch = datetime.datetime(1970, 1, 1, tzinfo=datetime.UTC)
    time = epoch + datetime.timedelta(microseconds=round(seconds * 10**6))
    return time.isoformat().replace("+00:00", "Z")


@contextlib.contextmanager
def explained(name: str | Path, what: str) -> Iterator[None]:
    """Turns whatever a library makes of a damaged file into one line."""
    try:
        yield
    except InputError:
        raise
    except LIBRARY_ERRORS as error:
        reason = str(error).partition("\n")[0]
        raise InputError(
            f"{name} is damaged {what} ({reason}); copy it again or remove the bad file"
        ) from error


def brief(value: Any) -> str:
    """A value from a file, safe to print in one line."""
    text = repr(value)
    return text if len(text) <= 60 else f"{text[:57]}..."
