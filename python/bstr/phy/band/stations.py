"""Finds carriers and narrow stations by their spatial signatures, and cancels them in the samples.

No plane wave is assumed, so the array need not be calibrated, and a station that arrives by
several fading modes is simply several signatures.
"""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ... import kernels
from .. import buffers
from ..samples import Samples
from ..threads import in_parts
from ..transforms.streams import project
from ..waveform.layout import Layout
from .narrowband import narrowband_part

_MOST_SIGNATURES = 24  # a pass
_MOST_BINS = 320
_GLANCES, _LOOKS = 20, 32  # windows of the frame, on a few antennas and on all
# A hot bin exceeds the median by this many times the distance down to the lowest tenth. The
# peaks of one user's multipath spectrum stay below it.
_HOT = 15.0
_SHARP = 16.0  # times the usual difference between a bin and those beside it


@dataclass(frozen=True, eq=False)
class Station:
    signature: NDArray[np.complex64]  # (antennas,), of unit length
    waveform: NDArray[np.complex64]  # (samples,): what was taken from that beam, over `scale`
    scale: float


@functools.lru_cache(maxsize=4)
def _window(size: int) -> NDArray[np.float64]:
    """Sidelobes 90 dB down, so that a carrier lights eight bins and no more."""
    return np.kaiser(size, 12) / np.sqrt(size)


def _spectra(pieces: NDArray[Any], starts: Any, present: Any, scale: float) -> tuple[Any, Any]:
    """(starts, bins, antennas) over the whole sampled band, and its power over the antennas.

    ``present`` is (starts, bins), and says which samples count.
    """
    (count, size), antennas = present.shape, pieces.shape[1]
    taper = (present * (_window(size) / scale)).astype(np.complex64)
    spectra = buffers.empty((count, size, antennas), np.complex64)
    power = np.zeros((count, size), np.float32)
    starts = np.asarray(starts, np.int32)
    kernels.load("signal").demodulate(pieces, starts, taper, None, spectra, power)
    return spectra, power


