"""What an SSB transceiver does to a station's signal, and how its audio comes to baseband."""

import math

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from ...phy.numerics import phasor

Samples = NDArray[np.complex64]
AUDIO_CARRIER_HZ = 1500
_PASSBAND_HZ = (200, 2900)
_POLES, _RIPPLE_DB = 8, 0.5
_SETTLING_SECONDS = 0.02


class Transceiver:
    """Call it with successive (samples,) or (samples, users) pieces at unit mean power.

    The filter is an 8-pole Chebyshev, as crystal filters are, 3 dB down at 200 and 2900 Hz of
    audio. The amplifier follows Rapp's model with p = 2, and saturates ``backoff_db`` above unit
    power; None is linear. The power that both take away is given back, so a stated SNR holds.
    """

    def __init__(
        self, sample_rate: float, audio_filter: bool = True, backoff_db: float | None = 5.0
    ) -> None:
        self._sections = _crystal_filter(sample_rate) if audio_filter else None
        self._saturation = None if backoff_db is None else 10 ** (backoff_db / 10)
        self._state: np.ndarray | None = None
        self._energy = np.full((2, 1), _SETTLING_SECONDS * sample_rate)  # in and out, so far

    def __call__(self, samples: np.ndarray) -> Samples:
        import scipy.signal

        if not len(samples):
            return np.asarray(samples, np.complex64)
        given = sent = samples.reshape(len(samples), -1).astype(complex)
        if self._sections is not None:
            if self._state is None:
                self._state = np.zeros((len(self._sections), 2, sent.shape[1]), complex)
            sent, self._state = scipy.signal.sosfilt(self._sections, sent, 0, self._state)
            self._state[np.abs(self._state) < 1e-20] = 0  # subnormal numbers are slow
        if self._saturation is not None:
            sent = sent / (1 + (np.abs(sent) ** 2 / self._saturation) ** 2) ** 0.25
        energy = self._energy[:, None] + np.cumsum(np.abs([given, sent]) ** 2, axis=1)
        self._energy = energy[:, -1]
        level = sent * np.sqrt(energy[0] / energy[1])
        return np.asarray(level, np.complex64).reshape(samples.shape)


def _crystal_filter(sample_rate: float) -> np.ndarray:
    import scipy.signal

    low, high = _PASSBAND_HZ
    half_power = np.cosh(np.arccosh((10 ** (_RIPPLE_DB / 10) - 1) ** -0.5) / _POLES)
    edge = np.arctan(np.tan(np.pi * (high - low) / 2 / sample_rate) / half_power) * 2 / np.pi
    sections = scipy.signal.cheby1(_POLES, _RIPPLE_DB, edge, output="sos")
    centre = ((low + high) / 2 - AUDIO_CARRIER_HZ) / sample_rate
    return np.asarray(sections * np.exp(2j * np.pi * centre * np.tile(np.arange(3), 2)))


def from_audio(audio: np.ndarray, audio_rate: int, sample_rate: int) -> Samples:
    """Upper-sideband audio from 100 to 2900 Hz, as baseband about its carrier at 1500 Hz."""
    import scipy.signal

    common = math.gcd(audio_rate, sample_rate)
    up, down = sample_rate // common, audio_rate // common
    if audio_rate < 4 * AUDIO_CARRIER_HZ or audio_rate * up > 100_000_000:
        raise InputError(f"audio at {audio_rate} S/s cannot be converted; give 48000 S/s")
    count, beta = scipy.signal.kaiserord(70, 400 / (audio_rate * up))
    taps = scipy.signal.firwin(
        count | 1, AUDIO_CARRIER_HZ, window=("kaiser", beta), fs=audio_rate * up
    )
    turn = phasor(np.arange(audio_rate) * (-AUDIO_CARRIER_HZ / audio_rate))  # one second's
    shifted = np.resize(turn, len(audio))
    shifted *= audio
    taps = 2 * taps.astype(np.float32)
    if up == down:  # which resample_poly would pass unfiltered
        return np.asarray(scipy.signal.oaconvolve(shifted, taps, "same"), np.complex64)
    return np.asarray(scipy.signal.resample_poly(shifted, up, down, window=taps), np.complex64)


def keyed_power(samples: np.ndarray, sample_rate: float) -> float:
    """One station's mean power while it sends: pauses, 20 dB below the peak, do not count."""
    starts = np.arange(0, len(samples), round(_SETTLING_SECONDS * sample_rate))
    energy = np.add.reduceat(np.abs(samples) ** 2, starts, dtype=float)
    sizes = np.diff(starts, append=len(samples))
    keyed = energy >= energy.max() / 100
    return float(energy[keyed].sum() / sizes[keyed].sum())


def as_users(stations: list[np.ndarray], users: int, sample_rate: float) -> Samples:
    """(samples, users) from stations of any level and length, each at unit power while it sends."""
    joined = np.zeros((max(map(len, stations)), users), np.complex64)
    for user, samples in enumerate(stations):
        joined[: len(samples), user] = samples / (keyed_power(samples, sample_rate) ** 0.5 or 1)
    return joined
