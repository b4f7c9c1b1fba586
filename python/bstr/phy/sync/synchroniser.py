"""Cuts a stream of samples into frames. Decisions fall at fixed places, whatever the chunks."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ... import kernels
from ...errors import InputError
from .. import buffers
from ..antennas.calibration import Calibration
from ..profile import Profile
from ..values import Capture, Header
from ..waveform.layout import layout_of
from .preamble import Timing, find_preambles, probe, refine_timing

_DECODABLE_SHARE = 0.6  # of a frame's samples; a rate 3/4 code needs more than this


class FrameSynchroniser:
    """Holds one frame and a margin either side; a frame that is found takes the buffer with it."""

    def __init__(
        self, profile: Profile, position: int = 0, calibration: Calibration | None = None
    ) -> None:
        self._profile, self._layout, self._calibration = profile, layout_of(profile), calibration
        self._margin = 3 * self._layout.prefix
        self._capacity = self._layout.frame_length + 2 * self._margin
        # Less than this, before the end, is not even counted: noise can pass for its preamble.
        self._shortest = 3 * self._layout.symbol_length
        self.position = self._first_position = position
        self._last_start: int | None = None
        self._frames = self._cut_short = self._not_finite = self._silent = 0
        self._restart()

    def _restart(self) -> None:
        self._samples = buffers.empty((self._capacity, self._layout.antennas), np.complex64)
        self._level = np.zeros(self._capacity, np.float32)
        self._samples[: self._margin] = 0
        self._filled, self._origin = self._margin, self.position - self._margin

    def wanted(self) -> int:
        """Samples until the next decision."""
        return self._capacity - self._filled

    def push(self, samples: NDArray[Any]) -> list[Capture]:
        """Takes a copy of (samples, antennas), and returns the frames that this completes."""
        if samples.ndim != 2 or samples.shape[1] != self._layout.antennas:
            raise InputError(
                f"samples have shape {samples.shape}; the profile has "
                f"{self._layout.antennas} antennas"
            )
        samples, frames = np.ascontiguousarray(samples, np.complex64), []
        while len(samples):
            piece, samples = samples[: self.wanted()], samples[self.wanted() :]
            place = slice(self._filled, self._filled + len(piece))
            copy = kernels.load("signal").copy_samples
            self._not_finite += copy(piece, self._samples[place], self._level[place])
            self._silent += len(piece) - np.count_nonzero(self._level[place])
            self.position += len(piece)
            self._filled += len(piece)
            if not self.wanted():
                frames += self._decide()
        return frames

    def gap(self, missing: int | None) -> list[Capture]:
        """Samples were lost here: this many, or an unknown number if None or negative."""
        if missing is None or missing < 0 or missing > self._capacity:
            frames = self.finish()
            self.position += max(missing or 0, 0)
            self._restart()
            return frames
        self.position += missing
        return self._pad_to(self.position)

    def finish(self) -> list[Capture]:
        """The frames still in the buffer, at the end of the stream."""
        frames = []
        while np.count_nonzero(self._level) > self._margin + self._shortest:
            frames += self._pad_to(self._origin + self._capacity)
        self._restart()
        return frames

    def _pad_to(self, end: int) -> list[Capture]:
        frames = []
        while (count := min(self.wanted(), end - self._origin - self._filled)) > 0:
            self._samples[self._filled : self._filled + count] = 0
            self._level[self._filled : self._filled + count] = 0
            self._filled += count
            if not self.wanted():
                frames += self._decide()
        return frames

    def _decide(self) -> list[Capture]:
        layout, margin = self._layout, self._margin
        few = probe(layout, self._samples, self._level, self._profile.receiver.defences)
        candidates = find_preambles(layout, few)
        frames, resume = [], self._capacity - 2 * layout.symbol_length
        while candidates and candidates[0][0] <= 1.4 * margin:
            start, repeat = candidates.pop(0)
            if timing := refine_timing(layout, few, start, repeat):
                frames, resume = self._take_frame(timing), timing.start + layout.frame_length
                # A second preamble inside a frame means that samples were lost unannounced.
                candidates = [found for found in candidates if abs(found[1]) > 0.7 * abs(repeat)]
                break
        self._advance(max(1, min([resume, *(start for start, _ in candidates)]) - margin))
        return frames

    def _take_frame(self, timing: Timing) -> list[Capture]:
        length, start = self._layout.frame_length, self._origin + timing.start
        present = np.count_nonzero(self._level[max(timing.start, 0) : timing.start + length])
        if present < _DECODABLE_SHARE * length:
            self._cut_short += present > self._shortest
            return []
        previous = start if self._last_start is None else self._last_start
        missed = max(0, round((start - previous) / length) - 1)
        header = Header(self._layout, self._frames, start, missed, timing.offset_hz)
        self._frames, self._last_start = self._frames + 1, start
        return [Capture(header, self._samples, self._level, self._origin)]

    def _advance(self, count: int) -> None:
        samples, level = self._samples[count:], self._level[count:]
        self._samples = buffers.empty(self._samples.shape, np.complex64)
        self._level = np.zeros(self._capacity, np.float32)
        self._filled, self._origin = len(level), self._origin + count
        self._samples[: len(level)], self._level[: len(level)] = samples, level

    def problems(self) -> list[str]:
        """What the operator should know about the stream so far."""
        total, notes = self.position - self._first_position, []
        if self._not_finite:
            notes.append(f"{self._not_finite} values were NaN or infinite, and were taken as zero")
        if self._cut_short:
            notes.append(f"{self._cut_short} frame(s) were cut short, too much to decode")
        if self._frames or self._cut_short:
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
