"""Confidence intervals for errors that come in clusters, and the SNR at a given error rate."""

from collections.abc import Sequence

import numpy as np
import scipy.special

TARGET = 1e-2
_TAIL = 0.025

Estimate = tuple[float | None, float | None, float | None]  # a value and its 95 % limits


def interval(errors: np.ndarray, sizes: np.ndarray, links: int) -> tuple[float, float]:
    """The 95 % interval of an error rate, from each channel draw's errors and size.

    A user in a fade loses many codewords at once, so a binomial interval would be far too narrow.
    This is Clopper and Pearson's at the effective sample size that the scatter between draws
    implies, with Student's correction for few draws. ``links`` counts users over all draws: the
    upper end always allows for a failing link that has not yet been drawn.
    """
    draws, total = len(sizes), float(sizes.sum())
    if not total:
        return 0.0, 1.0
    rate = float(errors.sum()) / total
    unseen = 1 - _TAIL ** (1 / links)
    if rate in (0, 1):
        return (0.0, unseen) if rate == 0 else (1 - unseen, 1.0)
    effective = float(draws)
    if draws > 1:
        variance = np.sum((errors - rate * sizes) ** 2) / total**2 * draws / (draws - 1)
        widen = scipy.special.stdtrit(draws - 1, _TAIL) / scipy.special.ndtri(_TAIL)
        scattered = rate * (1 - rate) / max(variance, rate * (1 - rate) / total)
        effective = max(effective, scattered / widen**2)
    hits, misses = rate * effective, (1 - rate) * effective
    low = scipy.special.betaincinv(hits, misses + 1, _TAIL)
    high = scipy.special.betaincinv(hits + 1, misses, 1 - _TAIL)
    return float(low), float(min(1, max(high, rate + unseen)))


def snr_at(snr_db: Sequence[float], rates: Sequence[float], target: float = TARGET) -> float | None:
    """The SNR beyond which the error rate stays at or under ``target``.

    Interpolated in the rate's logarithm; None unless points with errors lie on both sides.
    """
    points = sorted(zip(snr_db, rates))
    last = max((i for i, (_, rate) in enumerate(points) if rate > target), default=len(points))
    if last + 1 >= len(points) or points[last + 1][1] <= 0:
        return None
    (low, above), (high, below) = points[last : last + 2]
    return float(low + (high - low) * np.log(above / target) / np.log(above / below))


def crossings(
    snr_db: Sequence[float],
    errors: Sequence[np.ndarray],
    sizes: Sequence[np.ndarray],
    draws: int,
    target: float,
) -> np.ndarray:
    """``snr_at`` of the counts, then of 400 bootstrap weightings of the draws; NaN for none.

    The weights depend only on ``draws``, so two detectors' results can be subtracted in pairs.
    A point with no errors counts as half an error.
    """
    weights = np.random.default_rng(0).exponential(size=(401, draws))
    weights[0] = 1
    rates = [
        np.maximum(weights[:, : len(wrong)] @ wrong, 0.5)
        / np.maximum(weights[:, : len(wrong)] @ size, 1)
        for wrong, size in zip(errors, sizes)
    ]
    return np.array([snr_at(snr_db, row, target) for row in np.transpose(rates)], float)


def estimate(values: np.ndarray, draws: int) -> Estimate:
    """A value from ``crossings`` and its 95 % interval, or None where the sweep cannot say."""
    if np.isnan(values[0]):
        return None, None, None
    if draws < 4 or np.isnan(values).mean() > 2 * _TAIL:
        return float(values[0]), None, None
    low, high = np.nanquantile(values[1:], [_TAIL, 1 - _TAIL])
    return float(values[0]), float(min(low, values[0])), float(max(high, values[0]))


def decibels(values: Estimate, sign: str = "") -> str:
    """An ``estimate`` in words."""
    value, low, high = values
    if value is None:
        return "not reached"
    return f"{value:{sign}.2f} dB" + (
        "" if low is None else f" ({low:{sign}.2f} to {high:{sign}.2f})"
    )
