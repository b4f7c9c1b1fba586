"""Tries every user at every start and frequency, cheaply, and lists the likeliest.

Neighbouring subcarriers fade alike, so y[k + d] y*[k] follows the pilots' p[k + d] p*[k] whatever
the path's gain, and all the pilot symbols and beams add up. One matrix product tries them all.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..numerics import power_of
from .subband import View

MOST_OFFSET_HZ = 110.0
_AFFORDABLE = 1e8  # multiplications, up to which more distances d are tried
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
    templates = [_products(grid.pilots[users], distance).conj() for distance in distances]
    allowed = (low <= starts[:count]) & (starts[:count] <= high)

    found: list[tuple[NDArray[Any], NDArray[Any], NDArray[np.intp]]] = []

    def judge(products: Sequence[NDArray[Any]], beams: NDArray[np.intp]) -> None:
        pairs = zip(products, templates)
        score = sum(_score(*pair, shifts, pilot_rows, count) for pair in pairs)
        score = (score * allowed[:, :, None]).reshape(len(users), -1)
        found.append((score.max(axis=1), score.argmax(axis=1), beams))

    totals: list[Any] = [0] * len(distances)
    for beams in groups:
        spectra = _spectra(band, beams, starts, most_shift)
        products = [_summed_products(spectra, 2 * distance) for distance in distances]
        totals = [total + part for total, part in zip(totals, products)]
        judge(products, beams)
    if len(groups) > 2:  # an array that is not calibrated spreads a station over every beam
        judge(totals, np.concatenate(groups))

    hypotheses: dict[int, list[Hypothesis]] = {}
    for row, user in enumerate(users):
        for score, place, beams in sorted(found, key=lambda each: -each[0][row])[:_HYPOTHESES]:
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


def _summed_products(spectra: NDArray[Any], distance: int) -> NDArray[Any]:
    return np.asarray(_products(spectra, distance).sum(axis=0))


def _spectra(band: View, beams: Any, starts: NDArray[Any], most_shift: int) -> NDArray[Any]:
    """(beams, starts, half subcarriers), weighted by their shares, with carriers held down."""
    import scipy.fft

    grid = band.grid
    windows = band.windows(beams, starts + grid.prefix // 2, grid.fft_size)
    bins = np.arange(2 * grid.bins[0] - most_shift, 2 * grid.bins[-1] + most_shift + 2)
    spectra = scipy.fft.fft(windows, 2 * grid.fft_size).take(bins, axis=2, mode="wrap")
    level = power_of(spectra[:, ::4]).mean(axis=1, keepdims=True)
    level = np.maximum(level, np.median(level, axis=2, keepdims=True)) + np.float32(1e-20)
    spectra *= np.sqrt(band.share[beams, None, None] / level).astype(np.float32)
    return np.asarray(spectra)


def _score(
    products: NDArray[Any], templates: NDArray[Any], shifts: Any, pilot_rows: Any, count: int
) -> NDArray[np.float32]:
    """(users, starts, shifts): the correlation's power over what chance gives it."""
    users, _, width = templates.shape
    by_shift = np.lib.stride_tricks.sliding_window_view(products, 2 * width - 1, axis=1)
    rows = np.ascontiguousarray(by_shift[:, : len(shifts), ::2]).reshape(-1, width)
    energy = power_of(products).sum(axis=1) * (width / products.shape[1])
    total = np.zeros((count * len(shifts), users), np.complex64)
    chance = np.full(count, 1e-20, np.float32)
    for pilot, row in enumerate(pilot_rows):
        if row < len(products) and templates[:, pilot].any():
            part = rows[row * len(shifts) :][: len(total)]
            # NumPy gives only contiguous arrays to BLAS.
            total[: len(part)] += part @ np.ascontiguousarray(templates[:, pilot]).T
            chance[: len(part) // len(shifts)] += energy[row:][:count]
    score = power_of(total).reshape(count, len(shifts), users) / chance[:, None, None]
    return np.asarray(score.transpose(2, 0, 1))
