"""Others on the band: carriers, voices, recorded audio, directional noise and lightning.

Each is a function of the sample number, so what is heard does not depend on how it is asked for.
"""

import functools
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from ...phy.numerics import phasor
from ...phy.waveform.layout import Layout
from .aperture import Directions
from .audio import read_sideband
from .channel import Channel
from .noise_field import clear_cosines
from .propagation import front_end
from .resample import REACH, interpolate
from .settings import complex_normal, random_stream

Waveform = Callable[[np.ndarray], NDArray[np.complex64]]  # of consecutive sample numbers
_SIDEBAND_HZ = 3000
_RUN = 8192


@dataclass(frozen=True)
class Station:
    """A steady plane wave. ``power`` is summed over the array, and 1 is a user's."""

    kind: str
    cosine: float
    frequency_hz: float
    power: float
    waveform: Waveform  # unit mean power, before the shift to frequency_hz
    across: float = 0.0  # the other directional cosine, which only an uneven array feels


def directions_of(stations: Sequence[Station]) -> Directions:
    return Directions(*np.reshape([(s.cosine, s.across) for s in stations], (-1, 2)).T)


def stations(channel: Channel) -> list[Station]:
    layout, asked, found = channel.layout, channel.impairments, []
    for kind, count, level_db in (
        ("carrier", asked.carriers, asked.carrier_db),
        ("voice", asked.voices, asked.voice_db),
        ("audio", int(asked.audio is not None), asked.audio_db),
    ):
        for number in range(count):
            rng = random_stream(channel.seed, kind, number)
            (cosine, across), edge = _direction(rng), -layout.frequencies[0]
            # A sideband lies within the users' band, or covers one that is narrower than itself.
            frequency = rng.uniform(*sorted((-edge, edge - (kind != "carrier") * _SIDEBAND_HZ)))
            if kind == "carrier":
                waveform = steady(rng.random())
            elif kind == "voice":
                waveform = _voice(layout.sample_rate, rng)
            else:
                waveform = _looped(*read_sideband(str(asked.audio)), layout.sample_rate)
            found.append(Station(kind, cosine, frequency, 10 ** (level_db / 10), waveform, across))
    return found + noise_sources(channel)


def noise_sources(channel: Channel) -> list[Station]:
    asked, found = channel.impairments, []
    for number in range(asked.noise_sources):
        rng = random_stream(channel.seed, "noise", number)
        (cosine, across), _ = _direction(rng), rng.random()  # as if it drew a frequency
        waveform = white_noise(channel.layout, int(rng.integers(2**62)))
        power = 10 ** (asked.noise_source_db / 10)
        found.append(Station("noise", cosine, 0.0, power, waveform, across))
    if not asked.noise_source_clear:
        return found
    cosines = clear_cosines(channel.aperture, channel.cosine, len(found))
    return [replace(s, cosine=c, across=(1 - c**2) ** 0.5) for s, c in zip(found, cosines)]


def _direction(rng: np.random.Generator) -> tuple[float, float]:
    """From anywhere round the horizon, up to 40 degrees above it."""
    azimuth, level = rng.uniform(-np.pi, np.pi), np.cos(rng.uniform(0, np.radians(40)))
    return float(np.sin(azimuth) * level), float(np.cos(azimuth) * level)


def steady(turns: float) -> Waveform:
    return lambda numbers: phasor(np.full(len(numbers), turns))


def white_noise(layout: Layout, seed: int) -> Waveform:
    """Unit power within the occupied band."""
    scale = np.float32(np.sqrt(layout.fft_size / layout.subcarriers))

    @functools.lru_cache(maxsize=4)
    def run(index: int) -> NDArray[np.complex64]:
        return complex_normal(random_stream(seed, "white", index), _RUN) * scale

    def waveform(numbers: np.ndarray) -> NDArray[np.complex64]:
        first, last = int(numbers[0]) // _RUN, int(numbers[-1]) // _RUN
        return np.concatenate([run(i) for i in range(first, last + 1)])[numbers - first * _RUN]

    return waveform


