"""Finds each station by its own pilots, and follows it from frame to frame."""

import dataclasses
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..antennas.bearings import is_even_line
from ..numerics import phasor
from ..segments import Mark, Segment, levels
from ..stations.station import Station
from ..threads import each
from ..waveform.layout import Layout
from .focus import Focus, focus
from .pilot_match import match_pilots
from .roll_call import roll_call
from .screening import Hypothesis, screen
from .subband import FEW_ANTENNAS, SubBand, decimate, grid_of
from .survey import survey
from .track import Track

# Evidence. A search of `paper` makes about e^28 independent trials an hour.
_NEW, _EXPECTED, _CLEAR = 34.0, 20.0, 60.0
_DOUBT_NEW_HZ, _DOUBT_EXPECTED_HZ = 20.0, 4.0
_MATCH_FRAMES, _SURVEY_FRAMES, _FOCUS_FRAMES = 4, 8, 16  # between one and the next
_LEAST_SYMBOLS = 3  # of a frame that is still coming in, for it to be looked for

Found = dict[int, list[Station]]  # each user's complete frames


class Follower:
    """Call ``look`` at least once a frame, with the last two frames of the stream."""

    def __init__(self, layout: Layout, gains: NDArray[Any], self_calibrate: bool) -> None:
        self._layout, self._grid = layout, grid_of(layout)
        # So that broadside is the middle beam.
        middle = phasor(-(layout.antennas // 2) * np.arange(layout.antennas) / layout.antennas)
        self.weights: NDArray[np.complex64] = (gains * middle).astype(np.complex64)
        self.focus: Focus | None = None  # if it has had to find the antennas' gains itself
        self._may_focus = self_calibrate and layout.antennas > FEW_ANTENNAS and is_even_line(layout)
        self.forget()

    def forget(self) -> None:
        self._tracks: dict[int, Track] = {}
        self._earliest: dict[int, int] = {}  # at which a user's next frame may start
        self._taken: list[int] = []  # starts of frames that went to the joint detector
        self._pieces: dict[Mark, Segment] = {}
        self._looks = self._end = 0
        self._band = SubBand(self._grid, [], self.weights, 0, 0)

    def expected(self) -> list[Station]:
        return [
            self._tracks[user].station(user, self._grid.stride) for user in sorted(self._tracks)
        ]

    def coming(self, segments: Sequence[Segment]) -> list[Station]:
        """The frames that are expected and seem to have begun."""
        length, least = self._layout.frame_length, _LEAST_SYMBOLS * self._layout.symbol_length
        return [
            s
            for s in self.expected()
            if np.count_nonzero(levels(segments, s.first, length) > 0) > least
        ]

    def skip(self, start: int) -> None:
        """Whoever sent a frame at about this sample has had it decoded."""
        self._taken = [*self._taken[-3:], start // self._grid.stride]
        self._pieces, self._band = {}, SubBand(self._grid, [], self.weights, 0, 0)
        for user, track in self._tracks.items():
            if self._was_taken(track):
                self._move_on(user, track)

    def look(self, segments: Sequence[Segment], since_taken: bool) -> list[list[Station]]:
        """The frames that have become complete, in rounds that hold at most one of each user.

        ``since_taken`` says that nobody else began before the end of the last frame skipped.
        """
        grid, self._looks = self._grid, self._looks + 1
        self._pieces = {
            s.mark: self._pieces.get(s.mark) or decimate(self._layout, s.restored())
            for s in segments
        }
        self._end = end = self._pieces[segments[-1].mark].end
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
        self._call_the_roll(found)
        each(lambda user: self._follow(user, found), list(self._tracks))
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

    def _call_the_roll(self, found: Found) -> None:
        """On a large array most stations are plain to see, and need not be measured every frame."""
        routine = {
            user: track
            for user, track in self._tracks.items()
            if track.rows is not None
            and self._complete(track)
            and not self._due(user, _MATCH_FRAMES)
        }
        if self._layout.antennas > FEW_ANTENNAS and routine:
            for user in roll_call(self._band.plain, routine):
                self._accept(user, routine[user], found)

    def _follow(self, user: int, found: Found) -> None:
        grid, present = self._grid, self._band.present
        while (old := self._tracks.get(user)) and self._complete(old):
            del self._tracks[user]
            begin, end = np.searchsorted(present, [old.first, old.first + grid.frame_length])
            if end - begin < _LEAST_SYMBOLS * grid.symbol_length:
                return
            if (track := self._match(user, old)) is None:
                return
            if old.rows is not None and not self._due(user, _SURVEY_FRAMES):
                # Paths in other beams, or faded for the moment, are where they were.
                first, last = min(old.first, track.first), max(old.last, track.last)
                if last - first > grid.prefix:
                    first, last = track.first, track.last
                track = Track(first, last, track.offset_hz, old.beams, old.rows)
            self._accept(user, track, found)

    def _match(self, user: int, expected: Track) -> Track | None:
        band, start = self._band, expected.centred(self._grid.prefix)
        guesses = [Hypothesis(user, start, expected.offset_hz, expected.beams)]
        if self._layout.antennas <= FEW_ANTENNAS:  # eigenbeams change from look to look
            guesses = [dataclasses.replace(guesses[0], beams=own) for own in band.whitened.groups()]
        elif track := match_pilots(band.plain, guesses[0], _CLEAR, _DOUBT_EXPECTED_HZ):
            return track
        tried = (match_pilots(band.whitened, g, _EXPECTED, _DOUBT_EXPECTED_HZ) for g in guesses)
        return next(filter(None, tried), None)

    def _search(self, low: int, high: int, found: Found | None) -> None:
        """For the users that are not followed. Without ``found``, only for frames still to end."""
        grid, users = self._grid, set(range(self._layout.users)) - set(self._tracks)
        lowest = {user: max(low, self._earliest.get(user, low)) for user in sorted(users)}
        ranges = {user: (first, high) for user, first in lowest.items() if first < high}
        hypotheses = screen(self._band.whitened, ranges) if ranges else {}

        def try_guesses(user: int) -> None:
            band = self._band.whitened
            tried = (match_pilots(band, guess, _NEW, _DOUBT_NEW_HZ) for guess in hypotheses[user])
            track = next(filter(None, tried), None)
            if track is None or track.first < lowest[user] - grid.symbol_length:
                return
            before = track.moved(-grid.frame_length)
            if found is not None and before.first >= lowest[user]:  # there is room for two
                track = self._match(user, before) or track
            self._tracks[user] = track
            if found is not None and self._complete(track):
                self._accept(user, track, found)
                self._follow(user, found)

        each(try_guesses, list(hypotheses))

    def _accept(self, user: int, track: Track, found: Found) -> None:
        if not self._was_taken(track):
            if track.rows is None:
                track = survey(self._layout, self._band.plain, track, user)
            found.setdefault(user, []).append(track.station(user, self._grid.stride))
        self._move_on(user, track)

    def _due(self, user: int, frames: int) -> bool:
        """Users take turns, so that each look has the same work."""
        return (self._looks + user) % frames == 0

    def _move_on(self, user: int, track: Track) -> None:
        self._tracks[user] = track.moved(self._grid.frame_length)
        # Not a whole frame on, since samples may go missing unannounced.
        self._earliest[user] = track.first + self._grid.frame_length // 2

    def _complete(self, track: Track) -> bool:
        return track.first + self._grid.frame_length + self._grid.prefix <= self._end

    def _was_taken(self, track: Track) -> bool:
        middle = track.centred(self._grid.prefix)
        return any(abs(middle - start) < self._grid.symbol_length / 2 for start in self._taken)
