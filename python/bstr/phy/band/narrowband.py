"""Separates what is narrow in frequency from the users' flat spectrum, in one beam.

The beam is transformed whole, at a resolution near 1 Hz, where a carrier stands some 60 dB above
a user. Missing samples and the beam's two ends would smear it over the band, so they are first
filled with the values that keep the spectrum narrowest.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..waveform.layout import Layout

_POOL = 4  # bins averaged into one cell of the spectrum
# Both are over the users' power density in the beam.
_STANDS_OUT = 12.0
_LEFT_ALONE = 3.0
_SKIRT = 12  # cells either side of one that stands out: about a subcarrier
_PREFIX_LINE = 9.0  # noise passes it once in 8000 times
_FEWEST_SYMBOLS = 12


def narrowband_part(
    layout: Layout, beam: NDArray[Any], present: NDArray[np.bool_], wanted: Any = None
) -> NDArray[np.complex64] | None:
    """The carriers and stations in ``beam``, whose scale is near 1; None if there are none.

    ``wanted`` keeps only some bins of the OFDM transform, listed from the lowest frequency.
    """
    import scipy.fft  # slow to import, and a clean band does not need it

    length = _POOL * scipy.fft.next_fast_len(int(1.1 * len(beam)) // _POOL, real=True)
    missing = np.flatnonzero(np.pad(~present, (0, length - len(beam)), constant_values=True))
    filled = np.zeros(length, np.complex64)
    np.copyto(filled[: len(beam)], beam, where=present)
    spectrum = scipy.fft.fft(filled)
    passed = _passed(layout, spectrum)
    if passed is None:
        return None
    # Until the ends are filled, only a taper shows how narrow a steady carrier is.
    first, last = np.flatnonzero(present)[[0, -1]]
    taper = np.zeros(length, np.float32)
    taper[first : last + 1] = np.sin(np.linspace(0, np.pi, last + 1 - first, dtype=np.float32)) ** 2
    for tapered in (True, True, False) if passed.min() < 3e-7 else (True, False):
        passed = _passed(layout, scipy.fft.fft(filled * taper) if tapered else spectrum)
        if passed is not None:
            _fill(filled, spectrum, missing, passed)
            spectrum = scipy.fft.fft(filled)
    passed = _passed(layout, spectrum)
    if passed is None:
        return None
    taken = 1 - passed
    if wanted is not None:
        nearest = np.rint(np.fft.fftfreq(length, 1) * layout.fft_size).astype(int)
        taken *= wanted[(nearest + layout.fft_size // 2) % layout.fft_size]
    if not taken.any():
        return None
    part = np.asarray(scipy.fft.ifft(spectrum * taken)[: len(beam)] * present, np.complex64)
    return None if _has_cyclic_prefix(layout, part) else part


def _has_cyclic_prefix(layout: Layout, signal: NDArray[np.complex64]) -> bool:
    """Whether it is a user's own signal, which a filter has left narrower than the band.

    A prefix makes x[t + N] x*[t] pulse once a symbol. So do two carriers that beat at the symbol
    rate, but they make the power pulse as much.
    """
    period, lag = layout.symbol_length, layout.fft_size
    count = (len(signal) - lag) // period * period
    if count < _FEWEST_SYMBOLS * period:
        return False
    turn = np.exp(-2j * np.pi * np.arange(period) / period).astype(np.complex64)
    early = signal[:count] / max(float(np.abs(signal).max()), 1e-30)
    pulses, power = (
        (signal[shift : shift + count] * early.conj()).reshape(-1, period) @ turn
        for shift in (lag, 0)
    )
    line = abs(complex(pulses.sum())) ** 2
    by_chance = float(np.sum(np.abs(pulses.astype(complex)) ** 2))
    return line > max(_PREFIX_LINE * by_chance, 2 * abs(complex(power.sum())) ** 2)


def _around(cells: NDArray[Any], reach: int) -> NDArray[Any]:
    return np.convolve(np.pad(cells, reach, mode="wrap"), np.ones(2 * reach + 1), "valid")


def _passed(layout: Layout, spectrum: NDArray[Any]) -> NDArray[np.float32] | None:
    """The share of each bin that is the users'."""
    parts = spectrum.view(np.float32).reshape(-1, 2 * _POOL)
    power = _around(np.einsum("cb,cb->c", parts, parts), 1)
    edge = len(power) * layout.subcarriers // (2 * layout.fft_size)
    # Never below what float32 can resolve beside the strongest line.
    floor = max(np.median(np.concatenate([power[:edge:3], power[-edge::3]])), 1e-12 * power.max())
    stands_out = power > _STANDS_OUT * floor
    if not stands_out.any():
        return None
    taken = (_around(stands_out, _SKIRT) > 0) & (power > _LEFT_ALONE * floor)
    passed = np.divide(_LEFT_ALONE * floor, power, out=np.ones(len(power)), where=taken)
    return np.repeat(passed.astype(np.float32), _POOL)


def _fill(filled: NDArray[Any], spectrum: NDArray[Any], missing: Any, passed: Any) -> None:
    """Conjugate-gradient steps on the missing samples, to lessen sum(passed |spectrum|^2)."""
    import scipy.fft

    residual = -scipy.fft.ifft(spectrum * passed)[missing]
    direction, size = residual, np.vdot(residual, residual).real
    trial = np.zeros_like(filled)
    for _ in range(max(4, int(-2 * np.log10(passed.min()) - 5))):  # more for stronger stations
        trial[missing] = direction
        response = scipy.fft.ifft(scipy.fft.fft(trial) * passed, overwrite_x=True)[missing]
        curvature = np.vdot(direction, response).real
        if not (curvature > 0 and size > 0):
            return
        filled[missing] += size / curvature * direction
        residual = residual - size / curvature * response
        before, size = size, np.vdot(residual, residual).real
        direction = residual + size / before * direction
