"""Decides, buffer by buffer, whether the stations are aligned, and makes their captures.

Aligned stations are found by their common preamble, at little cost. Whenever that finds nothing,
or something does not fit it, each station is found and followed by its own pilots instead.
"""

import dataclasses
from collections.abc import Sequence

import numpy as np

from ..antennas.calibration import Calibration
from ..antennas.report import NO_BEARINGS, STALE, UNCALIBRATED
from ..notes import Notes
from ..profile import Profile
from ..segments import Segment, joined, levels
from ..stations.station import Cohort, Station, agree
from ..values import Capture, Header
from ..values.stations import StationCapture
from ..waveform.layout import layout_of
from .agreement import AgreementCheck
from .follower import Follower
from .preamble import Timing, find_preambles, probe, refine_timing

AnyCapture = Capture | StationCapture

# Of a frame's samples. A rate 3/4 code needs more, and no two parts of one frame can have as much.
_DECODABLE_SHARE = 0.6
_SLACK = 1.25  # on the room for agreement, before the whole array's joint detector is given up
_UNALIGNED_FRAMES = 4  # for which stations are taken one by one after the last disagreement


class Framer:
    def __init__(self, profile: Profile, calibration: Calibration | None) -> None:
        self._settings, self._calibration = profile.receiver, calibration
        self._layout = layout = layout_of(profile)
        self.margin = 3 * layout.prefix
        # Less than this, before the end, is not even counted: noise can pass for its preamble.
        self._shortest = 3 * layout.symbol_length
        self.frames = self.cut_short = 0
        self.owned = -np.inf, np.inf  # the starts of the frames that count as cut short
        self._last_start: int | None = None
        self._last_first: dict[int, int] = {}  # of each user's latest frame, while unaligned
        self._heard = False  # any user's pilots, ever
        self._open = False  # the latest capture was of stations, and may wait for another
        gains = calibration.inverse(np.zeros(())) if calibration else np.ones(layout.antennas)
        self._follower = Follower(layout, gains, self._settings.self_calibrate)
        self._history: list[Segment] = []
        self.restart()

    def restart(self) -> list[AnyCapture]:
        """After a break in the stream, across which no timing holds."""
        captures = self._close()
        self._follower.forget()
        self._check, self._history = AgreementCheck(self._layout), []
        self._unaligned = 0
        self._searched = False  # else all before this buffer is known to be accounted for
        return captures

    def unfinished(self, level: np.ndarray) -> bool:
        """Whether a buffer of this ``level``, at the end of the stream, may yet give a frame."""
        if not self._searched:
            return bool(np.count_nonzero(level) > self.margin + self._shortest)
        recent = self._history[-1].level[-int((1 - _DECODABLE_SHARE) * len(level)) :]
        return bool(level.any() or recent.any() or self._follower.coming(self._history))

    def decide(self, segment: Segment) -> tuple[list[AnyCapture], int]:
        """The captures that ``segment`` completes, and where the next frame is to be looked for."""
        self._remember(segment)
        captures, resume = self._decide(segment)
        # Nothing older can be needed, since the next segment reaches a frame beyond `resume`.
        while (
            len(self._history) > 1 and self._history[1].origin <= resume - self._layout.frame_length
        ):
            del self._history[0]
        self._history = [each.released() for each in self._history]
        return captures, resume

    def _decide(self, segment: Segment) -> tuple[list[AnyCapture], int]:
        layout, timing = self._layout, None
        if layout.version == 1 and not self._unaligned:
            timing, resume = self._by_preamble(segment)
            if timing:
                timing, sure = self._check.verify(segment, timing)
                if sure:
                    self._searched, self._heard = False, self._heard or self._check.shows_pilots
                    return self._joint(timing), resume or timing.start + layout.frame_length
            elif not self._searched:
                little = np.count_nonzero(segment.level) < _DECODABLE_SHARE * layout.frame_length
                if resume or little:
                    self._searched = len(self._history) > 1 or not little
                    return [], resume or segment.end - 2 * layout.symbol_length
        return self._by_pilots(segment, timing)

    def _remember(self, segment: Segment) -> None:
        """Keeps as few segments as cover the last two frames."""
        needed, kept = segment.end - 2 * self._layout.frame_length - self.margin, [segment]
        for older in reversed(self._history):
            if kept[0].origin <= needed:
                break
            if len(kept) > 1 and older.end >= kept[1].origin + 2 * self.margin:
                kept.pop(0)
            kept.insert(0, older)
        self._history = kept

    def _by_preamble(self, segment: Segment) -> tuple[Timing | None, int | None]:
        """The frame at the buffer's start, and the next preamble if it comes before its time."""
        layout, found = self._layout, None
        few = probe(layout, segment.samples, segment.level, self._settings.defences)
        candidates = find_preambles(layout, few)
        while candidates and candidates[0][0] <= 1.4 * self.margin:
            start, repeat = candidates.pop(0)
            if timing := refine_timing(layout, few, start, repeat):
                found = Timing(segment.origin + timing.start, timing.offset_hz)
                # A second preamble inside a frame means that samples were lost unannounced.
                candidates = [other for other in candidates if abs(other[1]) > 0.7 * abs(repeat)]
                break
        last = found.start + layout.frame_length if found else segment.end
        starts = (segment.origin + start for start, _ in candidates)
        return found, next((start for start in starts if start < last), None)

    def _by_pilots(self, segment: Segment, timing: Timing | None) -> tuple[list[AnyCapture], int]:
        layout, length = self._layout, self._layout.frame_length
        rounds = self._follower.look(self._history, since_taken=not timing and not self._searched)
        everyone, self._searched = [station for stations in rounds for station in stations], True
        self._heard = self._heard or bool(everyone)
        in_step = layout.version == 1 and self._in_step(everyone)
        if in_step and self._unaligned <= 1 and (everyone or timing):
            self._follower.look_ahead()
            everyone += self._follower.coming(self._history)
            in_step = self._in_step(everyone)
        self._unaligned = max(self._unaligned - 1, 0) if in_step else _UNALIGNED_FRAMES
        if self._unaligned:
            captures = [capture for stations in rounds for capture in self._apart(stations)]
            return captures or self._close(), segment.end - self.margin
        timings = [_timing_of(Cohort.of(layout, stations)) for stations in rounds]
        if timing and timings and abs(timings[-1].start - timing.start) < layout.prefix:
            timings[-1] = timing.near(timings[-1].offset_hz)
            self._check.excuse(timings[-1])
        elif timing and not everyone and (self._check.shows_pilots or not self._heard):
            # Frames in which nobody is heard tell of a wrong profile, say, or of swapped I and Q.
            timings = [timing]
            self._check.excuse(timing)
        captures = [capture for each in timings for capture in self._joint(each)] or self._close()
        due = [station.first - layout.prefix // 2 for station in self._follower.expected()]
        resume = min(due, default=timings[-1].start + length if timings else segment.end)
        return captures, int(
            np.clip(resume, segment.origin + 2 * self.margin, segment.end - self.margin)
        )

    def _in_step(self, stations: Sequence[Station]) -> bool:
        """Whether these frames keep one beat and one frequency."""
        length, folded = self._layout.frame_length, []
        for station in stations:
            shift = round((station.first - stations[0].first) / length) * length
            first, last = station.first - shift, station.last - shift
            folded.append(dataclasses.replace(station, first=first, last=last))
        return len({s.user for s in stations}) < 2 or agree(self._layout, folded, _SLACK)

    def _whole(self, start: int) -> bool:
        length = self._layout.frame_length
        present = np.count_nonzero(levels(self._history, start, length) > 0)
        if self.owned[0] <= start < self.owned[1]:
            self.cut_short += int(self._shortest < present < _DECODABLE_SHARE * length)
        return bool(present >= _DECODABLE_SHARE * length)

    def _joint(self, timing: Timing) -> list[AnyCapture]:
        layout, start, segment = self._layout, timing.start, self._history[-1]
        self._follower.skip(start)
        previous = start - layout.frame_length if self._last_start is None else self._last_start
        if abs(start - previous) < 2 * layout.symbol_length or not self._whole(start):
            return []
        if not segment.origin - layout.prefix <= start <= segment.end - layout.frame_length:
            segment = joined(self._history, start - self.margin, len(segment.level))
        missed = max(0, round((start - previous) / layout.frame_length) - 1)
        header = Header(layout, self.frames, start, missed, timing.offset_hz)
        captures = self._close()
        self.frames, self._last_start, self._last_first = self.frames + 1, start, {}
        parts = segment.samples, segment.level, segment.origin
        return [
            *captures,
            Capture(header, *parts, self._calibration, read_again=segment.read_again),
        ]

    def _apart(self, found: Sequence[Station]) -> list[AnyCapture]:
        layout, stations = self._layout, []
        for station in found:
            beats = (station.first - self._last_first.get(station.user, 0)) / layout.frame_length
            # Off the beat, the station has stopped and started again.
            in_step = abs(beats - round(beats)) * layout.numerology.symbols < 0.5
            missed = round(beats) - 1 if station.user in self._last_first and in_step else 0
            self._last_first[station.user] = station.first
            if self._whole(station.first):
                stations.append(dataclasses.replace(station, missed_before=max(missed, 0)))
        if not stations:
            return []
        capture = self._capture(stations, min(station.first for station in stations))
        self.frames, self._last_start, self._open = self.frames + 1, None, True
        return [capture]

    def _close(self) -> list[AnyCapture]:
        was_open, self._open = self._open, False
        return [self._capture([], self._history[-1].origin)] if was_open else []

    def _capture(self, stations: Sequence[Station], start: int) -> StationCapture:
        offset_hz = float(np.mean([station.offset_hz for station in stations] or 0))
        calibration, follower, notes = self._calibration, self._follower, Notes()
        bearings = all(part.true_bearings for part in (calibration, follower.focus) if part)
        if follower.focus:
            notes = notes.warning(STALE if calibration else UNCALIBRATED)
        notes = notes if bearings else notes.warning(NO_BEARINGS)
        header = Header(self._layout, self.frames, start, 0, offset_hz, notes)
        segments = tuple(self._history) if stations else ()
        parts = segments, tuple(stations), follower.weights, calibration, bearings
        return StationCapture(header, *parts)


def _timing_of(cohort: Cohort) -> Timing:
    return Timing(cohort.start, cohort.offset_hz)
