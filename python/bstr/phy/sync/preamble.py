"""Finds frames in a few channels' samples, knowing nothing of the channel.

The preamble's halves repeat, which marks a frame and gives its frequency offset to +-62.5 Hz.
The cyclic prefixes of the whole frame then confirm it and refine both time and frequency.
Other stations correlate at these lags too, but all the time: only what rises above that counts.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..waveform.layout import WAVEFORM_1, Layout
from .probe import Probe, View, largest_divisor

_SIGNIFICANT = 4.5  # times the metric's own RMS: noise passes it about once in 10^8 tries
_WHEN_DUE = 2.5
_PLAIN = 0.45  # a preamble that repeats this well holds most of the power
_TESTABLE = 0.4  # a weaker one is too noisy to examine frequency by frequency
_CONFIRMED = 5.5  # the prefixes' correlation, over its scatter

Preamble = tuple[int, complex]  # its start and its normalised correlation


@dataclass(frozen=True)
class Timing:
    start: int  # such that every path's delay falls within the prefix
    offset_hz: float

    def near(self, offset_hz: float) -> "Timing":
        """The preamble gives the offset only up to whole pairs of subcarriers."""
        pair = 2 * WAVEFORM_1.spacing_hz
        return Timing(
            self.start, self.offset_hz + pair * round((offset_hz - self.offset_hz) / pair)
        )


def probe(layout: Layout, samples: NDArray[Any], level: NDArray[Any], defend: bool) -> Probe:
    """What the two searches below look at. ``defend`` takes out crashes and narrow stations."""
    return Probe(layout, samples, level, defend)


def _running_sum(values: NDArray[Any], length: int) -> NDArray[Any]:
    total = np.concatenate([[0], np.cumsum(values, dtype=np.result_type(values, float))])
    return np.asarray(total[length:] - total[:-length])


def _power(blocks: NDArray[Any]) -> NDArray[Any]:
    parts = blocks.view(np.float32)
    return np.asarray(np.einsum("ba,ba->b", parts, parts))


def _correlation(blocks: NDArray[Any], lag: int) -> NDArray[Any]:
    return np.asarray((blocks[lag:, None] @ blocks[:-lag, :, None].conj())[:, 0, 0])


def _blocks(layout: Layout, few: NDArray[Any], stride: int) -> tuple[NDArray[Any], int]:
    """Rows of about a quarter of a millisecond, and the samples that each one spans."""
    prefix = layout.prefix // stride
    rows = largest_divisor(prefix, prefix // 16)
    return few[: len(few) // rows * rows].reshape(len(few) // rows, -1), rows * stride


def _repetition(layout: Layout, blocks: NDArray[Any], step: int) -> tuple[Any, NDArray[Any]]:
    """For each block, how well a preamble there would repeat; and the energy where there is any."""
    lag, span = layout.fft_size // 2 // step, (layout.symbol_length - layout.fft_size // 2) // step
    energy = _running_sum(_power(blocks), span)
    energy = (energy[lag:] + energy[:-lag]) / 2
    present = energy > 1e-6 * energy.max()
    correlation = _running_sum(_correlation(blocks, lag), span)
    return np.where(present, correlation, 0) / np.where(present, energy, 1), energy * present


def _wide_band(layout: Layout, view: View, start: int, repeat: complex) -> bool:
    """A voice repeats after 8 ms too, but not on most frequencies as a preamble does."""
    few, stride = view
    half = layout.fft_size // 2 // stride
    halves = few[(start + layout.prefix // 2) // stride :][: 2 * half]
    if abs(repeat) < _TESTABLE or len(halves) < 2 * half:
        return True
    taper = np.sin(np.linspace(0, np.pi, half))[:, None]
    early, late = np.fft.fft(halves.reshape(2, half, -1) * taper, axis=1)
    phases = np.angle(np.sum(late * early.conj(), axis=1) * repeat.conjugate())
    occupied = np.abs(np.fft.fftfreq(half, 1 / half)) <= layout.subcarriers / 4
    return bool(np.mean(np.cos(phases[occupied])) > 0.4 * abs(repeat))


def _peaks(layout: Layout, view: View, metric: Any, step: int, floor: float) -> list[Preamble]:
    size, peaks, apart = np.abs(metric), [], 6 * layout.prefix // step
    while size[peak := int(np.argmax(size))] > floor:
        found = peak * step, complex(metric[peak])
        if _wide_band(layout, view, *found):
            peaks.append(found)
            floor = max(floor, 0.5 * size[peak])
        size[max(0, peak - apart) : peak + apart] = 0
    return sorted(peaks, key=lambda found: found[0])


def _plain(size: NDArray[Any], energy: NDArray[Any]) -> bool:
    """Whether a preamble stands so clear that a closer look would add nothing."""
    best, others = int(np.argmax(size)), np.sort(size[energy > 0][::4])
    if size[best] <= _PLAIN or others[len(others) * 9 // 10] > 0.2 * size[best]:
        return False
    # Anything much louder, a voice or a long crash, might be hiding another preamble.
    return bool(energy.max() < 4 * energy[best])


def find_preambles(layout: Layout, view: Probe) -> list[Preamble]:
    """Where preambles seem to start, in order."""
    for glance in view.glances():
        blocks, step = _blocks(layout, *glance)
        metric, energy = _repetition(layout, blocks, step)
        size = np.abs(metric)
        if _plain(size, energy) and (peaks := _peaks(layout, glance, metric, step, size.max() / 2)):
            view.chosen = glance
            return peaks
    view.chosen = view.beams()
    blocks, step = _blocks(layout, *view.chosen)
    metric, energy = _repetition(layout, blocks, step)
    if not energy.any():
        return []
    some = metric[energy > 0][::4]
    metric[energy > 0] -= complex(np.median(some.real), np.median(some.imag))
    scatter = float(np.median(np.abs(metric[energy > 0]))) / 0.83
    peaks = _peaks(layout, view.chosen, metric, step, _SIGNIFICANT * scatter)
    # The frame after another starts one margin in. Its preamble alone may have faded.
    due = np.zeros_like(metric)
    place = slice(5 * layout.prefix // 2 // step, 4 * layout.prefix // step)
    due[place] = metric[place]
    return peaks or _peaks(layout, view.chosen, due, step, _WHEN_DUE * scatter)


def refine_timing(layout: Layout, view: Probe, start: int, repeat: complex) -> Timing | None:
    """None if the cyclic prefixes do not bear the preamble out."""
    blocks, step = _blocks(layout, *view.chosen)
    prefix, lag, period = (
        n // step for n in (layout.prefix, layout.fft_size, layout.symbol_length)
    )
    first = max(0, start // step - prefix // 2)

    def by_symbol(values: NDArray[Any]) -> NDArray[Any]:
        values = values[first : first + layout.numerology.symbols * period]
        return np.pad(values, (0, layout.numerology.symbols * period - len(values))).reshape(
            layout.numerology.symbols, period
        )

    power = _power(blocks)
    whole = (power[lag:] > 0) & (power[:-lag] > 0)
    energy = by_symbol((power[lag:] + power[:-lag]) / 2 * whole)
    products = by_symbol(_correlation(blocks, lag))
    # No loud moment may outvote the rest of the frame.
    loudness = energy.mean(axis=1, keepdims=True)
    if not loudness.any():
        return None
    weight = 1 / np.maximum(loudness, 2 * np.median(loudness[loudness > 0]))
    total = np.sum(energy * weight, axis=0, dtype=float) + 1e-30
    correlation = np.sum(products * weight, axis=0, dtype=complex) / total
    # Far from the prefixes, whatever correlates is not the users. An echo may fill one stretch.
    stretches = (correlation[period * at // 20 : period * (at + 6) // 20] for at in (8, 11, 14))
    elsewhere = min(stretches, key=lambda stretch: float(np.std(stretch)))
    correlation = (correlation - elsewhere.mean())[: 2 * prefix]
    scatter = float(np.std(elsewhere))
    likeness = np.abs(correlation)
    best, sustained = likeness.max(), np.abs(_running_sum(correlation, prefix // 2)).max()
    if best <= 0.3 * abs(repeat) or sustained < _CONFIRMED * scatter * np.sqrt(prefix // 2):
        return None
    # Where every path is inside its prefix the likeness is flat; aim at the middle of that.
    flat = np.flatnonzero(likeness >= 0.99 * best - 3 * (1 - min(best, 1)) * scatter)
    inside = np.flatnonzero(likeness > 0.7 * best)
    turn = np.angle(correlation[inside].sum())
    # A voice can mimic a preamble, and borrow its prefixes from a frame that starts later.
    opening = np.flatnonzero(loudness)[:4]
    own = products[opening][:, inside].mean() - products[opening, 2 * prefix :].mean()
    if (own * np.exp(-1j * turn)).real < 0.3 * min(abs(repeat), best) * loudness[opening].mean():
        return None
    fine = turn / (2 * np.pi)
    coarse = np.angle(repeat) / np.pi
    offset = (fine + np.rint(coarse - fine)) * layout.numerology.spacing_hz
    middle = int(2 * first + flat[0] + flat[-1] + 1) * step // 2
    return Timing(middle - layout.prefix, float(offset))
