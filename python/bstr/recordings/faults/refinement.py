"""Settles the last few samples of each group's lag against the whole array.

Against only a part of it, two interferers at different frequencies and bearings can move the peak.
"""

import numpy as np
from numpy.typing import NDArray

from .excerpt import Rows
from .groups import NEIGHBOURS, chance, energy_by_lag

_SWEEPS = 2
_MEMBERS = 4
_CLEARLY = 1.1  # times the energy where the group is


def refined(
    spectra: Rows, groups: list[list[int]], undone: NDArray[np.intp], reach: int
) -> NDArray[np.intp]:
    """Each row's remaining lag, within ``reach``. The search starts from 0 and from ``undone``,
    which takes back a correction that may have been needless."""
    starts = [undone, np.zeros_like(undone)] if undone.any() else [undone]
    results = [_descended(spectra, groups, start.copy(), reach) for start in starts]
    return min(results, key=lambda lags: _entropy(_advanced(spectra, lags)))


def snapped(lags: NDArray[np.intp], resolution: float) -> NDArray[np.intp]:
    """The channels of one radio share a lag, so each takes the commonest that it may equal."""
    values, counts = np.unique(lags, return_counts=True)
    near = np.abs(lags[:, None] - values) <= resolution
    return np.asarray(values[np.argmax(near * counts, axis=1)])


def _advanced(spectra: Rows, lags: NDArray[np.intp]) -> Rows:
    moved = spectra.copy()
    for lag in set(lags.tolist()) - {0}:
        moved[lags == lag] *= np.exp(2j * np.pi * lag * np.fft.fftfreq(spectra.shape[1], 1))
    return moved


def _entropy(spectra: Rows) -> float:
    """Least where the channels explain one another best: the Gaussian likelihood."""
    covariance = (spectra @ spectra.conj().T).astype(complex) / spectra.shape[1]
    return float(np.linalg.slogdet(covariance + 1e-3 * np.eye(len(spectra)))[1])


def _descended(
    spectra: Rows, groups: list[list[int]], lags: NDArray[np.intp], reach: int
) -> NDArray[np.intp]:
    spectra, near = _advanced(spectra, lags), np.arange(-reach, reach + 1)
    for group in groups[::-1] * _SWEEPS:  # the small ones first, as the likeliest to be wrong
        rest = np.setdiff1d(np.arange(len(spectra)), group)
        distance = np.abs(rest[:, None] - group)
        members = np.take(group, np.argsort(distance.min(axis=0), kind="stable")[:_MEMBERS])
        others = rest[np.argsort(distance.min(axis=1), kind="stable")[:NEIGHBOURS]]
        energy = energy_by_lag(spectra[members], spectra[others])
        best = near[np.argmax(energy[near])]
        if energy[best] > max(_CLEARLY * energy[0], 2 * chance(len(members) * len(others))):
            lags[group] += best
            spectra[group] = _advanced(spectra[group], np.full(len(group), best))
    return lags - lags[groups[0][0]]
