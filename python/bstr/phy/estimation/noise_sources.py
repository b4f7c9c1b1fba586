"""The directions in which whatever is not modelled stands above the noise floor.

That may be a source of wide-band noise, or what is left of a strong user. No plane wave is
assumed: the directions are the eigenvectors of a measured covariance.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..numerics import power_of

_STANDS_OUT = 4.0  # times the floor, in a beam; weaker, it is only discounted
_SURROUNDINGS = 25  # beamwidths; a lobe as wide as this is the floor, for those who lie in it
_ABOVE_CHANCE = 2.0  # times the largest eigenvalue that white noise would give
_SNAPSHOTS = 2048  # a null measured on N leaks 1 / N of the noise
_OUTSIDE = 0.2  # of a direction's power, on empty subcarriers; a user spills far less
_LEAST_SHARE = 0.1  # of all the power, for sources to be worth looking for there
_BLOCKS = 12  # parts of the band; their median leaves out what fills only a few


@dataclass(frozen=True, eq=False)
class NoiseSources:
    """The covariance over the antennas, for a floor of 1, is I + sum of excess x d d^H."""

    directions: NDArray[np.complex64]  # (sources, antennas), orthonormal
    excess: NDArray[np.float64]

    @property
    def factors(self) -> NDArray[np.complex64]:
        return np.asarray(self.directions * np.sqrt(self.excess)[:, None], np.complex64)

    def whitened(self, values: NDArray[Any]) -> NDArray[Any]:
        """(..., antennas) times the covariance's inverse square root."""
        shrink = (1 - 1 / np.sqrt(1 + self.excess)).astype(np.float32)
        rows = values.reshape(-1, values.shape[-1])
        taken = (rows @ self.directions.conj().T * shrink) @ self.directions
        return np.subtract(rows, taken, out=taken).reshape(values.shape)


def strongest_peak(power: NDArray[np.float32], antennas: int) -> float:
    """Of (beams, subcarriers): the highest wide-band power that stands out, or 0. This is cheap."""
    width = power.shape[1] // _BLOCKS
    blocks = power[:, : width * _BLOCKS].reshape(len(power), _BLOCKS, width)
    profile = np.median(np.einsum("bjk->bj", blocks), axis=1).astype(float) / width
    floor = float(np.sort(profile)[len(profile) // 4])
    rows = np.flatnonzero(profile > _STANDS_OUT * floor)
    if antennas >= _SURROUNDINGS:  # and so there is a row for each
        near = (rows[:, None] + np.arange(_SURROUNDINGS) - _SURROUNDINGS // 2) % len(profile)
        around = np.minimum(np.median(profile[near], axis=1), _STANDS_OUT * floor)
        rows = rows[profile[rows] > _STANDS_OUT * around]
    return float(profile[rows].max(initial=0))


def find_noise_sources(unmodelled: NDArray[np.complex64]) -> NoiseSources | None:
    """From (symbols, subcarriers, antennas)."""
    symbols, subcarriers, antennas = unmodelled.shape
    some = unmodelled[:, :: max(1, symbols * subcarriers // _SNAPSHOTS)].swapaxes(0, 1)
    rows = np.ascontiguousarray(some, np.complex64).reshape(-1, antennas)
    # A carrier's snapshots are held down, or its direction would swamp the others.
    power = np.einsum("na,na->n", rows.view(np.float32), rows.view(np.float32))
    usual = np.median(power) + np.float32(1e-30)
    rows = rows / np.sqrt(np.maximum(usual, power / 8))[:, None]
    wide = rows.astype(complex) if antennas <= 64 else rows  # for a source 60 dB above the floor
    values, vectors = np.linalg.eigh(wide.T @ wide.conj() / len(rows))
    values, count = values[::-1].astype(float), min(antennas // 2, len(rows) // 4)
    chance = _ABOVE_CHANCE * (1 + np.sqrt(antennas / len(rows))) ** 2
    for _ in range(3):
        floor = max(values[count:].mean(), 1e-7 * values[0], 1e-30)
        count = int(np.count_nonzero(values[:count] > chance * floor))
    directions = np.ascontiguousarray(vectors[:, ::-1][:, :count].T, np.complex64)
    parts = np.array_split(power_of(rows @ directions.conj().T), min(_BLOCKS, len(rows) // 4 + 1))
    typical = np.median([part.mean(axis=0) for part in parts], axis=0) / floor
    kept = typical > chance
    return NoiseSources(directions[kept], typical[kept] - 1) if kept.any() else None


def outside_sources(preamble: NDArray[np.complex64]) -> NoiseSources | None:
    """Those that are no user's doing, from the preamble's (subcarriers, antennas).

    Nobody sends on its odd subcarriers, so a source fills those as much as the even ones.
    """
    empty, used = preamble[1::2], preamble[::2]
    if np.median(power_of(empty).mean(axis=1)) < _LEAST_SHARE * np.median(
        power_of(used).mean(axis=1)
    ):
        return None
    if (found := find_noise_sources(empty[None])) is None:
        return None
    spilt, sent = (
        power_of(part @ found.directions.conj().T).mean(axis=0) for part in (empty, used)
    )
    kept = spilt > _OUTSIDE * sent
    return NoiseSources(found.directions[kept], found.excess[kept]) if kept.any() else None
