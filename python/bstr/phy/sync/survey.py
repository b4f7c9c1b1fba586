"""Where a station's paths lie, in delay and in the beams, once its frame has been found."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ... import kernels
from ..numerics import phasor
from ..waveform.layout import Layout
from .pilot_match import beyond_chance, paths_in
from .subband import FEW_ANTENNAS, View, matched_spectra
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
    power = pilot_power(band, user, origin, count, match.offset_hz)
    level, terms = power[..., ::3].mean(axis=2) + np.float32(1e-30), len(power)
    # A pilot symbol that a crash has hit counts no more than the others.
    weights = np.minimum(np.median(level, axis=0) / level, 1)
    power = (weights.T[:, None] @ power.swapaxes(0, 1))[:, 0].T  # delays, beams
    chance = np.partition(power, count // 2, axis=0)[count // 2] + np.float32(1e-30)
    clear = 1.2 * beyond_chance(terms, power.size) / terms  # the median is rough
    excess = np.where(power > clear * chance, power - chance, 0)
    own, first, last = excess.sum(axis=0), match.first, match.last
    if own.any():
        paths = origin + paths_in(grid, excess.sum(axis=1))
        if max(last, paths[-1]) - min(first, paths[0]) <= grid.prefix + grid.prefix // 8:
            first, last = min(first, int(paths[0])), max(last, int(paths[-1]))
    if layout.antennas > FEW_ANTENNAS:  # under a strong neighbour, only these may show it
        own[match.beams[:2]] = np.maximum(own[match.beams[:2]], 0.5 * own.max() + 1e-30)
    clearest = np.argsort(-own / chance)[: min(4, np.count_nonzero(own))]
    beams = np.array(list(dict.fromkeys([*clearest, *match.beams[:2]])), np.intp)
    return Track(first, last, match.offset_hz, beams, _rows(layout, own))


def pilot_power(
    band: View, user: int, origin: int, count: int, offset_hz: float
) -> NDArray[np.float32]:
    """(pilot symbols, beams, delays), for frames that start at ``count`` samples from ``origin``.

    Of the pilot symbols that lie in the band a few are taken, and always one.
    """
    grid, (beams, length) = band.grid, band.streams.shape
    some = slice(None, None, -(-len(grid.pilot_starts) // _PILOTS))
    turned = phasor(offset_hz / grid.rate * np.arange(grid.symbol_length))
    templates = matched_spectra(grid.waveforms[user, some] * turned, grid.symbol_length + count - 1)
    starts, size = origin + grid.pilot_starts[some], templates.shape[1]
    taken = (band.origin <= starts) & (starts <= band.origin + length - size)
    taken[0] |= not taken.any()
    power = np.empty((np.count_nonzero(taken), beams, count), np.float32)
    windows = band.windows(np.arange(beams), starts[taken])
    kernels.load("signal").correlate_windows(*windows, templates[taken] / np.float32(size), power)
    return power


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
