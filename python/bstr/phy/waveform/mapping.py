"""From a frame's codewords to its grid of symbols and subcarriers, and on to plain OFDM."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from .layout import Layout
from .modes import MODE_ELEMENTS
from .qam import constellation
from .sequences import mode_words, pilots, places, rotations


def map_codewords(
    layout: Layout, codewords: NDArray[np.uint8], users: Sequence[int] | None = None
) -> NDArray[np.complex64]:
    """Interleaves and maps the codewords of ``users`` (all by default), who send in the layout's
    mode, and adds the pilots: (users x codewords, length) to (symbols, subcarriers, users)."""
    users = range(layout.users) if users is None else users
    count, rows, numerology = layout.codewords, layout.codeword_symbols, layout.numerology
    planes = codewords.reshape(len(users), count, layout.bits_per_symbol, rows)
    label = np.zeros((len(users), count, rows), np.uint8)
    for bit in range(layout.bits_per_symbol):
        label |= planes[:, :, bit] << np.uint8(bit)
    points = constellation(layout.bits_per_symbol).astype(np.complex64)
    data = np.zeros((len(users), layout.elements), np.complex64)
    for own, labels, user in zip(data, label, users):
        if layout.version == 1:
            codeword = (np.arange(count) - rotations(layout)[user, :, None]) % count
            own[: rows * count] = points[labels[codeword, np.arange(rows)[:, None]].ravel()]
        else:
            order = places(layout, user)
            own[order[:MODE_ELEMENTS]] = mode_words(user)[layout.mode.number]
            own[order[MODE_ELEMENTS:][: rows * count]] = points[labels.T.ravel()]
    grid = np.empty((numerology.symbols, layout.subcarriers, len(users)), np.complex64)
    grid[numerology.data_symbols] = data.T.reshape(-1, layout.subcarriers, len(users))
    grid[numerology.pilot_symbols] = pilots(layout)[list(users)].transpose(1, 2, 0)
    return grid


def plain_ofdm(layout: Layout, grid: NDArray[np.complex64]) -> NDArray[np.complex64]:
    """OFDM with a cyclic prefix: (symbols, subcarriers, users) to (samples, users)."""
    import scipy.fft  # slow to import, and the receiver does not need it

    bins = np.zeros((len(grid), layout.fft_size, grid.shape[2]), np.complex64)
    half = layout.subcarriers // 2
    bins[:, :half], bins[:, -half:] = grid[:, half:], grid[:, :half]
    body = scipy.fft.ifft(bins, axis=1, norm="forward", overwrite_x=True)
    body *= np.float32(layout.subcarriers**-0.5)
    return np.concatenate([body[:, -layout.prefix :], body], axis=1).reshape(-1, grid.shape[2])
