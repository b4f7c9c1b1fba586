"""Transforms of whole streams of samples, where the others work symbol by symbol."""

import functools
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ... import kernels
from .. import buffers
from ..threads import in_parts

_UNIT = 256


@functools.lru_cache(maxsize=16)
def fast_length(least: int) -> int:
    """The shortest that ``fft`` takes: 256 times a product of twos, threes and fives."""
    units = max(-(-least // _UNIT), 1)
    while 30**32 % units:
        units += 1
    return units * _UNIT


def fft(values: NDArray[np.complex64], inverse: bool = False) -> NDArray[np.complex64]:
    """As NumPy's ``fft`` and ``ifft``, of one row of a ``fast_length``."""
    result = buffers.empty(values.shape, np.complex64)
    kernels.load("signal").long_fft(values, inverse, result)
    return result


def project(samples: NDArray[np.complex64], weights: NDArray[Any]) -> NDArray[np.complex64]:
    """(beams, samples): ``weights @ samples.T``, for weights (beams, antennas)."""
    beams = buffers.empty((len(weights), len(samples)), np.complex64)
    arguments = samples, np.ascontiguousarray(weights, np.complex64), beams
    run = kernels.load("signal").project_samples
    in_parts(len(samples), lambda part: run(*arguments, part.start, part.stop))
    return beams
