"""Looks through the whole recorded band for a signal as wide as the profile's."""

import numpy as np
from numpy.typing import NDArray

from ..phy.waveform.layout import Layout
from ..recordings import Recording
from ..recordings.faults.excerpt import finite
from .trial import loud_piece

_SECONDS, _MOST_SAMPLES, _MOST_CHANNELS = 1.5, 1 << 22, 8
_BINS = 2  # in a subcarrier
_EDGE = 16  # the band's width over that of the stretch on each side of an edge
_LEAST_STEP = 0.1  # in the logarithm of power: 0.4 dB
_CANDIDATES = 3


def likely_centres(stored: Recording, layout: Layout, swap_iq: bool) -> list[float]:
    """The centre frequencies that would put such a signal on the carrier, the likeliest first."""
    rate = stored.sample_rate or layout.sample_rate
    size = round(_BINS * rate / layout.numerology.spacing_hz)
    width = _BINS * layout.subcarriers
    power = _spectrum(stored, size, min(round(_SECONDS * rate), _MOST_SAMPLES))
    if size <= width or not power.all():
        return []
    # The median removes carriers. Only the edges count, and not the fading between them.
    level = np.median([np.roll(np.log(power), shift) for shift in range(-4, 5)], axis=0)
    side = max(width // _EDGE, 4)
    rise = sum(np.roll(level, -n) - np.roll(level, n + 1) for n in range(side)) / side
    lower, upper = rise, -np.roll(rise, -width)
    score = np.where(np.minimum(lower, upper) > _LEAST_STEP, lower + upper, 0)
    centres: list[float] = []
    while len(centres) < _CANDIDATES and score.any():
        first = int(np.argmax(score))
        score[np.arange(first - side, first + side + 1) % size] = 0
        middle = ((first + (width - 1) / 2) / size + 0.5) % 1 * rate - rate / 2
        # The subcarriers lie half a spacing below the carrier on average.
        offset = (-middle if swap_iq else middle) + layout.numerology.spacing_hz / 2
        centres.append(roundest(layout.carrier_hz - offset, layout.numerology.spacing_hz / 2))
    return centres


def roundest(value: float, tolerance: float) -> int:
    near = (round(value / step) * step for step in (1000, 500, 100, 1))
    return next((number for number in near if abs(number - value) <= tolerance), round(value))


def _spectrum(stored: Recording, size: int, length: int) -> NDArray[np.float64]:
    power, taper = np.zeros(size), np.hanning(size)
    for block in stored.blocks(*loud_piece(stored, length), size):
        if len(block.samples) == size:
            some = finite(block.samples[:, :: -(-stored.channels // _MOST_CHANNELS)])
            # Each piece counts alike, so that lightning does not fill the band.
            piece = (np.abs(np.fft.fft(some.T * taper)) ** 2).sum(axis=0)
            power += piece / (np.median(piece) + 1e-300)
    return power
