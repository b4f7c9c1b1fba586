"""Plane waves on the antennas themselves, with no window: exact to the array's ends.

A non-uniform FFT (rays.h) carries them between their gains and the known symbols' spectrum.
"""

import functools
from dataclasses import dataclass, replace
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ... import kernels
from .. import buffers
from ..transforms.beams import FRACTIONS, BeamBasis, beam_basis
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
    return beam_basis(1 / response, fine_factor), table


def _model(fit: PathFit, rays: Rays) -> SimpleNamespace:
    """What the kernels read."""
    basis, table = _gridding(fit.basis.antennas)
    return SimpleNamespace(
        **vars(rays) | {"position": rays.position * (basis.grid / fit.grid)},
        sent=fit.symbols,
        squint=fit.squint,
        window=basis.single_taps,
        grid=basis.grid,
        table=table,
    )


def without_rays(fit: PathFit, rays: Rays, spectrum: NDArray[Any], which: Any) -> NDArray[Any]:
    """Rows ``which`` of the spectrum, where the fit's symbols were sent, less these rays."""
    residual = buffers.empty((len(which), *spectrum.shape[1:]), np.complex64)
    run = kernels.load("signal").subtract_rays
    run(_model(fit, rays), spectrum, np.asarray(which, np.int32), residual)
    return residual


def correlate_rays(fit: PathFit, rays: Rays, residual: NDArray[Any]) -> NDArray[np.complex128]:
    """(rays, symbols): the gain that each ray would have if it were alone in ``residual``."""
    gain = np.empty((len(rays.user), len(residual)), complex)
    kernels.load("signal").correlate_rays(_model(fit, replace(rays, gain=gain)), residual)
    return gain
