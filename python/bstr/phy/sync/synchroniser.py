"""Cuts a stream of samples into captures. Decisions fall at fixed places, whatever the chunks."""

import functools
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ... import kernels
from ...errors import InputError
from .. import buffers
from ..antennas.calibration import Calibration
from ..profile import Profile
from ..segments import Segment
from ..waveform.layout import layout_of
from .framer import AnyCapture, Framer
from .replay import Reader, read_again, read_into


class FrameSynchroniser:
    """Holds one frame and a margin either side; a frame that is found takes the buffer with it.

    Aligned stations give a Capture for each frame. Any others give a StationCapture about once a
    frame, with those of their frames that have ended.
    """

    def __init__(
        self, profile: Profile, position: int = 0, calibration: Calibration | None = None
    ) -> None:
        self._layout, self._framer = layout_of(profile), Framer(profile, calibration)
        self._margin = self._framer.margin
        self._capacity = self._layout.frame_length + 2 * self._margin
        self.position = self._first_position = position
        self._not_finite = self._silent = 0
        self._reader: Reader | None = None
        self._restart()

    def _own(self, earliest: float, latest: float) -> None:
        """For a piece of a stream: frames that start outside are not its to complain of."""
        self._framer.owned = earliest, latest

    def _replay_from(self, reader: Reader) -> None:
        """Any thread can have the stream's samples again from ``reader``, so fewer are kept."""
        self._reader = reader

    def _restart(self) -> None:
        self._begin_with(np.zeros(self._margin, np.float32), self.position - self._margin)
        self._head: NDArray[Any] | None = np.zeros((self._margin, 1), np.complex64)

    def _begin_with(self, level: NDArray[Any], origin: int) -> None:
        self._level = np.zeros(self._capacity, np.float32)
        self._level[: len(level)], self._filled, self._origin = level, len(level), origin
        vars(self).pop("_samples", None)

    @functools.cached_property
    def _samples(self) -> NDArray[np.complex64]:
        """Taken at the last moment, when the frame before may have given its buffer back."""
        shape = self._capacity, self._layout.antennas
        if self._reader:
            return read_again(self._reader, shape, self._level[: self._filled], self._origin)
        samples = buffers.empty(shape, np.complex64)
        samples[: self._filled], self._head = self._head, None
        return samples

    def wanted(self) -> int:
        """Samples until the next decision."""
        return self._capacity - self._filled

    def push(self, samples: NDArray[Any]) -> list[AnyCapture]:
        """Takes a copy of (samples, antennas), and returns the captures that this completes."""
        if samples.ndim != 2 or samples.shape[1] != self._layout.antennas:
            raise InputError(
                f"samples have shape {samples.shape}; the profile has "
                f"{self._layout.antennas} antennas"
            )
        samples, captures = np.ascontiguousarray(samples, np.complex64), []
        while len(samples):
            piece, samples = samples[: self.wanted()], samples[self.wanted() :]
            copy = functools.partial(kernels.load("signal").copy_samples, piece)
            captures += self._add(len(piece), copy)
        return captures

    def _pull(self, count: int) -> list[AnyCapture]:
        """Like ``push``, for the next samples of a replay: at most ``wanted()``."""
        assert self._reader
        return self._add(count, functools.partial(read_into, self._reader, self.position))

    def _add(self, count: int, fill: Callable[[Any, Any], int]) -> list[AnyCapture]:
        place = slice(self._filled, self._filled + count)
        self._not_finite += fill(self._samples[place], self._level[place])
        self._silent += count - np.count_nonzero(self._level[place])
        self.position += count
        self._filled += count
        return [] if self.wanted() else self._decide()

    def gap(self, missing: int | None) -> list[AnyCapture]:
        """Samples were lost here: this many, or an unknown number if None or negative."""
        if missing is None or missing < 0 or missing > self._capacity:
            captures = self.finish()
            self.position += max(missing or 0, 0)
            self._restart()
            return captures
        self.position += missing
        return self._pad_to(self.position)

    def finish(self) -> list[AnyCapture]:
        """The frames still in the buffer, at the end of the stream."""
        captures = []
        while self._framer.unfinished(self._level):
            captures += self._pad_to(self._origin + self._capacity)
        captures += self._framer.restart()
        self._restart()
        return captures

    def _pad_to(self, end: int) -> list[AnyCapture]:
        captures = []
        while (count := min(self.wanted(), end - self._origin - self._filled)) > 0:
            self._samples[self._filled : self._filled + count] = 0
            self._level[self._filled : self._filled + count] = 0
            self._filled += count
            if not self.wanted():
                captures += self._decide()
        return captures

    def _decide(self) -> list[AnyCapture]:
        parts = self._samples, self._level, self._origin
        again = self._reader and functools.partial(
            read_again, self._reader, self._samples.shape, *parts[1:]
        )
        captures, resume = self._framer.decide(Segment(*parts, read_again=again))
        count = max(1, resume - self._margin - self._origin)
        self._head = None if self._reader else self._samples[count:]
        self._begin_with(self._level[count:], self._origin + count)
        return captures

    def problems(self) -> list[str]:
        """What the operator should know about the stream so far."""
        total, notes, cut_short = self.position - self._first_position, [], self._framer.cut_short
        if self._not_finite:
            notes.append(f"{self._not_finite} values were NaN or infinite, and were taken as zero")
        if cut_short:
            notes.append(f"{cut_short} frame(s) were cut short, too much to decode")
        if self._framer.frames or cut_short:
            return notes
        if total and self._silent == total:
            notes.append("every sample is zero; check the recorder's gain and connections")
        elif total < self._layout.frame_length:
            seconds = self._layout.numerology.frame_seconds
            notes.append(
                f"no frame found: {total} samples are less than one frame of {seconds:g} s"
            )
        else:
            notes.append(
                "no frame found: the input is noise or another signal, or its sample rate or "
                "centre frequency is not the profile's"
            )
        return notes
