"""Measures each antenna against what the fitted paths say that it should hear."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ..estimation.channel import PathChannel
from ..estimation.noise_sources import NoiseSources
from ..estimation.received import Received
from ..numerics import phasor, power_of
from ..transforms.beams import TILE
from ..waveform.layout import Layout
from ..waveform.sequences import pilots
from . import limits
from .calibration import Calibration
from .model import expected

THOROUGH = 48  # pairs of tiles: all of the band, or enough of a very wide one
_LONGEST_DELAY = 2.4e-4  # seconds; further than this a tile is not coherent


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

    def unfit(self, noise: Any, before: NDArray[np.bool_], calibrating: bool) -> NDArray[np.bool_]:
        """The antennas to leave out, if ``before`` were. ``noise`` is the preamble's."""
        size = (np.abs(self.gain) + 2.5 * np.sqrt(self.variance)) ** 2 + 1e-30
        limit = np.where(before, limits.STILL_NOISY, limits.NOISY)
        noise = noise / size if calibrating else noise
        harmless = limits.HARMLESS_NOISE * np.median(self.signal)
        noisy = noise > np.maximum(limit * np.median(noise[~before]), harmless)
        wrong = self.noise if calibrating else self.misfit
        share = wrong / (wrong + self.signal * (size if calibrating else 1) + 1e-30)
        # A rough wavefront leaves the model gradually, towards the array's ends.
        around = np.median(sliding_window_view(np.pad(share, 2, mode="reflect"), 5), axis=1)
        usual = np.median(share[~before])
        usual = np.clip(around, usual, limits.NOISY * usual)
        mismatched = share > np.maximum(limit * usual, limits.MISFIT)
        return np.asarray(noisy | mismatched | (size < limits.FAINT / 3 * np.median(size)))

    def poor(self, live: NDArray[np.bool_]) -> bool:
        """Whether the usual antenna's gain is far from the model's."""
        gain = self.gain[live]
        return bool(np.median(np.abs(gain - np.mean(gain)) ** 2) > limits.MISFIT / 2)

    def error_matters(self, live: NDArray[np.bool_], noise: NDArray[Any]) -> bool:
        ratio = np.median(noise[live]) / (np.median(self.signal[live]) + 1e-30)
        return self.error(live) > max(limits.ERROR_OVER_NOISE * ratio, limits.ERROR)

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
    sources: NoiseSources | None = None,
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
    if sources is not None:
        heard = model + sources.whitened(heard - model)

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