def _looped(sideband: NDArray[np.complex64], centre_hz: float, rate: float, out: int) -> Waveform:
    """A sideband that is stored about its own centre, as heard above its suppressed carrier."""

    def waveform(numbers: np.ndarray) -> NDArray[np.complex64]:
        positions = numbers * (rate / out)
        rows = np.arange(int(positions[0]) - REACH - 1, int(positions[-1]) + REACH + 2)
        values = interpolate(sideband.take(rows, mode="wrap")[:, None], positions - rows[0])
        return values[:, 0] * phasor(numbers * (centre_hz / out))

    return waveform


def _voice(sample_rate: int, rng: np.random.Generator) -> Waveform:
    """Twenty seconds of syllables and pauses: a gliding pitch's harmonics under two formants."""
    rate, centre_hz = 4000, 1500.0
    parts: list[np.ndarray] = []
    while sum(map(len, parts)) < 20 * rate:
        count = int(rng.uniform(0.12, 0.35) * rate)
        pitch = np.linspace(rng.uniform(100, 180), rng.uniform(100, 180), count)
        harmonic = np.arange(2, 28)[:, None]
        frequency = harmonic * pitch
        formants = rng.uniform(400, 900), rng.uniform(1000, 2400)
        level = np.sum([1 / (1 + ((frequency - peak) / 150) ** 2) for peak in formants], axis=0)
        level = level * np.clip((1200 - abs(frequency - centre_hz)) / 100, 0, 1)
        turns = np.cumsum(frequency - centre_hz, axis=1) / rate + rng.random(harmonic.shape)
        parts.append((level * phasor(turns)).sum(axis=0) * np.hanning(count) * rng.uniform(0.4, 1))
        parts.append(np.zeros(int(rng.exponential(0.08) * rate)))
    speech = np.concatenate(parts)
    speech /= np.sqrt(np.mean(np.abs(speech) ** 2))
    return _looped(speech.astype(np.complex64), centre_hz, rate, sample_rate)


class Lightning:
    """Poisson bursts of noise, each a plane wave from a direction of its own."""

    def __init__(self, channel: Channel, power: float, delay: np.ndarray) -> None:
        """``power`` is all users' together, over the array; ``delay`` is each antenna's error."""
        layout, asked = channel.layout, channel.impairments
        self._layout, self._aperture, self._seed = layout, channel.aperture, channel.seed
        self._rate, self._delay = asked.crash_rate_hz, delay
        self.length = max(1, round(asked.crash_ms * 1e-3 * layout.sample_rate))
        self._margin = 128
        self._frequencies = np.fft.fftfreq(self.length + 2 * self._margin, 1 / layout.sample_rate)
        response = front_end(layout, self._frequencies)
        level = power * 10 ** (asked.crash_db / 10) / np.mean(response**2)
        self._response = response * np.sqrt(level)

    def starts(self, second: int) -> list[int]:
        """The first sample of each crash that begins in this second of the recording."""
        rng, rate = random_stream(self._seed, "crash times", second), self._layout.sample_rate
        return sorted((second * rate + rng.integers(rate, size=rng.poisson(self._rate))).tolist())

    def add(self, heard: NDArray[np.complex64], position: int) -> None:
        """Adds what falls in ``heard``, whose first sample is number ``position``."""
        rate, size = self._layout.sample_rate, len(self._frequencies)
        seconds = range((position - size) // rate, (position + len(heard) + size) // rate + 1)
        for start in (start for second in seconds for start in self.starts(second)):
            first = start - self._margin - position
            if -size < first < len(heard):
                crash = self._crash(start)[max(-first, 0) : len(heard) - first]
                heard[max(first, 0) :][: len(crash)] += crash

    def _crash(self, start: int) -> NDArray[np.complex64]:
        rng = random_stream(self._seed, "crash", start)
        burst = np.pad(complex_normal(rng, self.length), self._margin)
        delays = self._aperture.delays(Directions(*np.transpose([_direction(rng)])))
        turns = self._layout.carrier_hz * delays + np.outer(self._frequencies, delays + self._delay)
        array = phasor(-turns) * np.float32(self._layout.antennas**-0.5)
        array *= (scipy.fft.fft(burst) * self._response)[:, None]
        return np.asarray(scipy.fft.ifft(array, axis=0))
