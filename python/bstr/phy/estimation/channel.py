"""A channel as a few paths for each user."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from ..numerics import phasor
from ..transforms.beams import BeamBasis
from ..waveform.layout import Layout


@dataclass(frozen=True, eq=False)
class PathChannel:
    """h_u(t, f) = sum over u's paths of gain[t] exp(-2j pi f delay) v(cosine, f), |v| = 1.

    This is the paper's h_u = sum_p alpha_{u,p} v(Omega_{u,p}), before it is put on the grid.
    """

    user: NDArray[Any]  # (paths,)
    cosine: NDArray[Any]  # (paths,)
    delay: NDArray[Any]  # (paths,), seconds
    gain: NDArray[Any]  # (paths, symbols)
    symbol_delay: NDArray[Any] | None = None  # (symbols,), seconds added to every path
    error: NDArray[Any] | None = None  # (users, symbols), the power of an estimate's error

    @functools.cached_property
    def power(self) -> NDArray[np.float64]:
        """Each path's mean power."""
        return np.asarray(np.mean(np.abs(self.gain) ** 2, axis=1), float)

    def user_power(self, users: int) -> NDArray[np.float64]:
        return np.bincount(self.user, self.power, users).astype(float)

    def main_cosine(self, users: int) -> NDArray[np.float64]:
        """The direction of each user's strongest path; NaN for a user with none."""
        order = np.argsort(self.power, kind="stable")
        cosine = np.full(users, np.nan)
        cosine[self.user[order]] = self.cosine[order]
        return cosine

    def take(self, paths: Any) -> "PathChannel":
        rows = self.user[paths], self.cosine[paths], self.delay[paths], self.gain[paths]
        return PathChannel(*rows, self.symbol_delay, self.error)

    def at_symbols(self, symbols: Any) -> "PathChannel":
        return PathChannel(
            self.user,
            self.cosine,
            self.delay,
            self.gain[:, symbols],
            None if self.symbol_delay is None else self.symbol_delay[symbols],
            None if self.error is None else self.error[:, symbols],
        )

    def positions(self, layout: Layout, grid: int, frequencies: Any = 0.0) -> NDArray[np.float64]:
        """(..., paths): in beams from broadside, which moves with frequency on a long array."""
        scale = grid * layout.antenna_delay * (layout.carrier_hz + np.asarray(frequencies))
        return np.asarray(np.multiply.outer(scale, self.cosine))

    def signatures(
        self, layout: Layout, basis: BeamBasis, frequencies: Any, paths: Any, rows: Any
    ) -> NDArray[np.float32]:
        """(frequencies, paths, rows): V^H Lambda v for unit gain."""
        return basis.signatures(self.positions(layout, basis.grid, frequencies)[..., paths], rows)

    def coefficients(self, frequencies: NDArray[np.float64]) -> NDArray[np.complex128]:
        """(symbols, frequencies, paths): everything but the direction."""
        values = self.gain.T[:, None] * np.exp(-2j * np.pi * np.outer(frequencies, self.delay))
        rotation = self.common_rotation(frequencies)
        return np.asarray(values if rotation is None else values * rotation[..., None])

    def common_rotation(self, frequencies: NDArray[np.float64]) -> NDArray[np.complex64] | None:
        """(symbols, frequencies): what ``symbol_delay`` does to every path."""
        if self.symbol_delay is None:
            return None
        return phasor(-np.outer(self.symbol_delay, frequencies))

    def steering(self, layout: Layout, frequency: float) -> NDArray[np.complex128]:
        """(paths, antennas)"""
        place = np.arange(layout.antennas) - (layout.antennas - 1) / 2
        phase = np.outer(self.positions(layout, 1, frequency), place)
        return np.asarray(np.exp(-2j * np.pi * phase) / np.sqrt(layout.antennas))

    def matrices(self, layout: Layout, frequency: float) -> NDArray[np.complex128]:
        """H at one frequency: (symbols, antennas, users)."""
        coefficients = self.coefficients(np.array([frequency]))[:, 0]
        steering = self.steering(layout, frequency)
        columns = np.zeros((layout.users, len(coefficients), layout.antennas), complex)
        for user in np.unique(self.user):
            columns[user] = coefficients[:, self.user == user] @ steering[self.user == user]
        return columns.transpose(1, 2, 0)


def check_channel(layout: Layout, channel: PathChannel, symbols: int, noise: float) -> None:
    """Refuses a channel from outside that the detector could not work with."""
    paths = np.size(channel.user)
    rows = channel.user, channel.cosine, channel.delay
    if any(np.shape(part) != (paths,) or part.dtype.kind not in "iuf" for part in rows):
        raise InputError("the channel needs one real user, cosine and delay for each path")
    if channel.gain.shape != (paths, symbols) or channel.gain.dtype.kind not in "iufc":
        raise InputError(f"the channel's gain must be (paths, symbols) = {paths, symbols}")
    known = channel.user.dtype.kind in "iu" and np.isin(channel.user, range(layout.users)).all()
    if paths and not known:
        raise InputError(f"the channel's users must be from 0 to {layout.users - 1}")
    if not np.all(np.abs(channel.cosine) <= 1.1):
        raise InputError("the channel's directional cosines must be from -1 to 1")
    if not (np.isfinite(channel.gain).all() and np.isfinite(channel.delay).all()):
        raise InputError("the channel's gains and delays must be finite")
    if not 0 < noise < np.inf:
        raise InputError(f"noise_variance is {noise}; give a positive number")
