"""Finds each station by its own pilots, and follows it from frame to frame."""

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..numerics import phasor
from ..segments import Segment, levels
from ..stations.station import Station
from ..waveform.layout import Layout
from .focus import Focus, focus
from .pilot_match import Match, match_pilots
from .screening import Hypothesis, screen
from .subband import FEW_ANTENNAS, SubBand, decimate, grid_of
from .survey import Survey, survey

# Evidence. A search of `paper` makes about e^28 independent trials an hour.
_NEW, _EXPECTED, _CLEAR = 34.0, 20.0, 60.0
_DOUBT_NEW_HZ, _DOUBT_EXPECTED_HZ = 20.0, 4.0
_SURVEY_FRAMES, _FOCUS_FRAMES = 6, 16  # between one and the next
_LEAST_SYMBOLS = 3  # of a frame that is still coming in, for it to be looked for

Found = dict[int, list[Station]]  # each user's complete frames


@dataclass(frozen=True, eq=False)
class _Track:
    """What is expected of a station's next frame. Times are in the sub-band's samples."""

    first: int
    last: int
    offset_hz: float
    beams: NDArray[np.intp]
    survey: Survey | None = None

    def moved(self, samples: int) -> "_Track":
        return dataclasses.replace(self, first=self.first + samples, last=self.last + samples)


