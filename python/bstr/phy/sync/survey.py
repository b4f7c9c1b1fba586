"""Where a station's paths lie, in delay and in the beams, once its frame has been found."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..numerics import phasor, power_of
from ..waveform.layout import Layout
from .pilot_match import beyond_chance, paths_in
from .subband import FEW_ANTENNAS, View
from .track import Track

_FAINT_BEAM = 0.045  # of the strongest
_SKIRT = np.array([0.1, 0.3, 1, 0.3, 0.1])  # beams beside a path's own serve to null neighbours
_MOST_ROWS = 24
_MOST_VALUES = 1 << 24  # in the spectra of all users; within this, more rows are allowed
_PILOTS = 8  # at most


def survey(layout: Layout, band: View, match: Track, user: int) -> Track:
    """Correlates its pilots with every beam, at every delay that the prefix leaves open."""
    grid = band.grid
    origin = min(match.last - grid.prefix, match.first) - 2
    count = max(match.first + grid.prefix, match.last) + 3 - origin
    size = grid.symbol_length + count - 1
    turned = phasor(-match.offset_hz / grid.rate * np.arange(grid.symbol_length))
    waves = np.pad(grid.waveforms[user].conj() * turned, ((0, 0), (count - 1, count - 1)))
    templates = np.lib.stride_tricks.sliding_window_view(waves, size, axis=1)[:, ::-1]
    starts = origin + grid.pilot_starts - band.origin
    gains = np.stack(
        [
            np.ascontiguousarray(templates[pilot]) @ band.streams[:, start : start + size].T
            for pilot, start in list(enumerate(starts))[:: -(-len(starts) // _PILOTS)]
            if 0 <= start <= band.streams.shape[1] - size
        ]
        or [np.zeros((count, layout.antennas), np.complex64)]
    )
    power = power_of(gains)
    level = power[:, ::3].mean(axis=1, keepdims=True) + np.float32(1e-30)
    # A pilot symbol that a crash has hit counts no more than the others.
    power = np.sum(power * np.minimum(np.median(level, axis=0) / level, 1), axis=0)  # delays, beams
    chance = np.sort(power, axis=0)[count // 2] + np.float32(1e-30)
    clear = 1.2 * beyond_chance(len(gains), power.size) / len(gains)  # the median is rough
    excess = np.where(power > clear * chance, power - chance, 0)
    own, first, last = excess.sum(axis=0), match.first, match.last
    if own.any():
        paths = origin + paths_in(grid, excess.sum(axis=1))
        if max(last, paths[-1]) - min(first, paths[0]) <= grid.prefix + grid.prefix // 8:
            first, last = min(first, int(paths[0])), max(last, int(paths[-1]))
    if layout.antennas > FEW_ANTENNAS:  # under a strong neighbour, only these may show it
        own[match.beams[:2]] = np.maximum(own[match.beams[:2]], 0.5 * own.max() + 1e-30)
    clearest = np.argsort(-own / chance)[: min(4, np.count_nonzero(own))]
    beams = np.append(clearest, np.setdiff1d(match.beams[:2], clearest))
    return Track(first, last, match.offset_hz, beams, _rows(layout, own))


def _rows(layout: Layout, own: NDArray[Any]) -> NDArray[np.intp]:
    antennas = layout.antennas
    if antennas <= FEW_ANTENNAS:
        return np.arange(antennas)
    # Towards the band's edges a long array's beams move by this many.
    squint = int(layout.antennas * layout.antenna_delay * layout.bandwidth_hz / 2)
    skirt = np.insert(_SKIRT, 2, np.ones(2 * squint))
    shifts = np.arange(len(skirt)) - len(skirt) // 2
    worth = np.max(skirt[:, None] * own[(np.arange(antennas) - shifts[:, None]) % antennas], axis=0)
    values = layout.users * layout.numerology.symbols * layout.subcarriers
    best = np.argsort(-worth)[: max(_MOST_ROWS, _MOST_VALUES // values)]
    return np.sort(best[worth[best] >= _FAINT_BEAM * worth.max()])
