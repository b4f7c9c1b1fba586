"""A frame as an ideal OFDM demodulator would give it: the channel for sweeps.

Timing and the common offset are taken as known, and nothing leaks between symbols or subcarriers.
"""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from ...phy.estimation.channel import PathChannel
from ...phy.waveform.layout import FRAME_SECONDS, PREFIX_SECONDS, SYMBOL_SECONDS, SYMBOLS
from .channel import Channel
from .plane_waves import PlaneWaves, phasor
from .settings import complex_normal, random_stream

_BAND = 16  # subcarriers at a time, which stay in cache


def noise_variance(snr_db: float) -> float:
    """Of one antenna on one subcarrier."""
    return float(10 ** (-snr_db / 10))


class FrameSpectrum:
    """``signal`` and unit-power ``noise``, (symbols, subcarriers, antennas), for any SNR."""

    def __init__(self, channel: Channel, grid: NDArray[np.complex64], frame_index: int = 0) -> None:
        self._channel, layout = channel, channel.layout
        grid, shape = np.asarray(grid, np.complex64), (SYMBOLS, layout.subcarriers, layout.users)
        if grid.shape != shape:
            raise InputError(f"the grid has shape {grid.shape}; the profile needs {shape}")
        times = (np.arange(SYMBOLS) + 0.5) * SYMBOL_SECONDS + PREFIX_SECONDS / 2
        times += frame_index * FRAME_SECONDS
        gain = channel.gains(times) * channel.active(frame_index)[channel.user, None]
        self.gain = gain.astype(np.complex64)
        self.cosine = channel.cosines(times.mean())
        self.signal = np.empty((SYMBOLS, layout.subcarriers, layout.antennas), np.complex64)
        for band, waves in self._bands():
            sent = np.ascontiguousarray(grid[:, band].transpose(1, 2, 0)).take(channel.user, axis=1)
            sent *= self.gain
            self.signal[:, band] = waves.to_antennas(sent).transpose(2, 0, 1)
        rng = random_stream(channel.seed, "spectrum noise", frame_index)
        self.noise = complex_normal(rng, *self.signal.shape)

    def at(self, snr_db: float) -> NDArray[np.complex64]:
        """Signal plus noise, in a new array."""
        spectrum = self.noise * np.float32(noise_variance(snr_db) ** 0.5)
        spectrum += self.signal
        return spectrum

    def true_channel(self) -> PathChannel:
        return PathChannel(self._channel.user, self.cosine, self._channel.delay, self.gain)

    def alone(self) -> tuple[NDArray[np.float32], NDArray[np.complex64]]:
        """Each user's matched filter with no other user present: |h|^2 and h^H noise.

        Both are (symbols, subcarriers, users).
        """
        channel, layout = self._channel, self._channel.layout
        shape = (SYMBOLS, layout.subcarriers, layout.users)
        energy, noise = np.empty(shape, np.float32), np.empty(shape, np.complex64)
        starts = np.searchsorted(channel.user, np.arange(layout.users))
        for band, waves in self._bands():
            matched = waves.to_paths(self.noise[:, band].transpose(1, 2, 0)) * self.gain.conj()
            noise[:, band] = np.add.reduceat(matched, starts, axis=1).transpose(2, 0, 1)
        frequencies = layout.frequencies
        for user, paths in enumerate(np.split(np.arange(len(channel.user)), starts[1:])):
            one, other = np.repeat(paths, len(paths)), np.tile(paths, len(paths))
            apart = (self.cosine[one] - self.cosine[other]) * layout.antenna_delay
            step = np.outer(apart, layout.carrier_hz + frequencies)
            overlap = np.sinc(step * layout.antennas) / np.sinc(step)
            turns = phasor(np.outer(channel.delay[one] - channel.delay[other], frequencies))
            pairs = self.gain[one].conj() * self.gain[other]
            energy[..., user] = (pairs.T @ (overlap * turns)).real
        return energy, noise

    def _bands(self) -> Iterator[tuple[slice, PlaneWaves]]:
        layout = self._channel.layout
        frequencies = layout.frequencies
        for start in range(0, layout.subcarriers, _BAND):
            band = slice(start, start + _BAND)
            yield band, PlaneWaves(layout, frequencies[band], self.cosine, self._channel.delay)
