"""Lets neighbouring symbols share one filter, where the channel changes little between them.

Over a run of symbols a user's gains are taken as g_p(t) = c(t) g_p, with g_p fixed. The factor
c(t) takes up its frequency offset, and can be divided out after the filter.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..estimation.channel import PathChannel
from ..numerics import power_of

RUNS = 11, 5, 3  # symbols; the lengths that are tried


@dataclass(frozen=True, eq=False)
class HeldGains:
    gain: NDArray[np.complex64]  # (symbols, paths): g_p
    factor: NDArray[np.complex64]  # (symbols, users): c
    error: NDArray[np.float32]  # (users, symbols): the power of what that leaves out
    mean_error: NDArray[np.float32]  # (users,)

    @classmethod
    def of(cls, channel: PathChannel, users: int, run: int) -> "HeldGains":
        true = np.ascontiguousarray(channel.gain.T, np.complex64)
        first = np.arange(len(true)) // run * run
        middle = (first + np.minimum(first + run, len(true))) // 2
        gain = true[middle]
        member = (channel.user[:, None] == np.arange(users)).astype(np.float32)
        product = true * gain.conj()
        real, imaginary = np.stack([product.real, product.imag]) @ member
        overlap, power = (real + 1j * imaginary).astype(np.complex64), power_of(true) @ member
        factor = overlap / (power[middle] + np.float32(1e-30))
        factor[power_of(factor) < 0.01] = 1  # a user who comes or goes; its error tells so
        error = power + power_of(factor) * power[middle] - 2 * (factor.conj() * overlap).real
        error = np.maximum(error, np.float32(0))
        return cls(gain, factor, error.T.copy(), error.mean(axis=0))
