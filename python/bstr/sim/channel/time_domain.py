"""What the array records, sample by sample, in bounded memory."""

import math
from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from .array_faults import ArrayFaults
from .channel import Channel
from .interference import Lightning, Station, stations
from .plane_waves import phasor
from .propagation import Propagation
from .resample import REACH, interpolate
from .settings import checked_number, complex_normal, random_stream

Samples = NDArray[np.complex64]
_TAIL_SECONDS = 0.02  # of noise after the last echo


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
        self.faults = ArrayFaults(layout.antennas, asked)
        self.stations = [*stations(layout, asked, channel.seed), *others]
        self._power = float(channel.user_power.sum())
        self.lightning = Lightning(layout, asked, channel.seed, self._power, self.faults.delay)
        self._speed = 1 / (1 + asked.clock_ppm * 1e-6)  # users' samples in one of ours
        delay = channel.delay * layout.sample_rate / self._speed
        self._shift = np.rint(delay).astype(int)
        fraction = np.pad((delay - self._shift) / layout.sample_rate, (0, len(self.stations)))
        self._propagation = Propagation(layout, fraction, self.faults.delay)
        self._noise = random_stream(channel.seed, "noise")
        self._sent: list[Samples] = []
        self._sent_from = self._sent_to = 0  # the users' sample numbers that _sent holds
        self._position = 0
        self._length: int | None = None

    def set_snr(self, snr_db: float | None) -> None:
        layout = self.channel.layout
        self._noise_power = 0.0
        if snr_db is not None:
            in_band = 10 ** (-checked_number("the SNR", snr_db, float, -100, 200) / 10)
            self._noise_power = in_band * layout.fft_size / layout.subcarriers

    def length(self, sent: int) -> int:
        """Of the recording of ``sent`` samples."""
        tail = self._shift.max() + round(_TAIL_SECONDS * self.channel.layout.sample_rate)
        return self.channel.lead_in + math.ceil(sent / self._speed) + int(tail)

    def run(self, chunks: Iterable[Samples]) -> Iterator[Samples]:
        """The whole recording of (samples, users) chunks, as (samples, antennas) chunks."""
        for chunk in chunks:
            self.push(chunk)
            yield from self._ready()
        self.finish()
        yield from self._ready()

    def push(self, samples: Samples) -> None:
        """Takes a copy of (samples, users)."""
        layout = self.channel.layout
        if samples.ndim != 2 or samples.shape[1] != layout.users or self._length is not None:
            raise ValueError(f"push takes (samples, {layout.users}) arrays, until finish")
        own = np.array(samples, np.complex64)
        start, size = self._sent_to, layout.frame_length
        for frame in range(start // size, (start + len(own)) // size + 1):
            rows = slice(max(frame * size - start, 0), (frame + 1) * size - start)
            own[rows, ~self.channel.active(frame)] = 0
        self._sent.append(own)
        self._sent_to += len(own)

    def finish(self) -> None:
        """Says that no more will be pushed, which releases the tail."""
        self._length = self.length(self._sent_to)

    def pull(self) -> Samples | None:
        """The next piece of the recording; None when it needs more input or has ended."""
        step, guard = self._propagation.step, self._propagation.guard
        position, channel = self._position, self.channel
        numbers = np.arange(position - guard, position + step + guard)
        now = numbers - channel.lead_in
        if self._length is None and now[-1] * self._speed + REACH + 2 > self._sent_to:
            return None
        if self._length is not None and position >= self._length:
            return None
        rate = channel.layout.sample_rate
        ends = [
            np.append(channel.cosines(n * self._speed / rate), [s.cosine for s in self.stations])
            for n in (now[guard], now[-guard])
        ]
        heard = self._propagation(self._paths(now, numbers), *ends)
        heard *= phasor(now[guard:-guard] * (channel.offset_hz * self._speed / rate))[:, None]
        if channel.impairments.crash_rate_hz:
            self.lightning.add(heard, position)
        noise = complex_normal(self._noise, *heard.shape)
        noise *= np.float32(np.sqrt(self._noise_power))
        signal_power = self._power / channel.layout.antennas
        recorded = self.faults.record(heard, noise, signal_power, self._noise_power)
        self._position += step
        return recorded if self._length is None else recorded[: self._length - position]

    def _ready(self) -> Iterator[Samples]:
        while (piece := self.pull()) is not None:
            yield piece

    def _paths(self, now: np.ndarray, numbers: np.ndarray) -> Samples:
        """(paths, samples): what arrives along each path, stations last."""
        channel, latest = self.channel, int(self._shift.max())
        sent = self._resampled(int(now[0]) - latest, int(now[-1]) + 1).T.copy()
        paths = np.empty((len(channel.user) + len(self.stations), len(now)), np.complex64)
        self._gains(now, paths[: len(channel.user)])
        for path, user, shift in zip(paths, channel.user, self._shift):
            path *= sent[user, latest - shift :][: len(now)]
        for path, station in zip(paths[len(channel.user) :], self.stations):
            # Less the common offset, so that a station is recorded at its stated frequency.
            step = (station.frequency_hz - channel.offset_hz) / channel.layout.sample_rate
            path[:] = station.waveform(numbers) * phasor(numbers * step) * station.power**0.5
        return paths

    def _gains(self, now: np.ndarray, out: Samples) -> None:
        """The channel's gains at every sample, by cubic interpolation between exact ones."""
        channel, rate = self.channel, self.channel.layout.sample_rate
        fastest_hz = 1 + channel.doppler_hz + channel.settings.user_offset_hz
        apart = int(np.clip(rate / (64 * fastest_hz), 1, 256))
        count = -(-len(now) // apart)
        times = (now[0] + apart * np.arange(-1, count + 2)) * (self._speed / rate)
        knots = channel.gains(times).astype(np.complex64)
        cubic = np.vander(np.arange(apart) / apart, 4) @ np.linalg.inv(np.vander([-1, 0, 1, 2]))
        weights = cubic.T.astype(np.complex64)
        for index, start in enumerate(range(0, len(now), apart)):
            part = out[:, start : start + apart]
            part[:] = knots[:, index : index + 4] @ weights[:, : part.shape[1]]

    def _resampled(self, start: int, stop: int) -> Samples:
        """The users' signals at the array's samples ``start`` to ``stop``."""
        if self._speed == 1:
            return self._take(start, stop)
        positions = np.arange(start, stop) * self._speed
        first = math.floor(positions[0]) - REACH
        return interpolate(self._take(first, int(positions[-1]) + REACH + 2), positions - first)

    def _take(self, start: int, stop: int) -> Samples:
        """Zeros outside what was sent. Forgets what lies before ``start``."""
        while self._sent and self._sent_from + len(self._sent[0]) <= start:
            self._sent_from += len(self._sent.pop(0))
        taken = np.zeros((stop - start, self.channel.layout.users), np.complex64)
        at = self._sent_from
        for chunk in self._sent:
            if at >= stop:
                break
            part = chunk[max(start - at, 0) : stop - at]
            taken[max(at - start, 0) :][: len(part)] = part
            at += len(chunk)
        return taken
