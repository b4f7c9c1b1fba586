"""Separates what is narrow in frequency from the users' flat spectrum, in one beam.

The beam is transformed whole, at a resolution near 1 Hz, where a carrier stands some 60 dB above
a user. Missing samples and the beam's two ends would smear it over the band, so they are first
filled with the values that keep the spectrum narrowest.
"""

import functools
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..numerics import middle
from ..transforms.streams import fast_length, fft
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
    length = fast_length(int(1.1 * len(beam)))
    missing = np.append(np.flatnonzero(~present), np.arange(len(beam), length))
    filled = np.zeros(length, np.complex64)
    np.copyto(filled[: len(beam)], beam, where=present)
    spectrum = fft(filled)
    passed = _passed(layout, spectrum)
    if passed is None:
        return None
    # Until the ends are filled, only a taper shows how narrow a steady carrier is.
    taper = _taper(length, int(present.argmax()), len(beam) - int(present[::-1].argmax()))
    for tapered in (True, True, False) if passed.min() < 3e-7 else (True, False):
        passed = _passed(layout, fft(filled * taper) if tapered else spectrum)
        if passed is not None:
            _fill(filled, spectrum, missing, passed)
            spectrum = fft(filled)
    passed = _passed(layout, spectrum)
    if passed is None:
        return None
    taken = 1 - passed
    if wanted is not None:
        taken *= wanted[_nearest_bins(length, layout.fft_size)]
    if not taken.any():
        return None
    part = np.asarray(fft(spectrum * taken, inverse=True)[: len(beam)] * present, np.complex64)
    return None if _has_cyclic_prefix(layout, part) else part


@functools.lru_cache(maxsize=4)
def _taper(length: int, first: int, end: int) -> NDArray[np.float32]:
    taper = np.zeros(length, np.float32)
    taper[first:end] = np.sin(np.linspace(0, np.pi, end - first, dtype=np.float32)) ** 2
    return taper


@functools.lru_cache(maxsize=4)
def _nearest_bins(length: int, size: int) -> NDArray[np.intp]:
    return (np.rint(np.fft.fftfreq(length, 1) * size).astype(int) + size // 2) % size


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


def _passed(layout: Layout, spectrum: NDArray[Any]) -> NDArray[np.float32] | None:
    """The share of each bin that is the users'."""
    parts = spectrum.view(np.float32).reshape(-1, 2 * _POOL)
    cells = np.square(parts) @ np.ones(2 * _POOL, np.float32)
    edged = np.concatenate([cells[-1:], cells, cells[:1]])
    power = edged[:-2] + cells + edged[2:]
    edge = len(power) * layout.subcarriers // (2 * layout.fft_size)
    # Never below what float32 can resolve beside the strongest line.
    floor = max(middle(np.append(power[:edge:3], power[-edge::3]))[0], 1e-12 * power.max())
    stands_out = np.flatnonzero(power > _STANDS_OUT * floor)
    if not len(stands_out):
        return None
    near = np.zeros(len(power), bool)
    near.put(stands_out[:, None] + np.arange(-_SKIRT, _SKIRT + 1), True, mode="wrap")
    taken = np.flatnonzero(near & (power > _LEFT_ALONE * floor))
    passed = np.ones((len(power), _POOL), np.float32)
    passed[taken] = _LEFT_ALONE * floor / power[taken, None]
    return passed.ravel()


def _fill(filled: NDArray[Any], spectrum: NDArray[Any], missing: Any, passed: Any) -> None:
    """Conjugate-gradient steps on the missing samples, to lessen sum(passed |spectrum|^2)."""
    steps = max(4, int(-2 * np.log10(passed.min()) - 5))  # more for stronger stations
    passed = passed.astype(np.complex64)  # NumPy is slow to mix types
    residual = -fft(spectrum * passed, inverse=True)[missing]
    direction, size = residual, np.vdot(residual, residual).real
    trial = np.zeros_like(filled)
    for _ in range(steps):
        trial[missing] = direction
        response = fft(fft(trial) * passed, inverse=True)[missing]
        curvature = np.vdot(direction, response).real
        if not (curvature > 0 and size > 0):
            return
        filled[missing] += size / curvature * direction
        residual = residual - size / curvature * response
        before, size = size, np.vdot(residual, residual).real
        direction = residual + size / before * direction
