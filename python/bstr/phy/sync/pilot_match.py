"""Correlates one user's pilots with the sub-band: is its frame there, and exactly when?"""

import dataclasses
import functools
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ... import kernels
from ..numerics import phasor, power_of
from .screening import Hypothesis
from .subband import Grid, View
from .track import Track

# Evidence is -ln of the chance that noise or other signals correlate as well.
_PROMISING = 12.0
_NEAR_HZ = 8.0  # a guess this good need not be tried again
_FREQUENCIES = np.arange(-20, 20.1, 0.5)  # hertz, about the guess
_COHERENCE = 0.7  # of a path's gain from one pilot symbol to the next
_FAINT_PATH = 0.01  # of the strongest
_BEST_BEAMS = 4
_CELLS = 8  # of delay and beam, from which the frequency is taken


def beyond_chance(terms: int, trials: int) -> float:
    """What a sum of unit exponentials passes in any of ``trials`` about once in 1000 times."""
    rarity = np.log(200 * trials)
    return float(terms + np.sqrt(2 * terms * rarity) + 0.7 * rarity)


@functools.lru_cache(maxsize=4)
def _turns(grid: Grid) -> tuple[NDArray[np.complex64], ...]:
    """What undoes each frequency: (samples of a symbol, frequencies), and (pilots, frequencies)."""
    times = np.arange(grid.symbol_length), grid.pilot_starts
    return tuple(phasor(np.outer(own / grid.rate, -_FREQUENCIES)) for own in times)


class Correlation:
    """``power`` (beams, delays) is summed over the ``pilots`` heard; chance gives each about 1."""

    def __init__(self, band: View, guess: Hypothesis) -> None:
        grid, share = band.grid, band.share[guess.beams].astype(np.float32)
        self._grid, self._waves = grid, grid.waveforms[guess.user]
        templates, count = grid.templates[guess.user], grid.symbol_length + grid.prefix + 1
        self.origin = guess.start + (grid.prefix - count) // 2  # the start at delay 0
        self.power = np.empty((len(share), count), np.float32)
        self._spectra = np.empty((len(share), *templates.shape), np.complex64)
        cell = grid.fft_size / len(grid.bins)  # samples between paths that can be told apart
        self.evidence, self.pilots = kernels.load("signal").match_pilots(
            *band.windows(guess.beams, self.origin + grid.pilot_starts),
            templates,
            # Another station's prefixes may line up with the template's, and then count twice.
            1 + 2 * grid.prefix / grid.symbol_length * share,
            np.maximum(share, 0.01),
            -guess.offset_hz / grid.rate,
            int(templates.shape[1] / cell / 2),
            cell,
            grid.prefix,
            self._spectra,
            self.power,
        )

    def excess(self) -> NDArray[Any]:
        """(beams, delays): the power of the cells that stand clear of chance."""
        clear = min(beyond_chance(self.pilots, self.power.size), 0.9 * self.power.max())
        return np.where(self.power > clear, np.maximum(self.power - self.pilots, 1e-9), 0)

    def frequency(self, excess: NDArray[Any], doubt_hz: float) -> float:
        """The likeliest correction. The turning within a symbol resolves that between pilots."""
        import scipy.fft

        cells = np.flatnonzero(excess)
        cells = cells[np.argsort(-excess.flat[cells])[:_CELLS]]
        beams, delays = np.unravel_index(cells, excess.shape)
        (within, between), length = _turns(self._grid), self._waves.shape[1]
        windows = {beam: scipy.fft.ifft(self._spectra[beam]) for beam in set(beams)}
        parts = np.array([windows[b][:, delay : delay + length] for b, delay in zip(beams, delays)])
        gains = (parts * self._waves.conj()).reshape(-1, length) @ within
        gains = gains.reshape(-1, *between.shape) * between
        turning = (gains[:, 1:] * gains[:, :-1].conj()).real.sum(axis=1)
        score = power_of(gains).sum(axis=1) + _COHERENCE * turning
        likelihood = (excess[beams, delays] / excess.max()) @ score
        return float(_FREQUENCIES[np.argmax(likelihood - (_FREQUENCIES / doubt_hz) ** 2)])


def match_pilots(band: View, guess: Hypothesis, needed: float, doubt_hz: float) -> Track | None:
    """The frame near ``guess``, if its pilots give the ``needed`` evidence.

    ``doubt_hz`` is how far off the guess's frequency may well be.
    """
    for refined in (False, True):
        correlation = Correlation(band, guess)
        evidence = correlation.evidence
        if evidence < (needed if refined else _PROMISING):
            break
        track = _described(band.grid, guess, correlation, doubt_hz)
        if refined or (evidence >= needed and abs(track.offset_hz - guess.offset_hz) < _NEAR_HZ):
            return track
        start = track.centred(band.grid.prefix)
        guess = dataclasses.replace(guess, start=start, offset_hz=track.offset_hz)
    return None


def _described(grid: Grid, guess: Hypothesis, correlation: Correlation, doubt_hz: float) -> Track:
    excess = correlation.excess()
    paths = paths_in(grid, excess.sum(axis=0))
    excess[:, : max(paths[0] - 1, 0)] = excess[:, paths[-1] + 2 :] = 0
    by_beam = excess.sum(axis=1)
    best = np.argsort(-by_beam)[: min(_BEST_BEAMS, np.count_nonzero(by_beam))]
    first, last = (correlation.origin + paths[[0, -1]]).tolist()
    offset_hz = guess.offset_hz + correlation.frequency(excess, doubt_hz)
    return Track(first, last, offset_hz, guess.beams[best])


def paths_in(grid: Grid, profile: NDArray[Any]) -> NDArray[np.intp]:
    """The peaks in the stretch of a prefix's length that holds most of the power."""
    reach, places = grid.prefix + grid.prefix // 8, np.arange(len(profile))
    begin = int(np.argmax(np.convolve(profile, np.ones(reach + 1))[reach:]))
    profile = profile * ((begin <= places) & (places <= begin + reach))
    edged = np.concatenate([[0], profile, [0]])
    peak = (profile >= edged[:-2]) & (profile >= edged[2:])
    # A path's sidelobes fall as the square of the distance.
    apart = np.maximum(np.abs(places - np.argmax(profile)) * len(grid.bins) / grid.fft_size, 1)
    least = profile.max() * np.maximum(_FAINT_PATH, np.minimum(0.3 / apart**2, 0.1))
    return np.flatnonzero(peak & (profile >= least))
