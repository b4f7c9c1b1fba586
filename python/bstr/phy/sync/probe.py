"""A few channels that hold the users' signal and little else, for the synchroniser to search."""

import dataclasses
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..band.impulses import find_impulses
from ..band.narrowband import narrowband_part
from ..transforms.streams import project
from ..waveform.layout import Layout

_GLANCE_SIZE = 128  # samples left of a transform's length, at least
_MOST_BEAMS = 12


View = tuple[NDArray[np.complex64], int]  # (rows, channels), and the samples from row to row


class Probe:
    """Views of (samples, antennas). ``chosen`` is the one in which the preambles were found."""

    def __init__(
        self, layout: Layout, samples: NDArray[Any], level: NDArray[Any], defend: bool
    ) -> None:
        self._layout, self._samples, self._level, self._defend = layout, samples, level, defend
        self.chosen: View = samples, 1

    def glances(self) -> Iterator[View]:
        """Every n-th sample of up to 16 antennas, enough for strong users: raw, then cleaned."""
        layout, count = self._layout, self._layout.antennas
        stride = largest_divisor(layout.prefix, layout.fft_size // _GLANCE_SIZE)
        rows, size = self._samples[::stride], layout.fft_size // stride
        if count <= 16:
            few = rows.copy()
        else:  # two runs of eight are two cache lines a sample
            firsts = (count // 32 * 8, count // 12 * 8)
            runs = [rows[:, first : first + 8].view("V64") for first in firsts]
            few = np.concatenate(runs, axis=1).view(np.complex64)
        present = self._present(layout.symbol_length // stride, self._level[::stride])
        few[~present] = 0
        _equalise(few)
        yield few, stride
        if self._defend:
            aliased = dataclasses.replace(
                layout,
                fft_size=size,
                subcarriers=min(size, layout.subcarriers),
                symbol_length=size * 5 // 4,
            )
            yield _weighted(aliased, _cleaned_beams(aliased, few, present)), stride

    def beams(self) -> View:
        """The whole array's strongest eigenbeams, each weighted by the users' share of it.

        A weak user gains the array's gain, and an interferer, however strong, fills only one.
        """
        layout, samples = self._layout, self._samples
        present = self._present(layout.symbol_length, self._level)
        if self._defend:
            return _weighted(layout, _cleaned_beams(layout, samples, present)), 1
        return _weighted(layout, _eigenbeams(samples, present)), 1

    def _present(self, symbol_length: int, level: NDArray[Any]) -> NDArray[np.bool_]:
        present = level > 0
        if self._defend:
            present[find_impulses(level, symbol_length // 2)] = False
        return np.asarray(present)


def _cleaned_beams(layout: Layout, samples: NDArray[Any], present: NDArray[Any]) -> NDArray[Any]:
    beams = _eigenbeams(samples, present)
    if _clean(layout, beams, present):
        # Strong carriers hide crashes, which then spoil both the beams and the cleaning.
        size = np.abs(beams)
        level = (1 / (np.median(size[:, present][:, ::7], axis=1) + 1e-15)) @ size
        crashes = find_impulses(level, layout.symbol_length // 2)
        if len(crashes):
            present[crashes] = False
            beams = _eigenbeams(samples, present)
            _clean(layout, beams, present)
    return beams


def _eigenbeams(samples: NDArray[Any], present: NDArray[Any]) -> NDArray[np.complex64]:
    """(beams, samples) at unit power, by subspace iteration."""
    rows = np.flatnonzero(present)
    some = samples[rows[:: max(1, len(rows) // 2048) | 1]]
    if not some.any() or not (scale := _equalise(some)).any():
        return np.zeros((1, len(samples)), np.complex64)
    basis = np.linalg.qr(some[:: max(1, len(some) // _MOST_BEAMS)][:_MOST_BEAMS].conj().T)[0]
    for _ in range(3 if samples.shape[1] > _MOST_BEAMS else 0):
        basis = np.linalg.qr((np.linalg.qr(some @ basis)[0].conj().T @ some).conj().T)[0]
    seen = (some @ basis).astype(complex)
    values, vectors = np.linalg.eigh(seen.conj().T @ seen / len(seen))
    kept = values > 1e-11 * values[-1]
    weights = scale * (basis @ vectors[:, kept] / np.sqrt(values[kept])).T
    beams = project(samples, weights)
    beams[:, ~present] = 0
    return beams


def _clean(layout: Layout, beams: NDArray[Any], present: NDArray[Any]) -> bool:
    """Takes out narrow stations, which repeat at every lag. Says whether there were any."""
    cleaned = False
    for beam in beams:
        part = narrowband_part(layout, beam, present)
        if part is not None:
            beam -= part
            cleaned = True
    return cleaned


def _weighted(layout: Layout, beams: NDArray[Any]) -> NDArray[np.complex64]:
    """(samples, beams). A beam's cyclic prefixes show how much of it is the users'."""
    lag, period = layout.fft_size, layout.symbol_length
    count = (beams.shape[1] - lag) // period * period
    parts = beams.view(np.float32)
    power = np.einsum("bn,bn->b", parts, parts) / beams.shape[1] + 1e-30
    products = beams[:, lag : lag + count] * beams[:, :count].conj()
    folded = products.reshape(len(beams), -1, period).mean(axis=1) / power[:, None]
    # The prefixes come once a symbol, so the fold's first harmonic measures them wherever they lie.
    harmonics = np.abs(np.fft.fft(folded)) / period
    scatter = np.sqrt(np.mean(harmonics[:, 10:26] ** 2, axis=1))
    share = 5 * np.maximum(harmonics[:, [1, -1]].mean(axis=1) - 1.5 * scatter, 0)
    weight = np.maximum(share**2, 1e-3)
    return np.ascontiguousarray(beams.T * np.sqrt(weight / power).astype(np.float32))


def largest_divisor(number: int, most: int) -> int:
    return next(divisor for divisor in range(max(most, 1), 0, -1) if number % divisor == 0)


def _equalise(few: NDArray[Any]) -> NDArray[np.float64]:
    """Brings each antenna to one level, in place, and returns the factors."""
    sizes = np.mean(np.abs(few[:: max(1, len(few) // 256) | 1].astype(complex)), axis=0)
    scale = np.divide(1, sizes, out=np.zeros_like(sizes), where=sizes > 1e-38)
    few.view(np.float32)[:] *= np.repeat(scale, 2).astype(np.float32)
    return np.asarray(scale)
