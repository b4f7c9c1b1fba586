"""A frame as an ideal OFDM demodulator would give it: the channel for sweeps.

Timing and the common offset are taken as known, and nothing leaks between symbols or subcarriers.
"""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from ...phy.estimation.channel import PathChannel
from ...phy.numerics import phasor
from .channel import Channel
from .interference import directions_of, noise_sources
from .plane_waves import PlaneWaves, plane_waves
from .settings import complex_normal, random_stream

Samples = NDArray[np.complex64]
_BAND = 16  # subcarriers at a time, which stay in cache


class FrameSpectrum:
    """``signal`` and unit-power ``noise``, (symbols, subcarriers, antennas), for any SNR.

    ``signal`` includes noise sources that are placed clear of the users.
    """

    def __init__(self, channel: Channel, grid: Samples, frame_index: int = 0) -> None:
        self._channel, layout, scatter = channel, channel.layout, channel.scatter
        numerology, grid = layout.numerology, np.asarray(grid, np.complex64)
        shape = (numerology.symbols, layout.subcarriers, layout.users)
        if grid.shape != shape:
            raise InputError(f"the grid has shape {grid.shape}; the profile needs {shape}")
        times = (np.arange(numerology.symbols) + 0.5) * numerology.symbol_seconds
        times += numerology.prefix_seconds / 2 + frame_index * numerology.frame_seconds
        sending = (phasor(channel.turns(times)) * channel.active(frame_index)[:, None])[
            channel.user
        ]
        self.gain = (channel.mode_gains(times) * sending).astype(np.complex64)
        self._directions = channel.directions(times.mean())
        self.cosine = self._directions.cosine
        if scatter:
            self._scattered = channel.scattered_gains(times) * sending[scatter.mode]
            self._directions = self._directions.joined(scatter.directions)
        signal = np.empty((*shape[:2], layout.antennas), np.complex64)
        for band, late, waves in self._bands():
            modes = np.ascontiguousarray(grid[:, band].transpose(2, 0, 1))[channel.user]
            modes *= late
            rays = [scatter.mix(modes, self._scattered)] if scatter else []
            modes *= self.gain[..., None]
            signal[:, band] = waves.to_antennas(np.concatenate([modes, *rays]) if rays else modes)
        if channel.impairments.noise_source_clear:
            self._add_noise_sources(signal, frame_index)
        rng = random_stream(channel.seed, "spectrum noise", frame_index)
        self._white = noise = complex_normal(rng, *signal.shape)
        if channel.noise_colouring is not None:
            noise = noise @ channel.noise_colouring
        self.signal, self.noise = channel.aperture.coupled(signal), channel.aperture.coupled(noise)

    def at(self, snr_db: float) -> Samples:
        """Signal plus noise, in a new array."""
        spectrum = self.noise * np.float32(self._channel.noise_variance(snr_db) ** 0.5)
        spectrum += self.signal
        return spectrum

    def true_channel(self) -> PathChannel:
        """The plane waves and the scattered parts. They say nothing of an uneven array."""
        channel, scatter = self._channel, self._channel.scatter
        if not scatter:
            return PathChannel(channel.user, self.cosine, channel.delay, self.gain)
        mode = np.append(np.arange(len(channel.user)), scatter.mode)
        cosine = np.append(self.cosine, scatter.directions.cosine[scatter.ray])
        gain = np.concatenate([self.gain, self._scattered])
        kept = np.argsort(mode, kind="stable")
        kept = kept[(kept >= len(channel.user)) | (channel.scattered_share < 1)]
        mode = mode[kept]
        return PathChannel(channel.user[mode], cosine[kept], channel.delay[mode], gain[kept])

    def matrices(self, frequency: float) -> Samples:
        """The whole truth at one baseband frequency: H, (symbols, antennas, users)."""
        channel = self._channel
        modes = self._signatures(frequency) * phasor(-frequency * channel.delay)[:, None, None]
        return channel.aperture.coupled(self._by_user(modes)).transpose(1, 2, 0)

    def alone(self) -> tuple[NDArray[np.float32], Samples]:
        """Each user's matched filter in white noise with no other user: |h|^2 and h^H noise.

        Both are (symbols, subcarriers, users). Coupling can be undone, so it is left out.
        """
        noise = np.empty((*self.noise.shape[:2], self._channel.layout.users), np.complex64)
        for band, late, waves in self._bands():
            matched = self._onto_modes(waves.to_paths(self._white[:, band]), conjugate=True)
            matched *= late.conj()
            noise[:, band] = self._by_user(matched).transpose(1, 2, 0)
        return self._energy(), noise

    def _energy(self) -> NDArray[np.float32]:
        """The modes' overlaps change slowly with frequency, so a polynomial carries them."""
        channel, layout = self._channel, self._channel.layout
        frequencies, edge, count = layout.frequencies, layout.bandwidth_hz / 2, 2
        squint = 2 * np.pi * edge * channel.aperture.longest_delay
        while count * math.log(squint) - math.lgamma(count + 1) > math.log(1e-5):
            count += 1
        nodes, basis = np.polynomial.chebyshev.chebpts1(count), np.polynomial.chebyshev.chebvander
        weights = np.linalg.solve(basis(nodes, count - 1).T, basis(frequencies / edge, count - 1).T)
        starts = np.searchsorted(channel.user, np.arange(1, layout.users))
        overlaps: list[list[np.ndarray]] = [[] for _ in range(layout.users)]
        for node in nodes:
            for found, own in zip(overlaps, np.split(self._signatures(node * edge), starts)):
                found.append(own.conj().transpose(1, 0, 2) @ own.transpose(1, 2, 0))
        energy = np.empty((*self.noise.shape[:2], layout.users), np.float32)
        for user, (found, delay) in enumerate(zip(overlaps, np.split(channel.delay, starts))):
            turns = phasor(np.outer(np.subtract.outer(delay, delay), frequencies))
            terms = (weights.astype(np.float32)[:, None] * turns).reshape(-1, len(frequencies))
            energy[..., user] = (np.stack(found, axis=1).reshape(len(energy), -1) @ terms).real
        return energy

    def _signatures(self, frequency: float) -> Samples:
        """(modes, symbols, antennas): each mode's whole wavefront, before its delay."""
        steering = self._channel.aperture.steering(self._directions, frequency)[:, None]
        return self._onto_modes(steering, conjugate=False)

    def _onto_modes(self, waves: Samples, conjugate: bool) -> Samples:
        """(waves, symbols or 1, n) to (modes, symbols, n): the sum of each mode's, by its gains."""
        turn, scatter = np.conj if conjugate else np.asarray, self._channel.scatter
        modes = waves[: len(self.gain)] * turn(self.gain)[..., None]
        if scatter:
            scatter.gather(waves[len(self.gain) :], turn(self._scattered), modes)
        return np.asarray(modes)

    def _by_user(self, modes: Samples) -> Samples:
        starts = np.searchsorted(self._channel.user, np.arange(1, self._channel.layout.users))
        return np.stack([own.sum(axis=0) for own in np.split(modes, starts)])

    def _add_noise_sources(self, signal: Samples, frame_index: int) -> None:
        channel, sources = self._channel, noise_sources(self._channel)
        rng = random_stream(channel.seed, "spectrum noise sources", frame_index)
        level = np.sqrt([source.power for source in sources], dtype=np.float32)[:, None]
        for index, frequency in enumerate(channel.layout.frequencies):
            steering = channel.aperture.steering(directions_of(sources), frequency) * level
            signal[:, index] += complex_normal(rng, len(signal), len(sources)) @ steering

    def _bands(self) -> Iterator[tuple[slice, Samples, PlaneWaves]]:
        """Subcarriers, the modes' delays there as (modes, 1, subcarriers), and their waves."""
        channel, frequencies = self._channel, self._channel.layout.frequencies
        for start in range(0, len(frequencies), _BAND):
            band = slice(start, start + _BAND)
            late = phasor(-np.outer(channel.delay, frequencies[band]))[:, None]
            yield band, late, plane_waves(channel.aperture, frequencies[band], self._directions)
