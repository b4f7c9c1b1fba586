"""Correlates one user's pilots with the sub-band: is its frame there, and exactly when?"""

import dataclasses
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..numerics import middle, phasor, power_of
from .screening import Hypothesis
from .subband import Grid, View
from .track import Track

# Evidence is -ln of the chance that noise or other signals correlate as well.
_PROMISING = 12.0
_NEAR_HZ = 8.0  # a guess this good need not be tried again
_CARRIER = 4.0  # times the usual power of a bin, to which louder ones are held down
_FREQUENCIES = np.arange(-20, 20.1, 0.5)  # hertz, about the guess
_COHERENCE = 0.7  # of a path's gain from one pilot symbol to the next
_FAINT_PATH = 0.01  # of the strongest
_BEST_BEAMS = 4
_CELLS = 8  # of delay and beam, from which the frequency is taken


def beyond_chance(terms: int, trials: int) -> float:
    """What a sum of unit exponentials passes in any of ``trials`` about once in 1000 times."""
    rarity = np.log(200 * trials)
    return float(terms + np.sqrt(2 * terms * rarity) + 0.7 * rarity)


class _Correlation:
    """``taps`` (beams, pilots, delays), scaled so that chance gives each about unit power."""

    def __init__(self, band: View, guess: Hypothesis) -> None:
        import scipy.fft

        grid = self._grid = band.grid
        size = scipy.fft.next_fast_len(2 * grid.symbol_length + grid.prefix, real=True)
        self.count = size - grid.symbol_length + 1
        self.origin = guess.start + (grid.prefix - self.count) // 2  # the start at delay 0
        self._times = (grid.pilot_starts[:, None] + np.arange(size)) / grid.rate
        windows = band.windows(guess.beams, self.origin + grid.pilot_starts, size)
        spectra = scipy.fft.fft(windows * phasor(-guess.offset_hz * self._times))
        self._waves = grid.waveforms[guess.user]
        template = scipy.fft.fft(self._waves, size).conj()
        level = power_of(spectra).mean(axis=1, keepdims=True)
        inside = np.abs(np.fft.fftfreq(size, 1 / grid.fft_size)) <= len(grid.bins) / 2
        usual = _CARRIER * middle(level[..., inside]) + np.float32(1e-20)
        spectra *= usual / np.maximum(level, usual)
        self._spectra, products = spectra, spectra * template
        # Another station's prefixes may line up with the template's, and then count twice.
        inflation = 1 + 2 * grid.prefix / grid.symbol_length * band.share[guess.beams]
        chance = power_of(products).sum(axis=2) / size**2 * inflation[:, None]
        self._heard = chance > 0.3 * middle(chance)
        self._scale = (self._heard / np.sqrt(chance + 1e-30)).astype(np.float32)[..., None]
        self._products = products * self._scale
        self.taps = scipy.fft.ifft(self._products)[..., : self.count]
        self.pilots = int(self._heard.any(axis=0).sum())
        self.power = power_of(self.taps).sum(axis=1)  # (beams, delays)

    def evidence(self, weights: NDArray[Any]) -> float:
        """By Chernoff's bound, for the best delay or the best two. Beams may be correlated."""
        used = np.argsort(-weights)[: 3 * _BEST_BEAMS]
        rows = (self._products[used] * np.sqrt(weights[used])[:, None, None]).swapaxes(0, 1)
        values = np.linalg.eigvalsh(rows @ rows.conj().swapaxes(1, 2)) / rows.shape[2] ** 2
        if not values.max() > 0:
            return 0.0
        tilts = np.linspace(0.05, 0.98, 32) / values.max()
        cumulant = -np.log1p(-np.outer(tilts, np.maximum(values.ravel(), 0))).sum(axis=1)
        profile = weights[used] @ self.power[used]
        best, cell = int(np.argmax(profile)), self._grid.fft_size / len(self._grid.bins)
        apart = np.abs(np.arange(self.count) - best)
        second = profile[(apart >= cell) & (apart <= self._grid.prefix)].max()
        one = np.max(tilts * profile[best] - cumulant)
        two = np.max(tilts * (profile[best] + second) - 2 * cumulant)
        return float(max(one, two - np.log(2 * self._grid.prefix / cell)))

    def excess(self) -> NDArray[Any]:
        """(beams, delays): the power of the cells that stand clear of chance."""
        clear = min(beyond_chance(self.pilots, self.power.size), 0.9 * self.power.max())
        return np.where(self.power > clear, np.maximum(self.power - self.pilots, 1e-9), 0)

    def frequency(self, excess: NDArray[Any], doubt_hz: float) -> float:
        """The likeliest correction. The turning within a symbol resolves that between pilots."""
        import scipy.fft

        cells = np.argsort(-excess, axis=None)[:_CELLS]
        beams, delays = np.unravel_index(cells[excess.flat[cells] > 0], excess.shape)
        length = self._waves.shape[1]
        windows = scipy.fft.ifft(self._spectra[beams] * self._scale[beams])
        parts = np.stack([w[:, delay : delay + length] for w, delay in zip(windows, delays)])
        within = phasor(np.outer(self._times[0, :length] - self._times[0, 0], -_FREQUENCIES))
        gains = (parts * self._waves.conj()) @ within
        gains *= phasor(np.outer(self._times[:, 0], -_FREQUENCIES))
        turning = (gains[:, 1:] * gains[:, :-1].conj()).real.sum(axis=1)
        score = power_of(gains).sum(axis=1) + _COHERENCE * turning
        likelihood = (excess[beams, delays] / excess.max()) @ score
        return float(_FREQUENCIES[np.argmax(likelihood - (_FREQUENCIES / doubt_hz) ** 2)])


def match_pilots(band: View, guess: Hypothesis, needed: float, doubt_hz: float) -> Track | None:
    """The frame near ``guess``, if its pilots give the ``needed`` evidence.

    ``doubt_hz`` is how far off the guess's frequency may well be.
    """
    weights = np.maximum(band.share[guess.beams], 0.01)
    for refined in (False, True):
        correlation = _Correlation(band, guess)
        evidence = _evidence(correlation, weights)
        if evidence < (needed if refined else _PROMISING):
            break
        track = _described(band.grid, guess, correlation, doubt_hz)
        if refined or (evidence >= needed and abs(track.offset_hz - guess.offset_hz) < _NEAR_HZ):
            return track
        start = track.centred(band.grid.prefix)
        guess = dataclasses.replace(guess, start=start, offset_hz=track.offset_hz)
    return None


def _evidence(correlation: _Correlation, weights: NDArray[Any]) -> float:
    """Of all the beams as weighted, or of the best one alone."""
    best = np.arange(len(weights)) == correlation.power.max(axis=1).argmax()
    alone = correlation.evidence(best.astype(float)) - np.log(len(weights))
    return alone if alone > 60 else max(alone, correlation.evidence(weights))


def _described(grid: Grid, guess: Hypothesis, correlation: _Correlation, doubt_hz: float) -> Track:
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
    edged = np.pad(profile, 1)
    peak = (profile >= edged[:-2]) & (profile >= edged[2:])
    # A path's sidelobes fall as the square of the distance.
    apart = np.maximum(np.abs(places - np.argmax(profile)) * len(grid.bins) / grid.fft_size, 1)
    least = profile.max() * np.maximum(_FAINT_PATH, np.minimum(0.3 / apart**2, 0.1))
    return np.flatnonzero(peak & (profile >= least))
