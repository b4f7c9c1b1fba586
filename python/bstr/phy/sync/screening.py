"""Tries every user at every start and frequency, cheaply, and lists the likeliest.

Neighbouring subcarriers fade alike, so y[k + d] y*[k] follows the pilots' p[k + d] p*[k] whatever
the path's gain, and all the pilot symbols and beams add up.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ... import kernels
from ..numerics import power_of
from ..threads import each
from .subband import View

MOST_OFFSET_HZ = 110.0
_AFFORDABLE = 1e8  # additions, up to which more distances d are tried
_MOST_DISTANCES = 8
_HYPOTHESES = 3  # for each user


@dataclass(frozen=True)
class Hypothesis:
    user: int
    start: int  # at the sub-band's rate
    offset_hz: float
    beams: NDArray[np.intp]


def screen(band: View, ranges: dict[int, tuple[int, int]]) -> dict[int, list[Hypothesis]]:
    """For each user, the best few starts within its range, best first.

    A frame that runs past the end of the band is judged by the pilots that have come.
    """
    grid, groups = band.grid, band.groups()
    users = [user for user, (low, high) in ranges.items() if low < high]
    if not groups or not users:
        return {}
    low, high = np.array([ranges[user] for user in users]).T[..., None]
    first, latest = low.min(), high.max()
    phases = 4 if len(groups) <= 4 else 2  # starts to a symbol
    pilot_rows = phases * grid.pilot_starts // grid.symbol_length
    hop = grid.symbol_length / phases
    count = int((latest - first) / hop) + 1
    starts = first + np.rint(hop * np.arange(count + pilot_rows[-1])).astype(int)
    starts = starts[starts < band.origin + band.streams.shape[1] - 2 * grid.symbol_length]
    most_shift = round(2 * MOST_OFFSET_HZ * grid.fft_size / grid.rate - 0.5)
    shifts = np.arange(-most_shift, most_shift + 1)  # half subcarriers
    cost = len(groups) * len(starts) * len(shifts) * grid.pilots[users].size
    distances = _distances(grid.pilots, int(np.clip(_AFFORDABLE / cost, 1, _MOST_DISTANCES)))
    templates = [Templates(grid.pilots[users], pilot_rows, distance) for distance in distances]
    allowed = ((low <= starts[:count]) & (starts[:count] <= high))[:, :, None]

    def judge(products: Sequence[NDArray[Any]], beams: NDArray[np.intp]) -> tuple[Any, ...]:
        score = sum(own.score(part, count) for own, part in zip(templates, products))
        score = (score * allowed).reshape(len(users), -1)
        return score.max(axis=1), score.argmax(axis=1), beams, products

    def try_group(beams: NDArray[np.intp]) -> tuple[Any, ...]:
        products = neighbour_products(band, beams, starts, most_shift, len(distances))
        return judge(products, beams)

    found = each(try_group, groups)
    if len(groups) > 2:  # an array that is not calibrated spreads a station over every beam
        totals = [np.sum(parts, axis=0) for parts in zip(*(products for *_, products in found))]
        found += (judge(totals, np.concatenate(groups)),)

    hypotheses: dict[int, list[Hypothesis]] = {}
    for row, user in enumerate(users):
        for score, place, beams, _ in sorted(found, key=lambda one: -one[0][row])[:_HYPOTHESES]:
            if score[row] > 0:
                start, shift = divmod(int(place[row]), len(shifts))
                offset_hz = float(shifts[shift] * grid.rate / grid.fft_size / 2)
                hypothesis = Hypothesis(user, int(starts[start]), offset_hz, beams)
                hypotheses.setdefault(user, []).append(hypothesis)
    return hypotheses


def _distances(pilots: NDArray[Any], count: int) -> range:
    return range(1, min(count, pilots.shape[2] // 4) + 1)


def _products(values: NDArray[Any], distance: int) -> NDArray[Any]:
    return np.asarray(values[..., distance:] * values[..., :-distance].conj())


def neighbour_products(
    band: View, beams: Any, starts: NDArray[Any], most_shift: int, distances: int
) -> list[NDArray[np.complex64]]:
    """For each d, (starts, half subcarriers): summed over the beams, with carriers held down."""
    grid = band.grid
    count, lowest = 2 * (len(grid.bins) + most_shift) + 1, 2 * grid.bins[0] - most_shift
    products = np.empty((distances, len(starts), count), np.complex64)
    windows, share = band.windows(beams, starts + grid.prefix // 2), band.share[beams]
    run = kernels.load("signal").neighbour_products
    run(*windows, grid.fft_size, share.astype(np.float32), lowest, products)
    return [own[:, : -2 * distance] for distance, own in enumerate(products, 1)]


class Templates:
    """The conjugates of the pilots' products, which for 4-QAM are all powers of j.

    A pilot symbol with empty subcarriers, as the preamble has, is left out.
    """

    def __init__(self, pilots: NDArray[Any], rows: NDArray[Any], distance: int) -> None:
        full = pilots.all(axis=(0, 2))
        turns = np.rint(np.angle(_products(pilots[:, full], distance)) * (-2 / np.pi)) % 4
        self._places = np.ascontiguousarray(np.argsort(turns, kind="stable"), np.int32)
        self._ends = np.ascontiguousarray(
            np.sum(turns[..., None] <= np.arange(4), axis=2), np.int32
        )
        self._rows = rows[full].astype(np.int32)

    def score(self, products: NDArray[Any], starts: int) -> NDArray[np.float32]:
        """(users, starts, shifts): the correlation's power over what chance gives it."""
        users, _, width = self._places.shape
        power = np.empty((users, starts, products.shape[1] - 2 * width), np.float32)
        run = kernels.load("signal").correlate_quarter_turns
        run(self._rows, self._places, self._ends, np.ascontiguousarray(products), power)
        energy = power_of(products).mean(axis=1) * width
        energy = np.pad(energy, (0, starts + self._rows[-1]))
        chance = energy[self._rows[:, None] + np.arange(starts)].sum(axis=0) + np.float32(1e-20)
        return np.asarray(power / chance[:, None])
