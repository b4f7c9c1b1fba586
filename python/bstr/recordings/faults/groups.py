"""Which channels are in step with one another.

Two antennas that hear the same waves correlate most at lag 0. Echoes and the cyclic prefix
correlate at other lags, and for one pair the waves may cancel at lag 0, so every decision is taken
on the sum over several pairs. Energies are in units of what unrelated channels give.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .excerpt import Rows

NEIGHBOURS = 8  # further apart, a wave along a large array is itself a sample late
LARGE = 32  # antennas: of more, only the likeliest to be faulty are examined at first
_WEAKEST = 12
_NEAR_PEAK = 0.7  # of the greatest energy at any lag; one sample off leaves 0.65 or less
_ODD_POWER = 4.0  # times the median, either way: a dead or noisy antenna


def chance(pairs: int) -> float:
    """What the energy of so many unrelated pairs exceeds about once in a million times."""
    return pairs + 6 * pairs**0.5 + 8


def _energies(spectra: Rows, first: Any, second: Any) -> NDArray[np.float32]:
    """(pairs, lags)"""
    correlation = np.fft.ifft(spectra[first] * spectra[second].conj(), norm="ortho")
    return np.asarray(correlation.real**2 + correlation.imag**2, np.float32)


def _in_step(energies: NDArray[np.float32]) -> bool:
    total = energies.sum(axis=0)
    return bool(total[0] > chance(len(energies)) and total[0] >= _NEAR_PEAK * total.max())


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
        if all(_in_step(_energies(spectra, slice(m - NEIGHBOURS, m), m)) for m in later):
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
        if a == b:
            continue
        between = np.flatnonzero(np.isin(label[first], (a, b)) & np.isin(label[second], (a, b)))
        between = between[label[first[between]] != label[second[between]]]
        if between.tobytes() in refused or strength[between].sum() <= chance(len(between)):
            continue
        some = between[:: -(-len(between) // (2 * NEIGHBOURS))]
        energies = _energies(spectra, first[some], second[some])
        # Turned the same way, so that the lag between the groups adds up.
        turned = label[first[some]] == b
        energies[turned, 1:] = energies[turned, :0:-1]
        if _in_step(energies):
            label[label == b] = a
        else:
            refused.add(between.tobytes())
    groups = [np.flatnonzero(label == name).tolist() for name in np.unique(label)]
    return sorted(groups, key=lambda group: (-len(group), group[0]))
