"""Between a frame's symbols and its codewords' LLRs, through the interleaver."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ... import kernels
from .. import buffers
from ..threads import in_parts
from ..waveform.layout import Layout
from ..waveform.sequences import rotations

Llrs = NDArray[np.int8]  # (code length, users x codewords)
# (users, 3, elements): the mean's real part, its imaginary part, and the variance.
Moments = NDArray[np.float32]
UNKNOWN_VARIANCE = 1e9


def _run(layout: Layout, users: Any, beliefs: Any, prior: Llrs | None, out: Llrs | None) -> None:
    run, chosen = kernels.load("signal").soft_symbols, np.asarray(users, np.int32)
    sizes = rotations(layout), layout.bits_per_symbol, layout.codewords
    in_parts(len(chosen), lambda part: run(*sizes, chosen[part], beliefs, prior, out))


def new_moments(layout: Layout) -> Moments:
    return buffers.empty((layout.users, 3, layout.elements), np.float32)


def new_llrs(layout: Layout, clear: bool = True) -> Llrs:
    llrs = buffers.empty((layout.code_length, layout.users * layout.codewords), np.int8)
    if clear:
        llrs.fill(0)
    return llrs


def soft_map(layout: Layout, prior: Llrs, users: Any) -> Moments:
    """The paper's a-priori mu_u = sum_k s_k P(x_u = s_k) and sigma_u = E|x_u - mu_u|^2.

    The rows of other users than these are undefined.
    """
    beliefs = new_moments(layout)
    _run(layout, users, beliefs, prior, None)
    return beliefs


def soft_demap(layout: Layout, beliefs: Moments, prior: Llrs | None, users: Any) -> Llrs:
    """The paper's L_e(q_i) = ln (Z_1 / Z_0) for these users, and zeros for the others.

    Z_b sums exp(-|s - mu^e|^2 / sigma^e) prod_{j != i} P(q_j) over the points s whose bit i is b.
    """
    llrs = new_llrs(layout, clear=len(users) < layout.users)
    _run(layout, users, beliefs, prior, llrs)
    return llrs
