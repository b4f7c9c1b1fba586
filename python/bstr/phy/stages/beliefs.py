"""The detector's beliefs, as the value that other blocks see."""

from typing import Any

import numpy as np

from ..detection.demapper import UNKNOWN_VARIANCE
from ..values import Beliefs, Header


def beliefs_of(header: Header, users: Any, moments: Any, iteration: int) -> Beliefs:
    """From the moments (3, elements) of each of these users. Nothing is known of the others."""
    layout = header.layout
    shape = len(layout.numerology.data_symbols), layout.subcarriers, layout.users
    mean, variance = np.zeros(shape, np.complex64), np.full(shape, UNKNOWN_VARIANCE, np.float32)
    planes = np.reshape(moments, (len(moments), 3, *shape[:2])).transpose(1, 2, 3, 0)
    mean.real[..., users], mean.imag[..., users], variance[..., users] = planes
    return Beliefs(header, mean, variance, iteration)