def _whole_windows(level: NDArray[Any], size: int, count: int) -> NDArray[np.intp]:
    """Starts of evenly spread windows, without those in which a hole would smear a carrier."""
    starts = np.linspace(0, len(level) - size, count).astype(np.intp)
    held = np.array([np.count_nonzero(level[start : start + size]) for start in starts])
    whole = held == size
    return np.asarray(starts[whole if whole.sum() >= count // 4 else held > size // 2])


def _in_band(layout: Layout, bins: NDArray[Any]) -> NDArray[Any]:
    unused = (layout.fft_size - layout.subcarriers) // 2
    return bins[unused : unused + layout.subcarriers]


def _hot_bins(layout: Layout, power: NDArray[Any]) -> NDArray[np.intp]:
    ordered = np.sort(_in_band(layout, power))
    low, usual = float(ordered[len(ordered) // 10]), float(ordered[len(ordered) // 2])
    hot = power > usual + max(usual, _HOT * (usual - low))
    # A carrier is narrower than those peaks, so it shows sooner against the bins beside it.
    beside = (np.roll(power, 4) + np.roll(power, -4)) / 2
    ratio = power / np.maximum(beside, max(0.5 * usual, 1e-30))
    scatter = float(np.median(np.abs(_in_band(layout, ratio) - 1)))
    hot |= (ratio > 1 + max(0.6, _SHARP * scatter)) & (power > 1.5 * usual)
    return np.flatnonzero(hot)


def _glance(layout: Layout, samples: NDArray[Any], level: NDArray[Any], scale: float) -> Any:
    """A cheap spectrum, of two runs of four antennas. It includes the band's unused edges."""
    size, antennas = layout.fft_size, layout.antennas
    starts = _whole_windows(level, size, _GLANCES if antennas > 8 else _LOOKS)
    if len(starts) == 0:
        return np.zeros(size)
    present = level[starts[:, None] + np.arange(size)] > 0
    if antennas > 8:
        few = np.empty((len(starts), size, 2), "V32")
        for column, first in enumerate((antennas // 16 * 4, antennas // 6 * 4)):
            run = samples[:, first : first + 4].view("V32")[:, 0]
            for row, start in enumerate(starts):
                few[row, :, column] = run[start : start + size]
        samples, starts = few.view(np.complex64).reshape(-1, 8), size * np.arange(len(starts))
    return _spectra(samples, starts, present, scale)[1].sum(axis=0, dtype=float)


def _signatures(
    layout: Layout, samples: NDArray[Any], level: NDArray[Any], scale: float
) -> list[tuple[NDArray[np.complex64], NDArray[np.bool_]]]:
    """Strongest first, each with the bins in which it is to be cancelled."""
    size, power = layout.fft_size, _glance(layout, samples, level, scale)
    if len(_hot_bins(layout, power)) == 0:
        return []
    strongest, power = np.sort(np.argsort(-power)[:_MOST_BINS]), np.zeros(size)
    starts = _whole_windows(level, size, _LOOKS)
    seen = buffers.empty((len(strongest), _LOOKS, layout.antennas), np.complex64)[:, : len(starts)]
    for window, start in enumerate(starts):
        spectrum, its_power = _spectra(
            samples, [start], level[None, start : start + size] > 0, scale
        )
        seen[:, window] = spectrum[0, strongest]
        power += its_power[0]
    usual, chosen = np.median(_in_band(layout, power)), np.isin(strongest, _hot_bins(layout, power))
    if not chosen.any() or not np.isfinite(power).all():
        return []
    hot, seen = strongest[chosen], seen[chosen]
    left = power[hot]
    nearest = np.searchsorted((hot[1:] + hot[:-1]) / 2, np.arange(size))
    found: list[tuple[NDArray[np.complex64], NDArray[np.bool_]]] = []
    while left.max() > 1.5 * usual and len(found) < _MOST_SIGNATURES:
        peak = int(np.argmax(left))
        signature = _dominant(seen[np.abs(hot - hot[peak]) <= 1])
        along = np.sum(np.abs(seen @ signature.conj()) ** 2, axis=1)
        own = along >= np.minimum(0.3 * (left - usual), along[peak])
        own &= left > 1.2 * usual
        signature = _dominant(seen[own], signature)
        seen[own] -= (seen[own] @ signature.conj())[..., None] * signature
        parts = seen[own].view(np.float32)
        left[own] = np.einsum("kta,kta->k", parts, parts)
        found.append((signature, own[nearest]))
    return found


def _dominant(snapshots: NDArray[Any], guess: NDArray[Any] | None = None) -> NDArray[np.complex64]:
    """The direction that holds most of the power of (..., antennas), by power iteration."""
    rows = snapshots.reshape(-1, snapshots.shape[-1])
    vector = rows[np.argmax(np.abs(rows).sum(axis=1))] if guess is None else guess
    for _ in range(4):
        vector = (rows @ (vector / np.abs(vector).max()).conj()).conj() @ rows
    vector = vector / np.abs(vector).max()
    return np.asarray(vector / np.linalg.norm(vector), np.complex64)


def cancel_stations(layout: Layout, work: Samples) -> list[Station]:
    """Subtracts them from the samples. Those of level 0 count as zeros."""
    samples, level = work.values, work.level
    some = level[::61][level[::61] > 0]
    scale = float(np.median(some)) if len(some) else 0.0
    if not 1e-34 < scale < 1e34:
        return []
    candidates = _signatures(layout, samples, level, scale)
    if not candidates:
        return []
    present = level > 0
    stations: list[Station] = []
    beams = project(samples, np.stack([signature for signature, _ in candidates]).conj() / scale)
    for beam, (signature, bins) in zip(beams, candidates):
        for station in stations:
            beam -= np.vdot(signature, station.signature) * station.waveform
        waveform = narrowband_part(layout, beam, present, bins)
        if waveform is not None:
            stations.append(Station(signature, waveform, scale))
    if stations:
        _add(stations, -1, work)
    return stations


def restore_stations(stations: list[Station], work: Samples) -> None:
    """Undoes ``cancel_stations``."""
    _add(stations, 1, work)


def _add(stations: list[Station], sign: int, work: Samples) -> None:
    waveforms = np.stack([station.waveform for station in stations])
    signatures = np.stack([s.signature * np.float32(sign * s.scale) for s in stations])
    run, target = kernels.load("signal").add_stations, work.target()
    arguments = signatures, waveforms, work.values, target, work.level
    in_parts(len(target), lambda part: run(*arguments, part.start, part.stop))
    work.values = target
