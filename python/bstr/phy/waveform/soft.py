"""One user's frame, between beliefs about its data elements and its codewords' LLRs.

Beliefs are (3, elements): the mean's real part, its imaginary part and the variance. LLRs are
(code length, codewords) in the mode of the layout given. Both waveforms are served.
"""

import numpy as np
from numpy.typing import NDArray

from ... import kernels
from .layout import Layout
from .modes import MODE_ELEMENTS
from .sequences import mode_words, places, rotations

_ONLY_USER = np.zeros(1, np.int32)
_SAME_MODE = 4.5  # nats: nine frames in ten keep their mode, against ten others


def mode_likelihoods(
    layout: Layout, user: int, beliefs: NDArray[np.float32], previous: int | None = None
) -> NDArray[np.float64]:
    """Each mode's log-likelihood in nats, up to a constant: 2 Re(sum of mean w* / variance).

    The ``previous`` mode is favoured, since stations seldom change theirs.
    """
    if layout.version == 1:
        return np.zeros(1)
    real, imaginary, variance = beliefs[:, places(layout, user)[:MODE_ELEMENTS]].astype(float)
    weighted = np.nan_to_num((real + 1j * imaginary) / variance)
    likelihoods = 2 * (mode_words(user)[: len(layout.modes)].conj() @ weighted).real
    return np.asarray(likelihoods + _SAME_MODE * (np.arange(len(layout.modes)) == previous))


def _slots(layout: Layout, user: int) -> NDArray[np.int32]:
    """The element of each slot of waveform 2, followed by those that hold no coded bit."""
    return np.roll(places(layout, user), -MODE_ELEMENTS)


def _run_kernel(
    layout: Layout,
    user: int,
    beliefs: NDArray[np.float32],
    prior: NDArray[np.int8] | None,
    extrinsic: NDArray[np.int8] | None,
) -> None:
    sizes = rotations(layout)[user : user + 1], layout.bits_per_symbol, layout.codewords
    prior = None if prior is None else np.ascontiguousarray(prior)
    kernels.load("signal").soft_symbols(*sizes, _ONLY_USER, beliefs[None], prior, extrinsic)


def demap_user(
    layout: Layout, user: int, beliefs: NDArray[np.float32], prior: NDArray[np.int8] | None = None
) -> NDArray[np.int8]:
    """Extrinsic LLRs."""
    ordered = beliefs if layout.version == 1 else beliefs[:, _slots(layout, user)]
    extrinsic = np.empty((layout.code_length, layout.codewords), np.int8)
    _run_kernel(layout, user, np.ascontiguousarray(ordered, np.float32), prior, extrinsic)
    return extrinsic


def map_user(layout: Layout, user: int, prior: NDArray[np.int8]) -> NDArray[np.float32]:
    """The beliefs that the bits' LLRs give. The mode word and empty elements are certain."""
    ordered = np.empty((3, layout.elements), np.float32)
    _run_kernel(layout, user, ordered, prior, None)
    ordered[:, layout.codewords * layout.codeword_symbols :] = 0
    if layout.version == 1:
        return ordered
    word = mode_words(user)[layout.mode.number]
    ordered[:2, -MODE_ELEMENTS:] = word.real, word.imag
    beliefs = np.empty_like(ordered)
    beliefs[:, _slots(layout, user)] = ordered
    return beliefs
