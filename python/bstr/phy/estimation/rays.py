"""Plane waves on the antennas themselves, with no window: exact to the array's ends.

A non-uniform FFT (rays.h) carries them between their gains and the known symbols' spectrum.
"""

import functools
from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ... import kernels
from .. import buffers
from ..transforms.beams import FRACTIONS, TILE, BeamBasis, beam_basis
from .path_fit import PathFit

_TAPS, _SHAPE = 6, 13.8  # of the kernel, whose aliases are then 100 dB down


@dataclass(frozen=True, eq=False)
class Rays:
    """As a PathFit's paths. Those of one user and one phase lie next to each other."""

    user: NDArray[np.int32]
    position: NDArray[np.float64]
    phase: NDArray[np.float64]
    gain: NDArray[np.complex128]

    @classmethod
    def of(cls, fit: PathFit) -> "Rays":
        return cls(fit.user, fit.position, fit.phase, fit.gain)

    def joined(self, other: "Rays") -> "Rays":
        return Rays(*map(np.concatenate, zip(vars(self).values(), vars(other).values())))

    def take(self, chosen: Any) -> "Rays":
        return Rays(*(column[chosen] for column in vars(self).values()))


def _kernel(offsets: NDArray[Any]) -> NDArray[np.float64]:
    return np.asarray(np.exp(_SHAPE * (np.sqrt(np.maximum(1 - (2 * offsets / _TAPS) ** 2, 0)) - 1)))


@functools.lru_cache(maxsize=4)
def _gridding(antennas: int) -> tuple[BeamBasis, NDArray[np.float32]]:
    """Beams whose window undoes the kernel, and the kernel's table."""
    fine_factor = 2 if 2 * antennas >= _TAPS else 4
    place = (np.arange(antennas) - (antennas - 1) / 2) / (fine_factor * antennas)
    offsets = np.arange(-16 * _TAPS, 16 * _TAPS) / 32
    response = np.cos(2 * np.pi * np.outer(place, offsets)) @ _kernel(offsets) / 32
    fractions = np.arange(FRACTIONS + 1)[:, None] / FRACTIONS
    table = _kernel(np.arange(_TAPS) - _TAPS // 2 + 1 - fractions).astype(np.float32)
    return beam_basis(1 / response, fine_factor), np.stack([table, table], axis=1)


def _model(fit: PathFit, rays: Rays, beams: NDArray[np.float32]) -> SimpleNamespace:
    """What the kernels read of a PathFit."""
    basis, table = _gridding(fit.basis.antennas)
    position = rays.position * (basis.grid / fit.grid)
    return SimpleNamespace(
        **vars(rays) | {"position": position},
        residual=beams,
        table=table,
        reach=np.abs(position).max(initial=0),
        symbols=fit.symbols,
        wrap_sign=fit.wrap_sign,
        squint=fit.squint,
        row_step=1,
    )


def without_rays(fit: PathFit, rays: Rays, spectrum: NDArray[Any], which: Any) -> NDArray[Any]:
    """Rows ``which`` of the spectrum, where the fit's symbols were sent, less these rays."""
    basis, run = _gridding(fit.basis.antennas)[0], kernels.load("signal")
    count, subcarriers = fit.symbols.shape[1:]
    beams = buffers.empty((count, subcarriers // TILE, basis.grid, 2, TILE), np.float32)
    run.spread_rays(_model(fit, rays, beams))
    residual = buffers.empty((count, subcarriers, basis.antennas), np.complex64)
    run.add_beams(spectrum, np.asarray(which, np.int32), basis.taps.astype("f4"), beams, residual)
    return residual


def correlate_rays(fit: PathFit, rays: Rays, residual: NDArray[Any]) -> NDArray[np.complex128]:
    """(rays, symbols): the gain that each ray would have if it were alone in ``residual``."""
    beams = _gridding(fit.basis.antennas)[0].transform(residual, np.arange(len(residual)))
    gain = np.empty((len(rays.user), len(residual)), complex)
    model = _model(fit, Rays(rays.user, rays.position, rays.phase, gain), beams)
    kernels.load("signal").gather_rays(model)
    return gain
