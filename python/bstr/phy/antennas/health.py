"""Measures each antenna: roughly with no model, and closely against the fitted pilots."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..estimation.channel import PathChannel
from ..estimation.received import Received
from ..numerics import phasor, power_of
from ..transforms.beams import TILE
from ..waveform.layout import Layout
from ..waveform.sequences import pilots
from .calibration import Calibration
from .model import expected

THOROUGH = 48  # pairs of tiles: all of the band, or enough of a very wide one
_TOO_NOISY = 4.0  # times the usual noise; such an antenna adds less than it takes from the others
_STILL_NOISY = 2.8
_HARMLESS = 2e-3  # noise this far below an antenna's signal
_LONGEST_DELAY = 2.4e-4  # seconds; further than this a tile is not coherent


@dataclass(frozen=True, eq=False)
class Levels:
    """Each antenna's power on one subcarrier. Nobody sends on the preamble's odd subcarriers,
    so they give the noise whatever the state of the array."""

    total: NDArray[np.float64]
    noise: NDArray[np.float64]

    @classmethod
    def of(cls, received: Received) -> "Levels":
        spectrum = received.spectrum
        step = max(1, spectrum.shape[1] // 192)
        noise = _typical_power(spectrum[0, 1 :: 2 * step])
        if received.lost[0] > 0.5:
            noise = np.zeros_like(noise)
        some = spectrum[received.pilot_symbols, :: 8 * step]
        return cls(_typical_power(some.reshape(-1, spectrum.shape[2])), noise)

    @property
    def silent(self) -> NDArray[np.bool_]:
        return np.asarray(self.total <= 1e-8 * _upper(self.total))

    @property
    def snr(self) -> NDArray[np.float64]:
        return np.asarray(np.maximum(self.total / (self.noise + 1e-4 * self.total + 1e-30) - 1, 0))

    @property
    def deaf(self) -> NDArray[np.bool_]:
        """Those that hear far less of the users over their noise than the others do."""
        usual = _upper(self.snr)
        return np.asarray(
            self.silent | ((self.snr < 0.12 * usual) & (2 + 2 * self.snr < usual + 1))
        )


def intermittent(received: Received, live: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """The antennas whose power comes and goes within the frame, unlike that of the ``live``."""
    which = received.pilot_symbols
    power = power_of(received.spectrum[which, ::4]).mean(axis=1)
    power /= np.median(power[:, live], axis=1, keepdims=True) + np.float32(1e-30)
    return np.asarray(power.min(axis=0) < 0.15 * power.max(axis=0))


def _upper(values: NDArray[Any]) -> float:
    """A sound antenna's value, even if half are broken."""
    return float(np.sort(values)[len(values) * 2 // 3])


def _typical_power(values: NDArray[np.complex64]) -> NDArray[np.float64]:
    """Each column's mean power, without the rows that a carrier or a crash fills."""
    power = power_of(values)
    rows = power @ (1 / (power.mean(axis=0) + np.float32(1e-30)))
    kept = rows <= 5 * np.median(rows)
    return np.asarray(kept.astype(np.float32) @ power / max(kept.sum(), 1), float)


@dataclass(frozen=True, eq=False)
class Reading:
    """Each antenna, as calibrated so far, against the channel's model of it."""

    gain: NDArray[np.complex128]
    delay: NDArray[np.float64]
    signal: NDArray[np.float64]  # the model's power
    noise: NDArray[np.float64]  # what the model leaves, with this gain and delay
    misfit: NDArray[np.float64]  # what it leaves without them
    count: float  # resource elements measured
    spread_hz: float  # of their frequencies

    @property
    def variance(self) -> NDArray[np.float64]:
        """Of ``gain``."""
        return np.asarray(self.noise / (self.count * self.signal + 1e-30))

    def unfit(self, before: NDArray[np.bool_], calibrating: bool) -> NDArray[np.bool_]:
        """The antennas that are better left out; ``before`` are those that were."""
        size = np.abs(self.gain) + 2.5 * np.sqrt(self.variance)
        noise = self.noise / (size**2 + 1e-30) if calibrating else self.misfit
        usual = float(np.median(noise[~before] if not before.all() else noise))
        limit = np.where(before, _STILL_NOISY, _TOO_NOISY) * usual
        harmful = noise > np.maximum(limit, _HARMLESS * np.median(self.signal))
        return np.asarray(harmful | (size < 0.1 * np.median(size)))

    def error(self, live: NDArray[np.bool_]) -> float:
        """The power of the calibration's error over that of the signal, beyond chance.

        It is taken between neighbours: a smooth error may as well be the model's.
        """
        gain = self.gain[live] / np.mean(np.abs(self.gain[live]) + 1e-30)
        turn = 2 * np.pi * self.spread_hz * self.delay[live]
        rough = np.mean(np.abs(np.diff(gain)) ** 2 + np.diff(turn) ** 2) / 2
        chance = 1.5 * np.mean(self.variance[live]) * (1 + 6 / np.sqrt(live.sum()))
        return float(max(rough - chance, 0))

    def correction(self, live: NDArray[np.bool_], step: float) -> Calibration:
        """``step`` of the way to these gains. The array's direction, gain and timing stay."""
        trust = live * step / (1 + (self.variance / (0.1 * np.abs(self.gain) ** 2 + 1e-30)) ** 2)
        gain = self.gain * np.exp(-1j * np.angle(self.gain[live].sum()))
        level, phase = np.log(np.abs(gain) + 1e-6), np.angle(gain)
        place = np.arange(len(live)) - np.flatnonzero(live).mean()
        phase -= place * np.sum((place * np.sin(phase))[live]) / np.sum(place[live] ** 2)
        change = np.clip(level - np.median(level[live]), -1.5, 1.5) + 1j * phase
        return Calibration(np.exp(trust * change), trust * (self.delay - self.delay[live].mean()))


def tiles_for(layout: Layout, pairs: int, turn: int) -> NDArray[np.intp]:
    """Pairs of tiles either side of the carrier; others at each ``turn``."""
    half = layout.subcarriers // TILE // 2
    if pairs >= half:
        return np.arange(2 * half)
    # Away from the middle, where a delay does not show.
    span = half if pairs > 2 else half // 2
    low = (np.arange(pairs) * span // pairs + 5 * turn) % span
    return np.sort(np.concatenate([low, 2 * half - 1 - low]))


def read_antennas(
    layout: Layout,
    received: Received,
    calibration: Calibration | None,
    channel: PathChannel,
    tiles: NDArray[np.intp],
    every: int = 1,
) -> Reading:
    """Least squares for each antenna's gain and delay, on ``tiles`` of ``every``-th pilot."""
    usable = received.usable_pilots
    chosen = (
        slice(every - 1, None, every)
        if len(usable) == len(layout.numerology.pilot_symbols)
        else usable
    )
    which, sent = layout.numerology.pilot_symbols[chosen], pilots(layout)[:, chosen]
    model = expected(layout, channel.at_symbols(which), sent, tiles)
    by_tile = received.spectrum.reshape(len(received.spectrum), -1, TILE, layout.antennas)
    heard = by_tile[which[:, None], tiles]
    frequencies = layout.frequencies.reshape(-1, TILE)[tiles]
    if calibration is not None:
        heard *= calibration.inverse(frequencies)

    # Elements that a carrier or a crash has hit count for less.
    misfit = power_of(heard - model)
    hit = misfit @ (1 / (misfit.mean(axis=(0, 1, 2)) + np.float32(1e-30)))
    weight = 1 / np.maximum(hit / (2.5 * np.median(hit) + 1e-30), 1)
    weight = (weight / weight.sum()).astype(np.float32)

    def by_tile_sum(values: NDArray[Any]) -> NDArray[Any]:
        parts = (weight[:, :, None] @ values.view(np.float32)).sum(axis=0)[:, 0]
        return np.asarray(parts.view(values.dtype))

    cross = by_tile_sum(heard * model.conj()).astype(complex)
    energy = by_tile_sum(power_of(model)).astype(float) + 1e-30
    total = by_tile_sum(power_of(heard)).sum(axis=0).astype(float)
    centres = frequencies.mean(axis=1)
    count = 1 / float(np.sum(weight**2))
    whole_band = len(tiles) >= min(2 * THOROUGH, layout.subcarriers // TILE)
    delay = (
        _coarse_delay(layout, cross, energy, total, centres, count) if whole_band else 0.0 * total
    )
    signal = energy.sum(axis=0)
    lever = centres[:, None] - centres @ energy / signal
    turned = cross * phasor(centres[:, None] * delay)
    phase = np.angle(turned * turned.sum(axis=0).conj())
    delay -= (
        np.sum(energy * lever * phase, axis=0) / np.sum(energy * lever**2 + 1e-30, 0) / 2 / np.pi
    )
    gain = np.sum(cross * phasor(centres[:, None] * delay), axis=0) / signal
    noise = np.maximum(total - signal * np.abs(gain) ** 2, 1e-6 * total)
    plain = by_tile_sum(misfit).sum(axis=0).astype(float)
    return Reading(gain, delay, signal, noise, plain, count, float(np.std(centres)))


def _coarse_delay(
    layout: Layout,
    cross: NDArray[Any],
    energy: NDArray[Any],
    total: NDArray[Any],
    centres: Any,
    count: float,
) -> NDArray[np.float64]:
    """Finds an antenna that is whole samples late; 0 where none is clearly better."""
    step = 0.25 / (np.ptp(centres) + TILE * layout.numerology.spacing_hz)
    reach = int(min(_LONGEST_DELAY, 0.45 / np.median(np.diff(centres))) / step)
    delays = step * np.arange(-reach, reach + 1)
    explained = power_of(phasor(np.outer(delays, centres)) @ cross) / energy.sum(axis=0)
    clear = explained.max(axis=0) - explained[reach] > 20 * total / count
    return np.asarray(delays[explained.argmax(axis=0)] * clear, float)
