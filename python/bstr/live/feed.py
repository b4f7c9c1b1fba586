"""A live stream on its way to the receiver: fitted to the profile, counted, ended on time."""

import collections
import math
import time
from collections.abc import Iterable, Sequence

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..phy.profile import Profile
from ..recordings.fitting import parse_antennas
from ..recordings.stream import StreamFitter
from .timeline import UNKNOWN, Piece

_MAX_CHANNELS = 1024
_LONGEST_GAP_SECONDS = 3600.0  # beyond it, someone has set the clock
SILENT_SECONDS = 5.0


class Feed:
    """Pieces go in as the source gave them, and come out as the profile wants them."""

    def __init__(
        self,
        profile: Profile,
        channels: int | None = None,
        sample_rate: float | None = None,
        centre_hz: float | None = None,
        antennas: str | Sequence[int] | None = None,
        reverse: bool = False,
        swap_iq: bool = False,
        seconds: float | None = None,
    ) -> None:
        numbers = {"sample rate": sample_rate, "centre frequency": centre_hz, "duration": seconds}
        for name, value in numbers.items():
            if value and not 0 < value < math.inf:
                raise InputError(f"the {name} is {value}; give a positive number")
        chosen = parse_antennas(antennas)
        self.channels = channels or (max(chosen) + 1 if chosen else profile.array.antennas)
        if self.channels not in range(1, _MAX_CHANNELS + 1):
            raise InputError(f"the source has {self.channels} channels; give 1 to {_MAX_CHANNELS}")
        self.antennas, self.output_rate = profile.array.antennas, profile.waveform.sample_rate
        self.sample_rate = float(sample_rate or self.output_rate)
        self.rate_is_stated = bool(sample_rate)
        self.centre_hz = float(centre_hz or profile.array.carrier_hz)
        self._fitter = StreamFitter(
            profile, self.channels, self.sample_rate, self.centre_hz, chosen, reverse, swap_iq
        )
        self._seconds = seconds or math.inf
        self.samples = self.missing = self.gaps = self.unknown_gaps = 0  # at the profile's rate
        self._queue: collections.deque[tuple[int | None, NDArray[np.complex64]]]
        self._queue = collections.deque()
        self._gap: int | None = None  # waiting for the sample that will carry it
        self._finishing = self._ended = False
        self._began: float | None = None
        self._heard: float | None = None

    def put(self, pieces: Iterable[Piece]) -> None:
        for piece in pieces:
            self._heard = time.monotonic()
            if not isinstance(piece, int):
                self._add(self._fitter.push(piece))
                continue
            known = piece <= _LONGEST_GAP_SECONDS * self.sample_rate
            tail, missing = self._fitter.gap(piece if known else UNKNOWN)
            self._add(tail)
            parts = (self._gap or 0, missing)
            self._gap = (UNKNOWN if UNKNOWN in parts else sum(parts)) or None

    def _add(self, piece: NDArray[np.complex64]) -> None:
        gap = self._gap if self.samples else None
        left = self._seconds * self.output_rate - self.samples - self.missing - max(gap or 0, 0)
        if len(piece) >= left:
            piece, self._finishing = piece[: max(round(left), 0)], True
        if not len(piece):
            return
        if gap is not None:
            self.gaps += 1
            self.unknown_gaps += gap == UNKNOWN
            self.missing += max(gap, 0)
        self.samples += len(piece)
        self._queue.append((gap, piece))
        self._gap = None

    def waiting(self) -> bool:
        return bool(self._queue)

    def take(self, most: int) -> tuple[int | None, NDArray[np.complex64]]:
        """The next samples, and the gap before them if there is one."""
        gap, samples = self._queue.popleft()
        if len(samples) > most:
            self._queue.appendleft((None, samples[most:]))
        return gap, samples[:most]

    def finish(self) -> None:
        """May be called from any thread."""
        self._finishing = True

    def expect_delay(self, seconds: float) -> None:
        """The source starts this much later, which is no silence."""
        self._began = time.monotonic() + seconds

    def silent_for(self) -> float:
        """Seconds since the last samples, or since the first look for any."""
        now = time.monotonic()
        self._began = self._began or now
        return now - (self._heard or self._began)

    def ended(self) -> bool:
        """No more will be put. A timed run ends by the wall clock if the source falls silent."""
        silent = self.silent_for() > SILENT_SECONDS
        if silent and time.monotonic() - (self._began or math.inf) > self._seconds:
            self.finish()
        if self._finishing and not self._ended:
            self._ended = True
            self._add(self._fitter.finish())
        return self._ended
