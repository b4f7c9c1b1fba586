"""Several recordings side by side, as the channels of one."""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np

from ..errors import InputError
from .recording import MAX_CHANNELS, Description, Recording, Run, Samples
from .stamps import Stamps, stamps_of

_TILE_SAMPLES = 256  # transposed at a time, to stay in the cache
_STAGED_VALUES = 1 << 21
_MAX_WARNINGS = 5
_CURE = "files given together must be the antennas of one recording"


def combine(
    parts: Sequence[Recording], name: str | None = None, start_times: bool = True
) -> Recording:
    """Aligned by their time stamps; without ``start_times``, only by a radio's sample clock."""
    if len(parts) == 1:
        return parts[0]
    name = name or f"{parts[0].name} and {len(parts) - 1} more"
    if sum(part.channels for part in parts) > MAX_CHANNELS:
        raise InputError(f"the files hold over {MAX_CHANNELS} channels; {_CURE}")
    check_alike(parts, _CURE)
    stamps, together = stamps_of(parts), Stamps([0] * len(parts))
    if stamps and stamps.field:
        ends = [start + part.span for start, part in zip(stamps.starts, parts, strict=True)]
        # Scripts stamp each file as they save it.
        if not start_times or max(stamps.starts) >= min(ends):
            recording = _Combined(parts, together, name)
            recording.warnings.append(
                f"the files of {name} differ in their {stamps.field}, which cannot be when they "
                "began; they are taken to start together"
            )
            return recording
    return _Combined(parts, stamps or together, name)


def description_of(parts: Sequence[Recording], leader: Recording) -> Description:
    """The leader's, with what the other parts add."""
    return dataclasses.replace(
        leader._description,
        format="+".join(dict.fromkeys(part.format for part in parts)),
        datatype="+".join(dict.fromkeys(part.datatype for part in parts)),
        sample_rate=next((part.sample_rate for part in parts if part.sample_rate), None),
        files=list(dict.fromkeys(path for part in parts for path in part.files)),
        warnings=_few([text for part in parts for text in part.warnings]),
        notes=[*leader.notes],
    )


def _few(warnings: list[str]) -> list[str]:
    warnings = list(dict.fromkeys(warnings))
    if len(warnings) > _MAX_WARNINGS:
        warnings[_MAX_WARNINGS:] = [f"{len(warnings) - _MAX_WARNINGS} more warnings like these"]
    return warnings


class _Combined(Recording):
    """Holds the times that every part holds."""

    def __init__(self, parts: Sequence[Recording], stamps: Stamps, name: str) -> None:
        starts = stamps.starts
        runs = moved(parts[0]._runs, starts[0])
        for part, start in zip(parts[1:], starts[1:], strict=True):
            runs = common(runs, moved(part._runs, start), part.name)
        if not runs:
            raise InputError(f"the parts of {name} share no time; give files recorded together")
        first = runs[0].start
        self._parts = [(part, first - start) for part, start in zip(parts, starts, strict=True)]
        description = dataclasses.replace(
            description_of(parts, parts[starts.index(max(starts))]),
            name=name,
            channels=sum(part.channels for part in parts),
            origin=first if any(starts) and not stamps.field else None,
            aligned_by=stamps.field,
        )
        warnings, types = description.warnings, description.datatype.split("+")
        if len(types) > 1:
            warnings.append(f"the parts of {name} hold different sample types: {', '.join(types)}")
        if len(set(starts)) > 1:
            warnings.append(
                f"the parts of {name} start up to {max(starts) - min(starts)} samples apart; "
                f"they are aligned by their {stamps.field or 'time stamps'}"
            )
        if len({tuple(run.start for run in p._runs if run.after_break) for p in parts}) > 1:
            warnings.append(
                f"some parts of {name} have a gap of unknown length that others lack; "
                "after it the antennas may be out of step"
            )
        shortest, longest = (pick(parts, key=lambda part: part.samples) for pick in (min, max))
        if shortest.samples != longest.samples:
            warnings.append(
                f"lengths differ: {shortest.name} has {shortest.samples} samples and "
                f"{longest.name} {longest.samples}; only the time that all share is read"
            )
        super().__init__(description, moved(runs, -first))

    def _fill(self, position: int, out: Samples) -> None:
        step = _STAGED_VALUES // self.channels
        for first in range(0, len(out), step):
            self._fill_step(position + first, out[first : first + step])

    def _fill_step(self, position: int, out: Samples) -> None:
        # Rows a power of two apart would all fall in the same few cache sets.
        staged = np.empty((self.channels, len(out) | 8), out.dtype)[:, : len(out)]
        row = 0
        for part, shift in self._parts:
            if part.channels == 1:
                part._fill(position + shift, staged[row].reshape(-1, 1))
            else:
                block = np.empty((len(out), part.channels), out.dtype)
                part._fill(position + shift, block)
                staged[row : row + part.channels] = block.T
            row += part.channels
        for first in range(0, len(out), _TILE_SAMPLES):
            out[first : first + _TILE_SAMPLES] = staged[:, first : first + _TILE_SAMPLES].T


def check_alike(parts: Sequence[Recording], cure: str) -> None:
    rated = next((part for part in parts if part.sample_rate), parts[0])
    for part in parts:
        if not part.samples:
            raise InputError(f"{part.name} holds no samples; leave it out or record it again")
        if part.is_complex != parts[0].is_complex:
            real = parts[0] if part.is_complex else part
            raise InputError(f"{real.name} is real-valued and other files are I/Q; {cure}")
        if part.sample_rate and not math.isclose(part.sample_rate, rated.sample_rate or 0):
            raise InputError(
                f"{part.name} is at {part.sample_rate:.10g} S/s and {rated.name} at "
                f"{rated.sample_rate:.10g}; {cure}"
            )


def moved(runs: list[Run], shift: int) -> list[Run]:
    return [run._replace(start=run.start + shift, stop=run.stop + shift) for run in runs]


def common(ours: list[Run], theirs: list[Run], name: str) -> list[Run]:
    shared: list[Run] = []
    left = right = 0
    broken = False
    while left < len(ours) and right < len(theirs):
        a, b = ours[left], theirs[right]
        start, stop = max(a.start, b.start), min(a.stop, b.stop)
        if start < stop:
            if a.centre_hz and b.centre_hz and abs(a.centre_hz - b.centre_hz) > 0.01:
                raise InputError(
                    f"{name} is tuned to {b.centre_hz:.10g} Hz and the files before it to "
                    f"{a.centre_hz:.10g} Hz; give the antennas of one recording"
                )
            shared.append(Run(start, stop, broken, a.centre_hz or b.centre_hz))
            broken = False
        if a.stop <= b.stop:
            left += 1
            broken |= left < len(ours) and ours[left].after_break
        if b.stop <= a.stop:
            right += 1
            broken |= right < len(theirs) and theirs[right].after_break
    return shared
