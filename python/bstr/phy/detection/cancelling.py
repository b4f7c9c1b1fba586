"""The exact detector for the few users who need it, once the decoded ones are taken out.

Telling apart two users within a beamwidth takes the array's very ends, which a window gives up.
So does nulling what a far stronger neighbour leaves.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..estimation.channel import PathChannel
from ..estimation.noise import Noise
from ..estimation.path_fit import PathFit
from ..estimation.rays import Rays, without_rays
from ..waveform.layout import Layout
from .demapper import Moments

_MOST_USERS = 32  # its work grows with their cube
_COLLIDING = 0.3  # the mean |v^H v'|^2 between two users' paths


def needs_exact(layout: Layout, channel: PathChannel, noise: Noise, left: NDArray[Any]) -> bool:
    """Whether the users who are ``left`` are few, and collide or lie beside a null."""
    if np.count_nonzero(left) > _MOST_USERS:
        return False
    paths = channel.take(left[channel.user])
    share = (paths.user == np.flatnonzero(left)[:, None]) * paths.power
    share /= share.sum(axis=1, keepdims=True) + 1e-30
    turns = paths.positions(layout, 1)
    apart = (turns[:, None] - turns + 0.5) % 1 - 0.5
    overlap = share @ np.sinc(layout.antennas * apart) ** 2 @ share.T
    return noise.sources is not None or bool(np.any(np.triu(overlap, 1) > _COLLIDING))


def without_users(
    layout: Layout, spectrum: NDArray[Any], paths: PathChannel, known: Moments
) -> NDArray[np.complex64]:
    """y - H mu on the data symbols, for the users of ``paths``, which has those symbols' gains."""
    symbols = layout.numerology.data_symbols
    sent = np.empty((layout.users, len(symbols), layout.subcarriers), np.complex64)
    sent.real, sent.imag = known[:, :2].swapaxes(0, 1).reshape(2, *sent.shape)
    if (rotation := paths.common_rotation(layout.frequencies)) is not None:
        sent *= rotation
    fit = PathFit(layout, spectrum, symbols[:0], sent)
    place = paths.cosine * fit.beams_a_cosine, paths.delay * (2 * np.pi * fit.edge_hz)
    rays = Rays(paths.user.astype(np.int32), *place, np.ascontiguousarray(paths.gain, complex))
    return without_rays(fit, rays, spectrum, symbols)
