"""Calibrates from one source of any waveform: a common reference, or a station at a known bearing.

The source is estimated by combining the antennas, and each antenna is then compared with the
combination of all the others, so that its own noise cannot bias it.
"""

from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from ..numerics import phasor, power_of
from ..waveform.layout import Layout
from .calibration import MOVED, Calibration, Measurement
from .calibration_jumps import check_source

_MOST_VALUES = 1 << 25  # held in memory: 256 MB
_LEAST_BLOCKS = 8
_ROUNDS = 6
_LONGEST_DELAY = 1e-3  # seconds
_NARROW_HZ = 300.0  # a narrower source says nothing of delays
_SECOND_SOURCE = 0.02, 0.15  # its power over the first's: worth a warning, and too much
_NO_SOURCE = (
    "no signal is common to the antennas; check that the source is on and in the band, that it "
    "is not within 125 Hz of the centre, and that all channels share one clock and oscillator"
)


def source_samples(layout: Layout) -> int:
    """The most samples that a measurement uses."""
    blocks = _MOST_VALUES // (layout.subcarriers * layout.antennas)
    return max(blocks, 2 * _LEAST_BLOCKS) * layout.fft_size


def _spectra(layout: Layout, blocks: Iterable[NDArray[Any]], bins: NDArray[Any]) -> NDArray[Any]:
    """(subcarriers, blocks, antennas)"""
    import scipy.fft

    size = layout.fft_size
    taper, kept = (np.hanning(size + 1)[:size, None] / size).astype(np.float32), []
    for block in blocks:
        whole = block[: len(block) // size * size].reshape(-1, size, layout.antennas)
        whole = whole[np.isfinite(whole).all(axis=(1, 2)) & whole.any(axis=(1, 2))]
        spectra = scipy.fft.fft(whole * taper, axis=1)
        # Rounding errors of a constant are common to all antennas.
        faint = np.abs(spectra[:, bins]).max(axis=1) < 1e-6 * np.abs(spectra[:, 0])
        kept.append((spectra[:, bins] * ~faint[:, None]).swapaxes(0, 1))
    if sum(part.shape[1] for part in kept) < _LEAST_BLOCKS:
        raise InputError(
            "the recording holds less than 0.13 s of samples that are finite and not zero; "
            "record a second or more"
        )
    return np.ascontiguousarray(np.concatenate(kept, axis=1), np.complex64)


def _power(values: NDArray[np.complex64], kept: str) -> NDArray[Any]:
    """Summed over the axes of "kbm" that are not ``kept``."""
    real, imaginary = values.real, values.imag
    return np.asarray(sum(np.einsum(f"kbm,kbm->{kept}", part, part) for part in (real, imaginary)))


class _Fit:
    """``gain`` is in units of each antenna's RMS, and holds at the frequency ``centre``."""

    def __init__(self, spectra: NDArray[np.complex64], frequencies: NDArray[Any]) -> None:
        self.spectra, self.frequencies = spectra, frequencies
        blocks, antennas = spectra.shape[1:]
        self.power = _power(spectra, "km").astype(float) / blocks + 1e-30
        self.delay = np.zeros(antennas)
        # Subcarriers count by how alike their antennas are, and not by their power, so that a
        # wide source outweighs a strong carrier, and a tone the empty band.
        likeness, lags = np.zeros(self.power.shape), range(1, min(antennas, 3))
        for k, rows in enumerate(spectra):
            for lag in lags:
                product = np.mean(rows * np.roll(rows, lag, axis=1).conj(), axis=0)
                likeness[k] += power_of(product) / (self.power[k] * np.roll(self.power[k], lag))
        likeness = likeness / len(lags) - 1 / blocks
        common = likeness.mean(axis=1)
        clear = common > 8 / (blocks * np.sqrt(antennas))
        self.weight = np.where(clear, common, max(np.median(common), 1e-6))
        self._weigh(self.weight / self.power.mean(axis=1))
        anchor = int(np.argmax(self.weight * self.power.mean(axis=1) @ likeness))
        cross = (spectra[:, None, :, anchor].conj() @ spectra)[:, 0] / blocks
        self._align(cross, coarse=True)
        self.gain = self._summed(cross) / np.sqrt(self.total[anchor])
        self.gain[anchor] *= np.sqrt(np.sort(power_of(self.gain))[-2] / self.total[anchor])

    def _weigh(self, weight: NDArray[Any]) -> None:
        self.weight = weight / weight.sum()
        self.total = self.weight @ self.power
        self.share = self.weight * self.power.mean(axis=1)
        self.share /= self.share.sum()
        self.centre = float(self.share @ self.frequencies)
        self.spread = float(np.sqrt(self.share @ (self.frequencies - self.centre) ** 2))
        low, high = self.frequencies[np.searchsorted(np.cumsum(self.share), [0.15, 0.85])]
        self.narrow = high - low < _NARROW_HZ

    def _undelay(self) -> NDArray[np.complex64]:
        return phasor(np.outer(self.frequencies, self.delay))

    def _summed(self, cross: NDArray[Any]) -> NDArray[np.complex128]:
        return np.asarray(self.weight @ (cross * self._undelay()))

    def _align(self, cross: NDArray[Any], coarse: bool) -> None:
        if self.narrow:
            self.delay = np.zeros_like(self.delay)
            return
        weighted = self.weight[:, None] * cross
        if coarse:
            step = 0.06 / self.spread
            delays = step * np.arange(-int(_LONGEST_DELAY / step), int(_LONGEST_DELAY / step) + 1)
            match = phasor(np.outer(delays, self.frequencies)) @ weighted.astype(np.complex64)
            # A comb of tones matches at many delays; the shortest is the likeliest.
            likely = 1 - 0.3 * np.abs(delays[:, None]) / _LONGEST_DELAY
            self.delay = delays[np.argmax(np.abs(match) * likely, axis=0)]
        for _ in range(3):
            turned = weighted * self._undelay()
            tilt = (self.frequencies - self.centre) @ turned / (turned.sum(axis=0) + 1e-30)
            self.delay -= np.clip(tilt.imag / self.spread, -0.5, 0.5) / (2 * np.pi * self.spread)

    @property
    def noise(self) -> NDArray[np.float64]:
        """None counts as quieter than most, or the fit would close in on that antenna alone."""
        share = 1 - power_of(self.gain) / self.total
        return np.asarray(self.total * np.maximum(share, max(np.quantile(share, 0.4), 0.01)))

    def cross(self, part: slice = slice(None)) -> NDArray[np.complex128]:
        """(subcarriers, antennas): each antenna times the source as the others give it."""
        spectra, strength = self.spectra[:, part], power_of(self.gain) / self.noise
        combine = (self._undelay() * (self.gain.conj() / self.noise)).astype(np.complex64)
        source = spectra @ combine[..., None]
        cross = (source.conj().swapaxes(1, 2) @ spectra)[:, 0] / spectra.shape[1]
        own = self.power if part == slice(None) else _power(spectra, "km") / spectra.shape[1]
        return np.asarray((cross - combine.conj() * own) / (strength.sum() - strength + 1e-30))

    def improve(self, coarse: bool) -> None:
        cross, antennas = self.cross(), len(self.gain)
        size = np.sum(power_of(self.gain) / self.noise) + 1e-30
        heard = ((cross * self._undelay()) @ (self.gain.conj() / self.noise)).real
        rest = np.maximum(self.power @ (1 / self.noise) - heard, 0.01 * heard) / antennas + 1e-30
        snr = heard / rest
        chance = 4 * np.sqrt(2 / self.spectra.shape[1])
        snr = np.where(snr > chance, snr, max(np.median(snr), 1e-6))
        self._weigh(snr / (1 + snr) / rest)
        old = self.gain * phasor(-self.centre * self.delay)
        self._align(cross, coarse)
        # The source has unit power under the new weights. With two antennas a full step would
        # only swap their errors.
        scale = np.sqrt(max(self.weight @ heard / size, 1e-30))
        new = self._summed(cross) / scale * phasor(-self.centre * self.delay)
        self.gain = (new + (old * scale - new) / antennas) * phasor(self.centre * self.delay)

    def error(self, live: NDArray[np.bool_]) -> float:
        """The RMS error of a gain, from how the two halves of the recording disagree."""
        half = self.spectra.shape[1] // 2
        halves = [self._summed(self.cross(part))[live] for part in (slice(half), slice(half, None))]
        first, second = (part / self.gain[live] for part in halves)
        apart = first / (first.mean() + 1e-30) - second / (second.mean() + 1e-30)
        return float(np.sqrt(np.sum(power_of(apart)) / (len(apart) - 1)) / 2)

    def second_source(self, live: NDArray[np.bool_], part: slice = slice(None)) -> float:
        """The power of the next strongest direction, over that of the source."""
        count = max(1, 8192 // self.spectra.shape[1])
        bins = np.searchsorted(np.cumsum(self.share), (np.arange(count) + 0.5) / count)
        bins = np.unique(bins)
        scale = self._undelay()[bins] / np.sqrt(np.outer(self.power[bins].mean(axis=1), self.total))
        rows = (self.spectra[bins, part] * scale[:, None].astype(np.complex64))[..., live]
        rows = rows.reshape(-1, live.sum())
        covariance = rows.conj().T @ rows
        # The diagonal holds the noise too, so it is taken from the strongest source instead.
        bare = covariance.copy()
        for _ in range(4):
            values, vectors = np.linalg.eigh(bare)
            np.fill_diagonal(bare, values[-1] * power_of(vectors[:, -1]))
        noise = np.mean(np.diag(covariance - bare).real)
        chance = 4 * noise * np.sqrt(len(values) / len(rows))
        return float(max(values[-2] - chance, 0) / values[-1])


def measure_source(
    layout: Layout,
    blocks: Iterable[NDArray[Any]],
    cosine: float = 0.0,
    band: tuple[float, float] = (-np.inf, np.inf),
) -> Measurement:
    """``blocks`` are runs of (samples, antennas). The source lies at the directional ``cosine``,
    and within ``band``, in hertz from the carrier."""
    frequencies = layout.frequencies
    # DC offsets would pass for a source.
    chosen = (band[0] <= frequencies) & (frequencies <= band[1]) & (np.abs(frequencies) > 100)
    if not chosen.any():
        raise InputError(
            f"--offset and --width leave nothing of the band; give an offset within "
            f"+-{frequencies[-1]:.0f} Hz, and 125 Hz or more from the centre"
        )
    frequencies = frequencies[chosen]
    spectra = _spectra(
        layout, blocks, np.rint(frequencies / layout.numerology.spacing_hz).astype(int)
    )
    size = _even_out(spectra)
    fit = _Fit(spectra, frequencies)
    for number in range(_ROUNDS):
        fit.improve(coarse=number < 2)
    snr = power_of(fit.gain) / fit.noise
    usual = np.sort(snr)[len(snr) * 2 // 3]
    live = (snr > 0.02 * usual) & (size > 0)
    # Fitted to noise alone, the gains reach about this.
    samples = spectra.shape[1] / np.sum(fit.share**2) / 2
    heard = live.sum() >= 2 and usual * np.sqrt(samples * live.sum()) >= 8
    second, third = fit.second_source(live) if heard else 0.0, spectra.shape[1] // 3
    # The two sides of a jump look like two sources, but never within both ends.
    ends = (fit.second_source(live, part) for part in (slice(third), slice(-third, None)))
    if second <= _SECOND_SOURCE[1] or min(ends) <= _SECOND_SOURCE[1]:
        check_source(spectra, fit.share, int(np.argmax(snr)))
    if not heard:
        raise InputError(_NO_SOURCE)
    if second > _SECOND_SOURCE[1]:
        raise InputError(
            "the recording holds several sources of similar power; record one alone, choose it "
            "with --offset and --width, or use --pilots if they are this waveform's users"
        )
    error, warnings = fit.error(live), []
    if error > max(0.02, 3 / np.sqrt(usual * samples)):  # far more than noise accounts for
        warnings.append(MOVED)
        error *= 2
    if second > _SECOND_SOURCE[0]:
        warnings.append(
            f"a second source or path is only {-10 * np.log10(second):.0f} dB below the first; "
            "the errors may be larger than stated"
        )
        error = max(error, second / 2)
    delay_error = error / (2 * np.pi * np.sqrt(2) * max(fit.spread, 1))
    lag = (np.arange(layout.antennas) - (layout.antennas - 1) / 2) * layout.antenna_delay * cosine
    harmless = delay_error * 2 * np.pi * np.std(layout.frequencies) < 0.02
    timed = not fit.narrow and (harmless or np.std((fit.delay - lag)[live]) > 2 * delay_error)
    delay = fit.delay if timed else lag
    if not timed:
        warnings.append(
            "the source is too narrow or too weak to show delays, so they are taken as equal"
        )
    gain = fit.gain * size * live * phasor(fit.centre * (delay - fit.delay))
    calibration = Calibration(gain, delay).steered(layout, cosine).centred()
    return Measurement(calibration, error, delay_error if timed else None, warnings)


def _even_out(spectra: NDArray[np.complex64]) -> NDArray[np.float64]:
    """Gives every antenna unit power and blanks lightning, in place. Returns their former RMS."""
    peak = np.max([np.abs(rows.view(np.float32)).max() for rows in spectra])
    if peak < 1e-35:
        raise InputError(_NO_SOURCE)
    spectra /= peak
    power = _power(spectra, "kb")
    by_block = 1 / (power.mean(axis=1) + np.float32(1e-30)) @ power
    spectra[:, by_block > 3 * np.quantile(by_block, 0.8)] = 0
    size = np.sqrt(_power(spectra, "m").astype(float) / spectra[..., 0].size)
    spectra *= np.divide(1, size, out=np.zeros_like(size), where=size > 1e-12).astype(np.float32)
    return np.asarray(size)
