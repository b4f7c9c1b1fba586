"""What the array records, sample by sample, in bounded memory."""

import itertools
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from ...phy.numerics import phasor
from .aperture import Directions
from .array_faults import ArrayFaults
from .channel import Channel
from .departures import Departures
from .interference import Lightning, Station, directions_of, stations
from .propagation import Propagation, front_end, front_end_reach
from .settings import complex_normal, random_stream

Samples = NDArray[np.complex64]
_TAIL_SECONDS = 0.02  # of noise after the last echo
_KNOTS_A_CYCLE = 64
_KNOTS_AT_ONCE = 32


class ArrayStream:
    """Users' samples in, antennas' samples out: the same ones however the input is cut.

    The recording is ``channel.lead_in`` samples of noise, the signal with its echoes, and 20 ms
    more. ``snr_db`` None adds no noise. Users' samples are taken to have unit power.
    """

    def __init__(
        self, channel: Channel, snr_db: float | None, others: Sequence[Station] = ()
    ) -> None:
        self.channel, layout, asked = channel, channel.layout, channel.impairments
        self.set_snr(snr_db)
        self._doppler_hz: float | None = None  # asked for while running
        self.faults = ArrayFaults(layout.antennas, asked)
        self.stations = [*stations(channel), *others]
        self._power = float(channel.user_power.sum())
        self.lightning = Lightning(channel, self._power, self.faults.delay)
        self._period = 1 / (layout.sample_rate * (1 + asked.clock_ppm * 1e-6))  # true seconds
        self._departures = Departures(channel)
        delay = channel.delay / self._period + self._departures.late[channel.user]
        self._shift = np.rint(delay).astype(int)
        self._fraction = (delay - self._shift) / layout.sample_rate
        self._modes = len(channel.user) if channel.scattered_share < 1 else 0  # as plane waves
        self._rays = len(channel.scatter.directions.cosine) if channel.scatter else 0
        fraction = np.pad(self._fraction[: self._modes], (0, self._rays + len(self.stations)))
        self._propagation = Propagation(channel.aperture, fraction, self.faults.delay)
        self._fine = np.empty(0, np.complex64)  # the fractional delays' spectra, for the rays
        self._noise = random_stream(channel.seed, "noise")
        self._position = 0
        self._length: int | None = None

    def set_snr(self, snr_db: float | None) -> None:
        layout = self.channel.layout
        in_band = 0.0 if snr_db is None else self.channel.noise_variance(snr_db)
        self._noise_power = in_band * layout.fft_size / layout.subcarriers

    def set_doppler(self, doppler_hz: float | None) -> None:
        """The Doppler spread from the next piece on. Any thread may call it."""
        self._doppler_hz = self.channel.check_doppler(doppler_hz)

    def length(self, sent: int) -> int:
        """Of the recording of ``sent`` samples."""
        tail = self._shift.max() + round(_TAIL_SECONDS * self.channel.layout.sample_rate)
        return self.channel.lead_in + self._departures.end(sent) + int(tail)

    def run(self, chunks: Iterable[Samples]) -> Iterator[Samples]:
        """The whole recording of (samples, users) chunks, as (samples, antennas) chunks."""
        return itertools.starmap(self.recorded, self.arrivals(chunks))

    def arrivals(self, chunks: Iterable[Samples]) -> Iterator[tuple[Samples, Samples]]:
        """The same before any SNR applies: the waves at the antennas, and noise of unit power."""
        for chunk in chunks:
            self.push(chunk)
            yield from iter(self._next_arrival, None)
        self.finish()
        yield from iter(self._next_arrival, None)

    def recorded(self, heard: Samples, noise: Samples) -> Samples:
        """What the radios make of an arrival, in the place of ``heard``."""
        signal_power, power = self._power / self.channel.layout.antennas, self._noise_power
        return self.faults.record(heard, noise * np.float32(power**0.5), signal_power, power)

    def push(self, samples: Samples) -> None:
        """Takes a copy of (samples, users)."""
        layout = self.channel.layout
        if samples.ndim != 2 or samples.shape[1] != layout.users or self._length is not None:
            raise ValueError(f"push takes (samples, {layout.users}) arrays, until finish")
        self._departures.push(samples)

    def finish(self) -> None:
        """Says that no more will be pushed, which releases the tail."""
        self._departures.finish()
        self._length = self.length(self._departures.count)

    def pull(self) -> Samples | None:
        """The next piece of the recording; None when it needs more input or has ended."""
        arrival = self._next_arrival()
        return None if arrival is None else self.recorded(*arrival)

    def _next_arrival(self) -> tuple[Samples, Samples] | None:
        step, guard = self._propagation.step, self._propagation.guard
        position, channel = self._position, self.channel
        numbers = np.arange(position - guard, position + step + guard)
        now = numbers - channel.lead_in
        if self._length is None and not self._departures.reaches(now[-1] + 2 + self._margin):
            return None
        if self._length is not None and position >= self._length:
            return None
        first, last = now[guard] * self._period, now[-guard] * self._period
        if self._doppler_hz is not None:
            channel.set_doppler(self._doppler_hz, first)
        waves = self._waves(now, numbers)
        heard = self._propagation(waves, self._directions(first), self._directions(last))
        heard *= phasor(now[guard:-guard] * (channel.offset_hz * self._period))[:, None]
        if channel.impairments.crash_rate_hz:
            self.lightning.add(heard, position)
        noise = complex_normal(self._noise, *heard.shape)
        if channel.noise_colouring is not None:
            noise = noise @ channel.noise_colouring
        self._position += step
        rows = slice(None if self._length is None else self._length - position)
        return channel.aperture.coupled(heard[rows]), channel.aperture.coupled(noise[rows])

    @property
    def _margin(self) -> int:
        """Samples either side that the scattered modes' fractional delays need."""
        return front_end_reach(self.channel.layout) if self._rays else 0

    def _directions(self, time: float) -> Directions:
        channel = self.channel
        directions = Directions(*(part[: self._modes] for part in channel.directions(time)))
        if channel.scatter:
            directions = directions.joined(channel.scatter.directions)
        return directions.joined(directions_of(self.stations))

    def _waves(self, now: np.ndarray, numbers: np.ndarray) -> Samples:
        """(waves, samples): the modes' plane waves, the scattered rays, and the stations."""
        channel, modes, margin = self.channel, self._modes, self._margin
        start, stop = int(now[0] - self._shift.max()) - margin, int(now[-1]) + 2 + margin
        sent = self._departures.take(start, stop)
        # A user's offset goes on before its paths part, so that their gains stay slow.
        sent *= phasor(channel.turns(np.arange(start, stop) * self._period))
        delayed = [
            sent[user, now[0] - margin - shift - start :][: len(now) + 2 * margin]
            for user, shift in zip(channel.user, self._shift)
        ]
        waves = self._propagation.waves
        if modes:
            self._gains(now, waves[:modes])
        for wave, samples in zip(waves[:modes], delayed):
            wave *= samples[margin : margin + len(now)]
        if self._rays:
            self._scatter(now, delayed, waves[modes : modes + self._rays])
        for wave, station in zip(waves[modes + self._rays :], self.stations):
            # Less the common offset, so that a station is recorded at its stated frequency.
            step = (station.frequency_hz - channel.offset_hz) / channel.layout.sample_rate
            wave[:] = station.waveform(numbers) * phasor(numbers * step) * station.power**0.5
        return waves

    def _knots_apart(self, most: int) -> int:
        return int(np.clip(1 / (self._period * _KNOTS_A_CYCLE * self.channel.fastest_hz), 1, most))

    def _missed_turns(self, times: np.ndarray) -> Samples:
        """(paths, times): what each user's offset adds while its signal is under way."""
        channel, lag = self.channel, (self._shift * self._period)[:, None]
        drift = channel.user_drift_hz_per_s[channel.user, None] * (times - lag / 2)
        return phasor((channel.user_offset_hz[channel.user, None] + drift) * lag)

    def _gains(self, now: np.ndarray, out: Samples) -> None:
        """The modes' gains at every sample, by cubic interpolation between exact ones."""
        apart = self._knots_apart(256)
        times = (now[0] + apart * np.arange(-1, -(-len(now) // apart) + 2)) * self._period
        knots = self.channel.mode_gains(times).astype(np.complex64) * self._missed_turns(times)
        cubic = np.vander(np.arange(apart) / apart, 4) @ np.linalg.inv(np.vander([-1, 0, 1, 2]))
        weights, whole = cubic.T.astype(np.complex64), len(now) // apart
        windows = np.lib.stride_tricks.sliding_window_view(knots, 4, axis=1).copy()
        for row, near in zip(out, windows):
            np.matmul(near[:whole], weights, out=row[: whole * apart].reshape(whole, apart))
        out[:, whole * apart :] = windows[:, -1] @ weights[:, : len(now) % apart]

    def _scatter(self, now: np.ndarray, delayed: list[Samples], out: Samples) -> None:
        """Each ray's sum of modes, with gains that are linear between exact ones."""
        channel, margin, apart = self.channel, self._margin, self._knots_apart(512)
        assert channel.scatter is not None
        knots = -(-len(now) // apart)
        size = scipy.fft.next_fast_len(knots * apart + 2 * margin)
        modes = np.zeros((len(delayed), size), np.complex64)
        for row, samples in zip(modes, delayed):
            row[: len(samples)] = samples
        if self._fine.shape != modes.shape:
            frequencies = np.fft.fftfreq(size, 1 / channel.layout.sample_rate)
            self._fine = phasor(-np.outer(self._fraction, frequencies))
            self._fine *= front_end(channel.layout, frequencies)
        modes = scipy.fft.fft(modes, overwrite_x=True)
        modes *= self._fine
        modes = scipy.fft.ifft(modes, overwrite_x=True)[:, margin : margin + knots * apart]
        modes = modes.reshape(-1, knots, apart)
        for first in range(0, knots, _KNOTS_AT_ONCE):
            part = modes[:, first : first + _KNOTS_AT_ONCE]
            times = (now[0] + apart * (first + np.arange(part.shape[1] + 1))) * self._period
            gains = channel.scattered_gains(times) * self._missed_turns(times)[channel.scatter.mode]
            rays = channel.scatter.mix(part, gains)
            rest = out[:, first * apart :][:, : rays[0].size]
            rest[:] = rays.reshape(len(rays), -1)[:, : rest.shape[1]]
