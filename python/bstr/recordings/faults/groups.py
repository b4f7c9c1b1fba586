"""Which channels are in step with one another.

Two antennas that hear the same waves correlate most at lag 0. Echoes and the cyclic prefix
correlate at other lags, and for one pair the users' waves may cancel at lag 0. So groups are
compared by canonical correlation: the energy summed over pairs of their decorrelated mixtures,
which tell the users apart. Its unit is what one unrelated pair gives.
"""

import numpy as np
from numpy.typing import NDArray

from .excerpt import LARGE, Rows

NEIGHBOURS = 8  # further apart, a wave along a large array is itself a sample late
_WEAKEST = 12
_COMPARED = 4  # channels of each of two groups
_FAINTEST = 0.02  # power of a mixture that is not raised further: copies leave none
_NEAR_PEAK = 0.7  # of the greatest energy at any lag; one sample off leaves 0.65 or less
_PILOTS = 0.3  # of the strongest pair's energy: groups a whole frame apart share less
_ODD_POWER = 4.0  # times the median, either way: a dead or noisy antenna


def chance(pairs: int) -> float:
    """What the energy of so many unrelated pairs exceeds about once in a million times."""
    return pairs + 6 * pairs**0.5 + 8


def decorrelated(spectra: Rows) -> Rows:
    """Mixtures of these channels that are unrelated to one another, each of unit power."""
    powers, mixtures = np.linalg.eigh((spectra @ spectra.conj().T).astype(complex))
    weights = mixtures.conj().T / np.sqrt(np.maximum(powers / spectra.shape[1], _FAINTEST))[:, None]
    return np.asarray(weights.astype(np.complex64) @ spectra)


def energy_by_lag(some: Rows, others: Rows) -> NDArray[np.float64]:
    """It peaks at the lag by which ``some`` are behind ``others``; negative ones come last."""
    others, energy = decorrelated(others).conj(), np.zeros(some.shape[1])
    for row in decorrelated(some):
        correlation = np.fft.ifft(others * row, norm="ortho")
        energy += (correlation.real**2 + correlation.imag**2).sum(axis=0)
    return energy


def _in_step(some: Rows, others: Rows, least: float = 0.0) -> bool:
    energy = energy_by_lag(some, others)
    significant = energy[0] > max(chance(len(some) * len(others)), least)
    return bool(significant and energy[0] >= _NEAR_PEAK * energy.max())


def ordinary(rows: Rows) -> NDArray[np.intp]:
    """A large array loses nothing by a few antennas that are far too weak or loud, and searching
    for their lags would slow every start."""
    level = np.abs(rows[:, ::16]).mean(axis=1, dtype=float) ** 2
    odd = (level * _ODD_POWER < np.median(level)) | (level > _ODD_POWER * np.median(level))
    spared = len(rows) > LARGE and odd.sum() < len(rows) / 8
    return np.flatnonzero(~odd if spared else level > 0)


def likeliest_faulty(spectra: Rows) -> list[int]:
    """The first few channels, which show a fault that repeats along the array, and those that
    are least like the ones before them."""
    if len(spectra) <= LARGE:
        return list(range(len(spectra)))
    likeness = [
        np.linalg.norm(spectra[m - NEIGHBOURS : m] @ spectra[m].conj())
        for m in range(NEIGHBOURS, len(spectra))
    ]
    return [*range(NEIGHBOURS), *sorted((np.argsort(likeness)[:_WEAKEST] + NEIGHBOURS).tolist())]


def groups_in_step(spectra: Rows, likeliest: list[int]) -> list[list[int]]:
    """Rows of ``spectra``, the largest group first."""
    if len(spectra) > LARGE and len(_linked(spectra[:NEIGHBOURS])) == 1:
        later = likeliest[NEIGHBOURS:]
        if all(_in_step(spectra[m : m + 1], spectra[m - NEIGHBOURS : m]) for m in later):
            return [list(range(len(spectra)))]
    return _linked(spectra)


def _linked(spectra: Rows) -> list[list[int]]:
    """Joins groups along the strongest pairs first, so that a weak pair is outvoted."""
    count, length = spectra.shape
    pairs = [(m, k) for m in range(count) for k in range(max(m - NEIGHBOURS, 0), m)]
    first, second = np.array(pairs, np.intp).reshape(-1, 2).T
    strength = np.array([abs(np.vdot(spectra[m], spectra[k])) ** 2 / length for m, k in pairs])
    label, refused = np.arange(count), set()
    for pair in np.argsort(-strength):
        a, b = label[first[pair]], label[second[pair]]
        if a == b or strength[pair] < chance(1) / 2:
            continue
        some, others = _nearest(label == a, first[pair]), _nearest(label == b, second[pair])
        if (tried := frozenset(some + others)) not in refused:
            least = _PILOTS * strength.max() * (min(len(some), len(others)) > 1)
            if _in_step(spectra[some], spectra[others], least):
                label[label == b] = a
            else:
                refused.add(tried)
    groups = [np.flatnonzero(label == name).tolist() for name in np.unique(label)]
    return sorted(groups, key=lambda group: (-len(group), group[0]))


def _nearest(group: NDArray[np.bool_], row: int) -> list[int]:
    rows = np.flatnonzero(group)
    return list(rows[np.argsort(np.abs(rows - row), kind="stable")[:_COMPARED]])
