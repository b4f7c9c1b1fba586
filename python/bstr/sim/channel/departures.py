"""What the users have sent, put on the array's sample clock."""

import math

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from ...errors import InputError
from ...phy.numerics import phasor
from .channel import Channel
from .propagation import front_end, front_end_reach
from .resample import REACH, interpolate
from .transceiver import Transceiver

Samples = NDArray[np.complex64]
_MAX_HELD_BYTES = 2 << 30
_RINGING_SECONDS = 0.01  # of a transceiver's filter


class Departures:
    """User u's sample n leaves at the array's sample ``first[u] + n / speed[u]``.

    ``late`` is the rest of each user's start, in samples: under one, and left to the paths.
    """

    def __init__(self, channel: Channel) -> None:
        self._channel, layout, asked = channel, channel.layout, channel.impairments
        self.speed = (1 + channel.user_clock_ppm * 1e-6) / (1 + asked.clock_ppm * 1e-6)
        start = channel.frame_starts(0) - channel.lead_in
        self.first = np.rint(start).astype(int)
        self.late = start - self.first
        most = _MAX_HELD_BYTES / (16 * layout.users * layout.sample_rate)
        if channel.user_start_s.max() > most:
            raise InputError(f"this profile's users can start at most {most:.0f} s late")
        self._transceiver = None
        if asked.audio_filter and layout.bandwidth_hz > 2700:
            raise InputError(
                f"audio_filter passes 2700 Hz, and the profile's signal is {layout.bandwidth_hz:g} "
                "Hz wide; use a profile such as ssb"
            )
        if asked.audio_filter or asked.amplifier_backoff_db is not None:
            stages = asked.audio_filter, asked.amplifier_backoff_db
            self._transceiver = Transceiver(layout.sample_rate, *stages)
        self._shared = not self.first.any() and not np.ptp(self.speed)
        self._guard = front_end_reach(layout) + 4
        self._block = max(1024, 1 << (6 * self._guard).bit_length())
        self._reach = REACH + 2 if self._shared or (self.speed == 1).all() else 2 * self._block
        self._held = np.empty((layout.users, 0), np.complex64)
        self._held_from = self._held_to = self._needed_from = 0  # users' sample numbers
        self.count = 0  # pushed so far

    def push(self, samples: Samples) -> None:
        start, size = self.count, self._channel.layout.frame_length
        for frame in range(start // size, (start + len(samples)) // size + 1):
            part = samples[max(frame * size - start, 0) : (frame + 1) * size - start]
            active = self._channel.active(frame)
            self._hold(part if active.all() else np.where(active, part, np.complex64(0)))
        self.count += len(samples)

    def finish(self) -> None:
        layout = self._channel.layout
        self._hold(np.zeros((round(_RINGING_SECONDS * layout.sample_rate), layout.users), "c8"))

    def end(self, sent: int) -> int:
        """The array's sample by which every user has sent ``sent`` samples."""
        return math.ceil((self.first + sent / self.speed).max())

    def reaches(self, stop: int) -> bool:
        """Whether enough has been pushed to take samples up to ``stop``."""
        return bool(((stop - 1 - self.first) * self.speed).max() + self._reach <= self.count)

    def take(self, start: int, stop: int) -> Samples:
        """(users, samples) at the array's samples. What lies before ``start`` may be forgotten."""
        self._needed_from = int(((start - self.first) * self.speed).min()) - self._reach
        if (self.speed == 1).all():
            return self._windows(start - self.first[:, None], stop - start)[:, 0]
        if not self._shared:
            return self._stretched(start, stop)
        positions = np.arange(start, stop) * self.speed[0]
        first = math.floor(positions[0]) - REACH
        size = int(positions[-1]) + REACH + 2 - first
        sent = self._windows(np.full((len(self.first), 1), first), size)[:, 0]
        return interpolate(sent.T, positions - first).T.copy()

    def _stretched(self, start: int, stop: int) -> Samples:
        """Each user at its own speed, by a Taylor series in time about the middle of each block."""
        size, guard, layout = self._block, self._guard, self._channel.layout
        hop = size - 2 * guard
        middles = np.arange(start, stop, hop) + hop // 2
        places = (middles - self.first[:, None]) * self.speed[:, None]
        whole, cycles = np.rint(places), np.fft.fftfreq(size, 1.0)
        spectra = scipy.fft.fft(self._windows(whole.astype(int) - size // 2, size))
        spectra *= phasor(np.multiply.outer((places - whole).astype("f4"), cycles.astype("f4")))
        spectra *= front_end(layout, cycles * layout.sample_rate)
        slip = np.outer(self.speed - 1, np.arange(hop) - hop // 2)[:, None].astype(np.float32)
        largest = np.pi * np.abs(slip).max() * layout.subcarriers / layout.fft_size
        total, order = scipy.fft.ifft(spectra)[..., guard:-guard].copy(), 1
        while largest**order / math.factorial(order) > 3e-4:
            spectra *= (2j * np.pi * cycles / order).astype(np.complex64)
            total += scipy.fft.ifft(spectra)[..., guard:-guard] * slip**order
            order += 1
        return np.asarray(total.reshape(len(total), -1)[:, : stop - start])

    def _windows(self, starts: np.ndarray, size: int) -> Samples:
        """(users, n, size) from (users, n) sample numbers, with zeros outside what was sent."""
        windows = np.zeros((*starts.shape, size), np.complex64)
        held = self._held[:, : self._held_to - self._held_from]
        for (user, index), start in np.ndenumerate(starts - self._held_from):
            part = held[user, max(start, 0) : max(start + size, 0)]
            windows[user, index, max(-start, 0) :][: len(part)] = part
        return windows

    def _hold(self, samples: Samples) -> None:
        if self._transceiver:
            samples = self._transceiver(samples)
        used = self._held_to - self._held_from
        if used + len(samples) > self._held.shape[1]:
            stale = min(max(self._needed_from - self._held_from, 0), used)
            kept, used = self._held[:, stale:used], used - stale
            self._held = np.empty((len(kept), 2 * used + len(samples)), np.complex64)
            self._held[:, :used] = kept
            self._held_from += stale
        for start in range(0, len(samples), 512):  # which keeps the transposition in cache
            part = samples[start : start + 512]
            self._held[:, used + start :][:, : len(part)] = part.T
        self._held_to += len(samples)
