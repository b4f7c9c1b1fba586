"""Looks for paths in what the known ones leave of the pilots."""

import functools
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .path_fit import PathFit

MOST_PATHS = 24  # a user
_NEW_PATHS = 4  # a user a round
_SWEEP_FRAMES = 24  # every direction is searched for every user at least this often
_SWEPT_A_FRAME = 200_000  # directions x users x subcarriers: a few milliseconds' work
_FALSE_ALARM = 3e-7  # for each delay tried
# A wider band is first searched on this many subcarriers, which show any path worth modelling.
_SCREENED, _SCREENING_ALARM = 768, 2e-5


@functools.cache
def _threshold(symbols: int, chance: float = _FALSE_ALARM) -> float:
    """What the sum of this many unit noise powers exceeds with the chance of a false alarm."""
    totals = np.linspace(1, 30 + 3 * symbols, 2048)
    terms = np.cumprod([np.ones(len(totals)), *(totals / n for n in range(1, symbols))], axis=0)
    return float(totals[np.argmax(np.exp(-totals) * terms.sum(axis=0) < chance)])


def _rows_a_beamwidth(fit: PathFit) -> int:
    return fit.basis.grid // fit.basis.antennas


def unexplained_rows(fit: PathFit, level: NDArray[Any], least_power: Any) -> NDArray[np.intp]:
    """Rows with more residual than noise and the known paths' leakage account for."""
    known = np.bincount(fit.row, fit.power, len(level)).astype(float)
    fine = _rows_a_beamwidth(fit)
    nearby = sum(np.roll(known, shift) for shift in range(-2 * fine, 2 * fine + 1))
    # Beside a strong user, what could be its leakage may still be enough to sink a weak one.
    leakage = np.minimum(0.002 * nearby + 5e-5 * fine * known.mean(), 8 * least_power)
    excess = level - 1.15 * np.quantile(level, 0.2) - leakage
    # One row for each beamwidth is enough.
    rows = np.arange(0, len(level), fine) + excess.reshape(-1, fine).argmax(axis=1)
    trough = excess < np.minimum(np.roll(excess, fine), np.roll(excess, -fine))
    return np.asarray(rows[(excess[rows] > 0) & ~trough[rows]])


def sweep_rows(fit: PathFit, frame_index: int) -> NDArray[np.intp]:
    """This frame's share of a slow sweep, for paths too faint to raise the residual."""
    users, _, subcarriers = fit.symbols.shape
    shares = fit.basis.antennas * users * subcarriers // _SWEPT_A_FRAME
    frames = min(_rows_a_beamwidth(fit) << shares.bit_length(), _SWEEP_FRAMES)
    return np.arange(frame_index % frames, fit.basis.count, frames)


def _affordable_symbols(count: int, values_a_symbol: int, hurry: bool) -> NDArray[np.intp]:
    """Fewer for a large search. One shows the strong paths, and a later round finds the rest."""
    if hurry and values_a_symbol >= 2_000_000:
        return np.array([count // 2])
    if values_a_symbol >= (50_000 if hurry else 200_000):
        return np.arange(count > 2, count, 3)
    return np.arange(count)


def find_paths(
    fit: PathFit,
    level: NDArray[Any],
    least_power: NDArray[Any],
    rows: NDArray[Any],
    near_users: NDArray[Any],
    hurry: bool,
) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any]]:
    """New paths' users, cosines and delays: anyone's on ``rows``, ``near_users``' by their own."""
    users, symbol_count, subcarriers = fit.symbols.shape
    tried = np.zeros((fit.basis.count, users), bool)
    tried[rows] = True
    known, fine = np.isin(fit.user, near_users), _rows_a_beamwidth(fit)
    for shift in (-1, 0, 1):
        tried[(fit.row[known] // fine + shift) * fine % len(tried), fit.user[known]] = True
    tried[np.abs(fit.row_positions) > fit.reach] = False
    pairs = np.argwhere(tried)
    if subcarriers >= 2 * _SCREENED and len(pairs) > users:
        symbols = _affordable_symbols(symbol_count, len(pairs) * _SCREENED, hurry)
        score = fit.middle_of_the_band(_SCREENED, symbols).search(pairs, range(len(symbols)))[1]
        pairs = pairs[score * len(symbols) > _threshold(len(symbols), _SCREENING_ALARM)]
    symbols = _affordable_symbols(symbol_count, len(pairs) * subcarriers, hurry)
    delay, score = fit.search(pairs, symbols)
    row, user = pairs.T
    power = (score - 1) * level[row] * np.mean(fit.basis.taps**2) / subcarriers
    hits = (score * len(symbols) > _threshold(len(symbols))) & (power > 0.7 * least_power[row])
    order = np.flatnonzero(hits)[np.argsort(-power[hits], kind="stable")]

    # One path answers on several rows; without a window, on all of them.
    lobe = 3 if fit.basis.antennas > 16 else len(tried)
    resolution = 0.6 / fit.edge_hz
    room = np.minimum(MOST_PATHS - np.bincount(fit.user, minlength=users), _NEW_PATHS)
    taken: dict[int, list[tuple[int, float]]] = {}
    chosen = []
    for hit, who, where, when in zip(order, *(a[order].tolist() for a in (user, row, delay))):
        mine = taken.setdefault(who, [])
        apart = (
            lobe < abs(where - other_row) < len(tried) - lobe or abs(when - other) > resolution
            for other_row, other in mine
        )
        if len(mine) < room[who] and all(apart):
            mine.append((where, when))
            chosen.append(hit)
    user, delay = user[chosen], delay[chosen]
    position = fit.best_lobes(user, fit.row_positions[row[chosen]], delay)
    return user, position / fit.beams_a_cosine, delay
