"""Decides which of several files are antennas, side by side, and which are consecutive parts.

A lane is the files that hold the same antennas at different times.
"""

import itertools
import os
import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from .combining import combine
from .joining import join_parts
from .names import natural_key
from .recording import Recording
from .stamps import stamps_of

Lanes = list[list[int]]

# What stands before the number of an antenna or radio, and before that of a part.
_ANTENNA_WORD = re.compile(r"(?<![a-z])(ch|chan|channel|ant|antenna|radio|usrp|dev|device)[-_ .]?$")
_RADIO_WORD = re.compile(r"(?<![a-z])(rx|sdr)$")
_PART_WORD = re.compile(r"(?<![a-z])(part|take|seg|segment|chunk)[-_ .]?$")
_MOST_LISTED = 16


class Wanted(NamedTuple):
    """What a profile and --antennas need of the files."""

    antennas: int | None = None
    chosen: tuple[int, ...] = ()
    start_times: bool = True  # whether to believe stamps that are not a radio's sample clock

    def met_by(self, channels: int) -> bool:
        return channels > max(self.chosen) if self.chosen else self.antennas in (None, channels)


def arrange(
    parts: list[Recording], name: str | None, typed: list[int], wanted: Wanted, join: bool
) -> Recording:
    """``typed`` is the order in which the user gave the parts, if that is not this one."""
    if len(parts) == 1:
        return parts[0]
    lanes = None
    if join or sum(part.channels for part in parts) != wanted.antennas:
        candidates = itertools.chain(_by_time(parts), _by_name(parts, wanted, join))
        fitting = (c for c in candidates if wanted.met_by(sum(parts[i[0]].channels for i in c)))
        lanes = next(fitting, [[*range(len(parts))]] if join else None)
    if lanes is None:
        recording = combine(parts, name, wanted.start_times)
        recording.warnings.extend(_sorting(parts, typed) + _unused(parts, wanted))
        return recording
    rank = {index: place for place, index in enumerate(typed)}
    for lane in lanes:
        lane.sort(key=lambda i: (rank.get(i, 0), natural_key(os.path.splitext(parts[i].name)[0])))
    joined = [join_parts([parts[index] for index in lane]) for lane in lanes]
    name = name or f"{parts[lanes[0][0]].name} and {len(parts) - 1} more"
    recording = combine(joined, name, wanted.start_times)
    order = "by their time stamps" if stamps_of(parts) else "as typed" if typed else "by name"
    text = f"{name} are joined as {len(lanes[0])} consecutive parts, {order}"
    (recording.notes if join else recording.warnings).append(text)
    recording.warnings += _skipped([parts[index].name for index in lanes[0]])
    return recording


def _by_time(parts: Sequence[Recording]) -> Iterator[Lanes]:
    """Files that were mostly recorded at one time are side by side."""
    stamps = stamps_of(parts)
    if stamps is None:
        return
    groups: list[list[int]] = []
    middle = 0
    for start, index in sorted(zip(stamps.starts, range(len(parts)))):
        if not groups or start > middle:
            groups.append([])
            middle = start + parts[index].span * 9 // 10
        groups[-1].append(index)
    if len(groups) > 1 and len({len(group) for group in groups}) == 1:
        lanes = [list(lane) for lane in zip(*map(sorted, groups))]
        if all(len({_antenna_in(parts[index].name) for index in lane}) == 1 for lane in lanes):
            yield lanes


def _antenna_in(name: str) -> tuple[str, ...]:
    """The numbers that a name gives as an antenna's or a radio's."""
    words = re.split(r"([0-9]+)", name.lower())
    return tuple(n for word, n in zip(words[::2], words[1::2]) if _ANTENNA_WORD.search(word))


def _by_name(parts: Sequence[Recording], wanted: Wanted, join: bool) -> Iterator[Lanes]:
    """Each way in which some fields of the names could count antennas, and the others time."""
    stamps = stamps_of(parts)
    if not join and (wanted.antennas is None or (stamps and not stamps.field)):
        return
    names = [re.split(r"([0-9]+)", part.name.lower()) for part in parts]
    varying = [i for i, field in enumerate(zip(*names)) if len(set(field)) > 1]
    numbered = len({len(name) for name in names}) == 1 and all(i % 2 for i in varying)
    before = {i: names[0][i - 1] if i % 2 else "" for i in varying}
    antennas = [i for i in varying if _ANTENNA_WORD.search(before[i])]
    antennas += [i for i in varying if _RADIO_WORD.search(before[i])]
    if wanted.chosen and not (join or numbered):  # They may be radios, of which some are wanted.
        return
    free = [i for i in varying if i not in antennas and not _PART_WORD.search(before[i])]
    splits = [free[:n] for n in range(len(free) + 1)] + [free[n:] for n in range(1, len(free))]
    for fields in splits[:1] if wanted.chosen and not join else splits:
        lanes: dict[tuple[str, ...], list[int]] = {}
        for index, name in enumerate(names):
            lanes.setdefault(tuple(name[i] for i in antennas + fields), []).append(index)
        if len(lanes) < len(parts) and len({len(lane) for lane in lanes.values()}) == 1:
            yield list(lanes.values())


def _sorting(parts: Sequence[Recording], typed: list[int]) -> list[str]:
    if not typed:
        return []
    firsts = [0, *itertools.accumulate(part.channels for part in parts)]
    spans = [(firsts[index], firsts[index + 1] - 1) for index in typed]
    listed = ",".join(str(first) if first == last else f"{first}-{last}" for first, last in spans)
    option = f"--antennas {listed}" if len(typed) <= _MOST_LISTED else "--antennas"
    if typed == sorted(typed, reverse=True) and firsts[-1] == len(parts):
        option = "--reverse"
    text = f"the files are sorted by name, from {parts[0].name}, not taken in the order typed"
    return [f"{text}; for that order give {option}"]


def _unused(parts: Sequence[Recording], wanted: Wanted) -> list[str]:
    if not wanted.chosen or max(wanted.chosen) >= parts[0].channels:
        return []
    text = f"--antennas uses only {parts[0].name}"
    return [f"{text}; if the files are consecutive parts of one recording, give --join"]


def _skipped(names: list[str]) -> list[str]:
    """A hole in the numbers of the parts."""
    fields = [set(field) for field in zip(*(re.findall("[0-9]+", name) for name in names))]
    varying = [field for field in fields if len(field) > 1]
    if len(varying) != 1 or max(map(len, varying[0])) > 4:
        return []
    numbers = sorted(map(int, varying[0]))
    steps = [after - number for number, after in itertools.pairwise(numbers)]
    if min(steps) != 1 or max(steps) == 1:
        return []
    return [f"part number {numbers[steps.index(max(steps))] + 1} seems to be missing"]
