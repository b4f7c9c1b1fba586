"""Several recordings one after another, as the consecutive parts of one."""

import bisect
import dataclasses
from collections.abc import Sequence

from ..errors import InputError
from .combining import check_alike, description_of, moved
from .recording import Recording, Run, Samples
from .stamps import stamps_of

_CURE = "consecutive parts must come from one recording"


def join_parts(parts: Sequence[Recording]) -> Recording:
    """In the order of their time stamps, with the gaps that those show; else as given."""
    empty = [part for part in parts if not part.samples]
    parts = [part for part in parts if part.samples] or parts[:1]
    check_alike(parts, _CURE)
    if odd := next((part for part in parts if part.channels != parts[0].channels), None):
        raise InputError(
            f"{odd.name} has {odd.channels} channels and {parts[0].name} {parts[0].channels}; "
            + _CURE
        )
    stamps = stamps_of(parts)
    if stamps and len(set(stamps.starts)) < len(parts):
        stamps = None  # Some recorders give every part the time of the first.
    timed = sorted(zip(stamps.starts if stamps else range(len(parts)), range(len(parts))))
    parts, starts = [parts[index] for _, index in timed], [0]
    for before, (began, _), (begins, _) in zip(parts, timed, timed[1:]):
        gap = begins - began - before.span
        # Only a count of samples can show that parts overlap.
        real = stamps and (gap > stamps.error or not stamps.error)
        starts.append(starts[-1] + before.span + (gap if real else 0))
    joined = Joined(parts, starts, f"{parts[0].name} and {len(parts) - 1} more")
    joined.warnings += [f"{part.name} holds no samples" for part in empty if part not in parts]
    return joined


class Joined(Recording):
    """Each part from its start, in rising order. Where two overlap, the earlier is read.

    With ``breaks``, the time between two parts is unknown.
    """

    def __init__(
        self, parts: Sequence[Recording], starts: Sequence[int], name: str, breaks: bool = False
    ) -> None:
        runs: list[Run] = []
        self._parts: list[tuple[Recording, int]] = []
        self._ends: list[int] = []
        for part, start in zip(parts, starts, strict=True):
            end = self._ends[-1] if self._ends else 0
            if start + part.span > end:
                runs.append(Run(end, end, breaks))
                runs += [
                    run._replace(start=max(run.start, end)) for run in moved(part._runs, start)
                ]
                self._parts.append((part, start))
                self._ends.append(start + part.span)
        super().__init__(dataclasses.replace(description_of(parts, parts[0]), name=name), runs)

    def _fill(self, position: int, out: Samples) -> None:
        while len(out):
            index = bisect.bisect_right(self._ends, position)
            part, start = self._parts[index]
            count = min(len(out), self._ends[index] - position)
            part._fill(position - start, out[:count])
            position, out = position + count, out[count:]
