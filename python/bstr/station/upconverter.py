"""Brings a station's baseband to the rate, frequency and level that its radio takes."""

import math
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError

AUDIO_RATE, AUDIO_CARRIER_HZ = 48_000, 1500.0
DEFAULT_LEVEL_DB = -1.0  # leaves room for the peaks between the baseband's samples
_MAX_RATE = 4e6
_ATTENUATION_DB = 70.0
_MAX_PERIOD = 1024  # inputs after which the resampling repeats
_RATE_TOLERANCE = 5e-6

Samples = NDArray[np.complex64]


@dataclass(frozen=True)
class Output:
    """``offset_hz`` is the carrier's place in the output, and ``level_db`` that of its peaks."""

    sample_rate: float
    offset_hz: float = 0.0
    real: bool = False
    level_db: float = DEFAULT_LEVEL_DB

    @classmethod
    def audio(cls, level_db: float = DEFAULT_LEVEL_DB) -> "Output":
        """For a transceiver in upper sideband."""
        return cls(AUDIO_RATE, AUDIO_CARRIER_HZ, True, level_db)

    def ratio(self, baseband_rate: int) -> Fraction:
        ratio = Fraction(self.sample_rate / baseband_rate).limit_denominator(_MAX_PERIOD)
        if abs(ratio * baseband_rate / self.sample_rate - 1) > _RATE_TOLERANCE:
            raise InputError(
                f"{self.sample_rate:.10g} S/s is no simple multiple of the profile's rate; "
                f"give one such as {round(ratio) * baseband_rate}"
            )
        return ratio

    def check(self, baseband_rate: int, bandwidth_hz: float) -> None:
        if not -100 <= self.level_db <= 0:
            raise InputError(f"the level is {self.level_db:g} dB; give -100 to 0")
        if self.real and bandwidth_hz > 2 * self.offset_hz:
            raise InputError(
                f"the signal is {bandwidth_hz / 1e3:g} kHz wide, and a transceiver's audio holds "
                "under 3; use the profile ssb, or an SDR"
            )
        if not baseband_rate <= self.sample_rate <= _MAX_RATE:
            raise InputError(
                f"the sample rate is {self.sample_rate:.10g}; "
                f"give {baseband_rate} to {_MAX_RATE:.0f} S/s"
            )
        if not abs(self.offset_hz) + bandwidth_hz / 2 <= self.sample_rate / 2:
            raise InputError(
                f"the carrier is {self.offset_hz:+.10g} Hz from the centre, and the signal does "
                f"not fit in {self.sample_rate:.10g} S/s; move the centre, or raise the rate"
            )
        self.ratio(baseband_rate)


class Upconverter:
    """One burst, in pieces of any size. No output sample has a magnitude above 1."""

    def __init__(self, baseband_rate: int, bandwidth_hz: float, output: Output) -> None:
        output.check(baseband_rate, bandwidth_hz)
        ratio = output.ratio(baseband_rate)
        self._up, self._down = ratio.numerator, ratio.denominator
        self._output, self._made = output, 0
        self._taps = _interpolator(self._up, bandwidth_hz / baseband_rate)
        # Inputs are used in whole periods of the ratio, so that every call begins on phase 0.
        self._memory = math.ceil((len(self._taps) - 1) / self._up / self._down) * self._down
        self._held = np.zeros(self._memory, np.complex64)

    def ending(self, least: int = 0) -> Samples:
        """The zeros to push last, at least so many, for all of the signal to come out."""
        count = max(least, self._memory)
        return np.zeros(count + -(len(self._held) + count) % self._down, np.complex64)

    def length(self, inputs: int) -> int:
        """The outputs of a burst of so many inputs, its ending's least included."""
        return math.ceil(inputs / self._down) * self._up

    def push(self, baseband: Samples) -> Samples | NDArray[np.float32]:
        samples = self._resampled(baseband) * np.float32(10 ** (self._output.level_db / 20))
        if self._output.offset_hz:
            step = self._output.offset_hz / self._output.sample_rate
            turns = (self._made + np.arange(len(samples))) * step % 1
            samples *= np.exp(2j * np.pi * turns)
        self._made += len(samples)
        samples /= np.maximum(np.abs(samples) * np.float32(1 + 1e-6), np.float32(1))
        return np.ascontiguousarray(samples.real) if self._output.real else samples

    def _resampled(self, baseband: Samples) -> Samples:
        if self._up == 1:
            return np.asarray(baseband, np.complex64)
        from scipy.signal import upfirdn  # slow to import

        held = np.concatenate([self._held, baseband])
        used = len(held) // self._down * self._down
        self._held = held[used - self._memory :]
        filtered = upfirdn(self._taps, held[:used], self._up, self._down)
        return np.asarray(filtered[self.length(self._memory) : self.length(used)], np.complex64)


def _interpolator(up: int, occupied: float) -> NDArray[np.float32]:
    """A Kaiser-windowed sinc that passes the ``occupied`` share of the baseband, and no image."""
    if up == 1:
        return np.ones(1, np.float32)
    half = math.ceil((_ATTENUATION_DB - 7.95) / (28.72 * (1 - occupied))) + 1
    times = np.arange(-half * up, half * up + 1) / up
    window = np.kaiser(len(times), 0.1102 * (_ATTENUATION_DB - 8.7))
    return np.asarray(np.sinc(times) * window, np.float32)
