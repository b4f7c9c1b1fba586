"""Rough wavefronts: a gain for each of a path's few beams, as in the paper's h_u = V g_u.

Each path gets a fan of rays at its own delay. With A the Gram matrix of one user's rays, b their
correlations with what the paths leave, P their powers and n the noise of a correlation, their
gains on each pilot are the Wiener estimate g = (A + n P^-1)^-1 b.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ... import kernels
from ..numerics import power_of
from .path_fit import PathFit
from .rays import Rays, correlate_rays

_STEP = 1.6  # rows between rays; at 2, a beamwidth, a fan would need long tails
FIRST_REACH, _MOST_REACH = 8, 40  # rays either side of a path
_SAME_DELAY = 0.4  # radians at the band's edge; one delay then serves both to -19 dB
_ROUGH = 0.5  # paths that only split another, for each that does not
_WORTH_A_FAN = 10  # times the least power of a ray, for a path
_TAPER_GAIN = 1.3  # between what a plane wave and a wide fan lose by it


def _near(fit: PathFit, user: Any, position: Any, phase: Any, reach: int) -> NDArray[np.bool_]:
    """(given, the fit's): whether a fan round the fit's path would hold the given one."""
    same = (user[:, None] == fit.user) & (np.abs(phase[:, None] - fit.phase) < _SAME_DELAY)
    return np.asarray(same & (np.abs(position[:, None] - fit.position) < _STEP * reach))


def in_a_fan(fit: PathFit, user: Any, cosine: Any, delay: Any, reach: int) -> NDArray[np.bool_]:
    place = cosine * fit.beams_a_cosine, 2 * np.pi * fit.edge_hz * delay
    return np.asarray(_near(fit, user, *place, reach).any(axis=1))


def splinters(fit: PathFit, reach: int, apart: float = 0.0) -> NDArray[np.bool_]:
    """The paths that lie in a stronger one's fan, at least ``apart`` rows from its middle."""
    near = _near(fit, fit.user, fit.position, fit.phase, reach) & (fit.power[:, None] < fit.power)
    return np.asarray((near & (np.abs(fit.position[:, None] - fit.position) >= apart)).any(axis=1))


def looks_rough(fit: PathFit) -> bool:
    """Whether the search is spending its paths on the shape of wavefronts."""
    count = np.count_nonzero(splinters(fit, FIRST_REACH, apart=1))
    return count > max(_ROUGH * (len(fit.user) - count), 2)


class Fans:
    """The rays round a fit's paths, fitted to what those leave."""

    def __init__(self, fit: PathFit, reach: int, least: float) -> None:
        """A ray under the ``least`` power is left out."""
        self._fit, self._least, antennas = fit, least, fit.basis.antennas
        self._reach = reach = min(reach, int(antennas / _STEP))
        paths = np.argsort(fit.user, kind="stable")
        paths = paths[fit.power[paths] >= min(_WORTH_A_FAN * least, fit.power.max(initial=0))]
        self._path, self._count = np.repeat(paths, 2 * reach + 1), len(paths)
        self._offset = np.tile(np.arange(-reach, reach + 1), self._count)
        position = fit.position[self._path] + _STEP * self._offset
        gain = np.zeros((len(position), fit.gain.shape[1]), complex)
        self.all = Rays(fit.user[self._path], position, fit.phase[self._path], gain)
        self.unknowns: NDArray[Any] = np.zeros(len(fit.symbols))  # each user's, in effect
        self._rows = np.stack([fit.row[self._path], fit.row_at(position)])

    @property
    def rays(self) -> Rays:
        """Those that are in use."""
        return self.all.take(self.all.gain[:, 0] != 0)

    def refine(self, residual: NDArray[Any], noise: NDArray[Any]) -> None:
        """``residual`` is what the present gains leave. ``noise`` is each beam's."""
        # A fan may reach a noise source, whose rays would then seem to fade very fast.
        gain, noise = self.all.gain, noise[self._rows].max(axis=0) / self._fit.symbols.shape[2]
        first = not gain.any()
        tried = first | (gain[:, 0] != 0)
        correlation = np.zeros_like(gain)
        correlation[tried] = correlate_rays(self._fit, self.all.take(tried), residual)
        # At first the correlations stand in for the gains, through a taper against sidelobes.
        guess = _TAPER_GAIN * self._smoothed(correlation) if first else gain + correlation
        power = tried * (self._smoothed(power_of(guess).mean(axis=1)) - noise)
        used = power > np.maximum(noise / 2, self._least)
        loading = noise / np.maximum(power, 1e-30) + 1e-4
        places = self.all.user, self.all.position, self.all.phase
        antennas = self._fit.basis.antennas
        kernels.load("signal").fit_fans(*places, used * loading, correlation, antennas, gain)
        kept = used * min(_STEP / 2, 1) / (1 + loading)
        self.unknowns = np.bincount(self.all.user, kept, len(self.unknowns))

    def _smoothed(self, values: NDArray[Any]) -> NDArray[Any]:
        """Each ray's with its neighbours'."""
        fans = values.reshape(self._count, 2 * self._reach + 1, *values.shape[1:])
        edged = np.insert(fans, [0, fans.shape[1]], 0, axis=1)
        return np.asarray(fans / 2 + (edged[:, :-2] + edged[:, 2:]) / 4).reshape(values.shape)

    def next_reach(self) -> int:
        """Wider if many fans are in use to their ends, and 0 once nothing is scattered."""
        used = self.all.gain[:, 0] != 0
        if np.count_nonzero(used) <= self._count:
            return 0
        farthest = np.max(np.abs(self._offset * used).reshape(-1, 2 * self._reach + 1), axis=1)
        usual = int(np.quantile(farthest, 0.95))
        return min(usual + (2 if usual == self._reach else 1), _MOST_REACH)
