"""What a source's tags say about the time of its samples."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError

UNKNOWN = -1
# A stream is a list of pieces: (samples, channels), or a gap's length in samples or UNKNOWN.
Piece = NDArray[np.complex64] | int
TAG_KEYS = ("rx_time", "rx_rate", "bstr_gap")
_RATE_TOLERANCE = 1e-5  # a rate typed without its fraction
_LATEST = 1e15  # seconds or samples; beyond it a tag is garbage


@dataclass
class Mark:
    """The tags on one sample that tell of a possible break before it."""

    offset: int
    time: tuple[int, float] | None = None  # whole seconds and their fraction
    rate: float | None = None
    missing: int | None = None


def marks_of(tags: Iterable[tuple[int, Any, Any]]) -> list[Mark]:
    """Gathers (offset, key, value) by sample. A value of the wrong form counts as a bare break."""
    marks: dict[int, Mark] = {}
    for offset, key, value in tags:
        if key not in TAG_KEYS:
            continue
        mark = marks.setdefault(offset, Mark(offset))
        if key == "rx_time":
            parts = value if isinstance(value, tuple) and len(value) == 2 else (value, 0)
            if all(map(_is_number, parts)):
                whole = math.floor(parts[0])
                mark.time = (whole, parts[0] - whole + parts[1])
        elif key == "rx_rate" and _is_number(value):
            mark.rate = float(value)
        elif key == "bstr_gap" and _is_number(value) and value >= 0:
            mark.missing = int(value)
    return [marks[offset] for offset in sorted(marks)]


def _is_number(value: Any) -> bool:
    return isinstance(value, (int, float)) and abs(value) < _LATEST


class Clock:
    """Turns times into positions, counted in samples.

    Decimators pass a radio's ``rx_rate`` tag on unchanged, so a rate that the user ``stated``
    wins over it. One that was only assumed must agree with it.
    """

    def __init__(self, sample_rate: float, stated: bool = False) -> None:
        self.rate = self._given_rate = sample_rate
        self._stated = stated
        self._other_rate: float | None = None
        self._origin: tuple[int, float, int] | None = None

    def is_set(self) -> bool:
        return self._origin is not None

    def warnings(self) -> list[str]:
        if self._other_rate is None:
            return []
        text = (
            f"the stated {self._given_rate:.10g} S/s is used, though the source's rx_rate tag says "
            f"{self._other_rate:.10g}; that is right if the stream was decimated or resampled"
        )
        return [text]

    def _agrees(self, tagged: float) -> bool:
        if abs(tagged / self._given_rate - 1) <= _RATE_TOLERANCE:
            self.rate = tagged
            return True
        if not self._stated:
            raise InputError(
                f"the source's rx_rate tag says {tagged:.10g} S/s, not {self._given_rate:.10g}; "
                "give that as the sample rate or, if the stream was decimated, its rate now"
            )
        self._other_rate = self._other_rate or tagged
        return False

    def locate(self, mark: Mark, expected: int) -> int | None:
        """The marked sample's position, which is ``expected`` if nothing was lost.

        None if the mark does not tell: gr-soapy tags only the rate after an overflow when the
        device has no clock. A rate that is not this stream's says nothing about it.
        """
        overruled = mark.rate is not None and not self._agrees(mark.rate)
        if overruled and mark.time is None and mark.missing is None:
            return expected
        counted = None if mark.missing is None else expected + mark.missing
        if mark.time is None:
            return counted
        if self._origin is None:
            self._origin = (*mark.time, expected if counted is None else counted)
        # Whole seconds apart from fractions: a float holds today's date only to 0.2 microseconds.
        seconds = (mark.time[0] - self._origin[0]) + (mark.time[1] - self._origin[1])
        return self._origin[2] + round(seconds * self.rate)
