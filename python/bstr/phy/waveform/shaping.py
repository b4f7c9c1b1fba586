"""Waveform 2's spectral shaping and peak reduction. Each frame is shaped by itself."""

import math

import numpy as np
from numpy.typing import NDArray

from .layout import Layout

_SKIRT_HZ = (25.0, 175.0)  # outside the subcarriers, where the filter falls from 1 to 0
_ROUNDS = 4
_OVERSHOOT = 1.5  # the filter restores part of what clipping takes off
_MARGIN_DB = 0.5  # of the clipping level below the limit, for the peaks that grow back
_RAMP_SECONDS = 0.002
_SAMPLES_PER_HZ = 6  # fewer would hide peaks between the samples


def _raised_cosine(position: NDArray[np.float64]) -> NDArray[np.float32]:
    """0 up to position 0, and 1 from position 1."""
    return (np.sin(np.pi / 2 * np.clip(position, 0, 1)) ** 2).astype(np.float32)


def _limited(samples: NDArray[np.complex64], level: float) -> NDArray[np.complex64]:
    return samples * (np.float32(level) / np.maximum(np.abs(samples), np.float32(level)))


def _unit_power(samples: NDArray[np.complex64]) -> NDArray[np.complex64]:
    return samples / np.float32(np.sqrt(np.mean(np.abs(samples) ** 2)))


def shape(layout: Layout, frame: NDArray[np.complex64]) -> NDArray[np.complex64]:
    """One user's frame of plain OFDM, filtered, with its peaks cut to those of the layout's mode,
    and with its ends ramped. It keeps its length and timing, at unit mean power."""
    import scipy.fft  # slow to import, and waveform 1 does not need it

    count, rate = len(frame), layout.sample_rate
    factor = math.ceil(_SAMPLES_PER_HZ * layout.bandwidth_hz / rate)
    frequency = scipy.fft.fftfreq(factor * count, 1 / (factor * rate))
    outside = np.abs(frequency) - layout.bandwidth_hz / 2
    response = _raised_cosine((_SKIRT_HZ[1] - outside) / (_SKIRT_HZ[1] - _SKIRT_HZ[0]))

    spectrum, half = np.zeros(factor * count, np.complex64), count // 2
    plain = scipy.fft.fft(frame)
    spectrum[:half], spectrum[half - count :] = plain[:half], plain[half:]
    time = np.arange(factor * count)
    ramp = _raised_cosine(np.minimum(time, factor * count - time) / (_RAMP_SECONDS * factor * rate))
    samples = _unit_power(scipy.fft.ifft(spectrum * response))
    level = layout.mode.peak * 10 ** (-_MARGIN_DB / 20)
    for _ in range(_ROUNDS):
        excess = scipy.fft.ifft(scipy.fft.fft(samples - ramp * _limited(samples, level)) * response)
        samples = _unit_power(samples - np.float32(_OVERSHOOT) * excess)
    return (ramp * _limited(samples, layout.mode.peak))[::factor]