class Follower:
    """Call ``look`` at least once a frame, with the last two frames of the stream."""

    def __init__(self, layout: Layout, gains: NDArray[Any], self_calibrate: bool) -> None:
        self._layout, self._grid = layout, grid_of(layout)
        # So that broadside is the middle beam.
        middle = phasor(-(layout.antennas // 2) * np.arange(layout.antennas) / layout.antennas)
        self.weights: NDArray[np.complex64] = (gains * middle).astype(np.complex64)
        self.focus: Focus | None = None  # if it has had to find the antennas' gains itself
        self._may_focus = self_calibrate and layout.antennas > FEW_ANTENNAS
        self.forget()

    def forget(self) -> None:
        self._tracks: dict[int, _Track] = {}
        self._earliest: dict[int, int] = {}  # at which a user's next frame may start
        self._taken: list[int] = []  # starts of frames that went to the joint detector
        self._pieces: dict[Segment, Segment] = {}
        self._looks = self._end = 0
        self._band = SubBand(self._grid, [], self.weights, 0, 0)

    def coming(self, segments: Sequence[Segment]) -> list[Station]:
        """The frames that are expected and seem to have begun; they have no rows yet."""
        layout, stations = self._layout, []
        for user, track in self._tracks.items():
            station = self._station(user, track, np.zeros(0, np.intp))
            begun = np.count_nonzero(levels(segments, station.first, layout.frame_length))
            if begun > _LEAST_SYMBOLS * layout.symbol_length:
                stations.append(station)
        return stations

    def expected(self) -> list[Station]:
        return [self._station(*item, np.zeros(0, np.intp)) for item in self._tracks.items()]

    def skip(self, start: int) -> None:
        """Whoever sent a frame at about this sample has had it decoded."""
        self._taken = [*self._taken[-3:], start // self._grid.stride]
        self._pieces = {}
        for user, track in self._tracks.items():
            if self._was_taken(track):
                self._move_on(user, track)

    def look(self, segments: Sequence[Segment], since_taken: bool) -> list[list[Station]]:
        """The frames that have become complete, in rounds that hold at most one of each user.

        ``since_taken`` says that nobody else began before the end of the last frame skipped.
        """
        grid, self._looks = self._grid, self._looks + 1
        self._pieces = {s: self._pieces.get(s) or decimate(self._layout, s) for s in segments}
        self._end = end = self._pieces[segments[-1]].end
        oldest = end - 2 * grid.frame_length - 2 * grid.prefix
        start = oldest - 2 * grid.symbol_length
        count = end + 2 * grid.symbol_length - start
        self._band = SubBand(grid, list(self._pieces.values()), self.weights, start, count)
        self._tracks = {u: track for u, track in self._tracks.items() if track.first >= oldest}
        if since_taken and self._taken:
            oldest = max(oldest, self._taken[-1] + grid.frame_length * 3 // 4)
        due = self._may_focus and (not self._tracks or self._looks % _FOCUS_FRAMES == 0)
        if due and (better := focus(self._band.covariance)) is not None:
            true = better.true_bearings and (self.focus is None or self.focus.true_bearings)
            self.weights, self._tracks = self.weights * better.weights, {}
            self.focus = Focus(self.weights, true)
            self._band = SubBand(grid, list(self._pieces.values()), self.weights, start, count)
        found: Found = {}
        self._follow(list(self._tracks), found)
        if len(present := self._band.present):
            # Of a frame that begins outside these, too little is there to decode.
            low = max(oldest, present[0] - grid.frame_length // 2)
            high = min(
                end - grid.frame_length + grid.symbol_length, present[-1] - grid.frame_length // 2
            )
            self._search(low, high, found)
        rounds = range(max(map(len, found.values()), default=0))
        return [[own[n] for _, own in sorted(found.items()) if n < len(own)] for n in rounds]

    def look_ahead(self) -> None:
        """After ``look``: finds the frames that have begun but not ended, and expects them."""
        grid = self._grid
        if len(present := self._band.present):
            high = present[-1] - _LEAST_SYMBOLS * grid.symbol_length
            self._search(max(self._end - grid.frame_length, present[0] - grid.prefix), high, None)

    def _follow(self, users: Any, found: Found) -> None:
        grid, band = self._grid, self._band
        for user in users:
            while (track := self._tracks.get(user)) and self._complete(track):
                del self._tracks[user]
                heard = np.searchsorted(
                    band.present, [track.first, track.first + grid.frame_length]
                )
                if np.ptp(heard) < _LEAST_SYMBOLS * grid.symbol_length:
                    continue
                start = (track.first + track.last - grid.prefix) // 2
                if match := self._expected(user, start, track.offset_hz, track.beams):
                    self._accept(match, track, found)

    def _expected(self, user: int, start: int, offset_hz: float, beams: Any) -> Match | None:
        """On a large array most stations are clear enough in their own beams as they are."""
        band, guess = self._band, Hypothesis(user, start, offset_hz, beams)
        if self._layout.antennas <= FEW_ANTENNAS:  # eigenbeams change from look to look
            guesses = [dataclasses.replace(guess, beams=group) for group in band.whitened.groups()]
        elif match := match_pilots(band.plain, guess, _CLEAR, _DOUBT_EXPECTED_HZ):
            return match
        else:
            guesses = [guess]
        tried = (
            match_pilots(band.whitened, each, _EXPECTED, _DOUBT_EXPECTED_HZ) for each in guesses
        )
        return next(filter(None, tried), None)

    def _search(self, low: int, high: int, found: Found | None) -> None:
        """For the users that are not followed. Without ``found``, only for frames still to end."""
        grid, users = self._grid, set(range(self._layout.users)) - set(self._tracks)
        lowest = {user: max(low, self._earliest.get(user, low)) for user in sorted(users)}
        ranges = {user: (first, high) for user, first in lowest.items() if first < high}
        for user, guesses in screen(self._band.whitened, ranges).items() if ranges else ():
            tried = (match_pilots(self._band.whitened, g, _NEW, _DOUBT_NEW_HZ) for g in guesses)
            match = next(filter(None, tried), None)
            if match is None or match.first < lowest[user] - grid.symbol_length:
                continue
            # At the very ends of the range there is room for two frames.
            start = match.centred(grid.prefix) - grid.frame_length
            if found is not None and start >= lowest[user]:
                match = self._expected(user, start, match.offset_hz, match.beams) or match
            track = self._tracks[user] = _Track(
                match.first, match.last, match.offset_hz, match.beams
            )
            if found is not None and self._complete(track):
                self._accept(match, None, found)
                self._follow([user], found)

    def _accept(self, match: Match, old: _Track | None, found: Found) -> None:
        track = _Track(match.first, match.last, match.offset_hz, match.beams)
        if self._was_taken(track):
            self._move_on(match.user, track)
            return
        if old and old.survey and (self._looks + match.user) % _SURVEY_FRAMES:
            # Paths in other beams, or faded for the moment, are where they were.
            first, last, seen = min(old.first, match.first), max(old.last, match.last), old.survey
            if last - first > self._grid.prefix:
                first, last = match.first, match.last
        else:
            seen = survey(self._layout, self._band.plain, match)
            first, last = seen.first, seen.last
        track = _Track(first, last, match.offset_hz, seen.clearest, seen)
        found.setdefault(match.user, []).append(self._station(match.user, track, seen.rows))
        self._move_on(match.user, track)

    def _move_on(self, user: int, track: _Track) -> None:
        self._tracks[user] = track.moved(self._grid.frame_length)
        # Not a whole frame on, since samples may go missing unannounced.
        self._earliest[user] = track.first + self._grid.frame_length // 2

    def _complete(self, track: _Track) -> bool:
        return track.first + self._grid.frame_length + self._grid.prefix <= self._end

    def _was_taken(self, track: _Track) -> bool:
        middle = (track.first + track.last - self._grid.prefix) // 2
        return any(abs(middle - start) < self._grid.symbol_length / 2 for start in self._taken)

    def _station(self, user: int, track: _Track, rows: NDArray[np.intp]) -> Station:
        stride = self._grid.stride
        return Station(user, track.first * stride, track.last * stride, track.offset_hz, rows)
