"""Band-limited interpolation at arbitrary positions."""

import functools

import numpy as np
import scipy.sparse
from numpy.typing import NDArray

REACH = 32  # samples either side: flat to 0.45 of the rate, with an error under 1e-4
_PHASES = 1024


@functools.cache
def _table() -> NDArray[np.float32]:
    distance = np.arange(1 - REACH, REACH + 1) - np.arange(_PHASES + 1)[:, None] / _PHASES
    window = np.i0(10 * np.sqrt(1 - (distance / REACH) ** 2)) / np.i0(10)
    return np.asarray(np.sinc(distance) * window, np.float32)


def interpolate(samples: NDArray[np.complex64], positions: np.ndarray) -> NDArray[np.complex64]:
    """(samples, streams) at fractional rows, each at least REACH from both ends."""
    whole = np.floor(positions)
    phase, between = np.divmod(np.minimum(positions - whole, 1 - 1e-9) * _PHASES, 1)
    below, above = _table()[phase.astype(int)], _table()[phase.astype(int) + 1]
    taps = below + (above - below) * between.astype(np.float32)[:, None]
    columns = whole.astype(np.int32)[:, None] + np.arange(1 - REACH, REACH + 1, dtype=np.int32)
    if columns.min() < 0 or columns.max() >= len(samples):
        raise ValueError("positions reach past the samples")
    matrix = scipy.sparse.csr_matrix(
        (taps.ravel(), columns.ravel(), np.arange(0, taps.size + 1, 2 * REACH)),
        shape=(len(positions), len(samples)),
    )
    return np.asarray(matrix @ np.ascontiguousarray(samples).view(np.float32)).view(np.complex64)
