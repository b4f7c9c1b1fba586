"""Small array functions that the whole project shares."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import kernels


def phasor(turns: NDArray[Any]) -> NDArray[np.complex64]:
    """exp(2j pi turns), several times faster than the complex exponential."""
    angle = (turns - np.rint(turns)).astype(np.float32)
    angle *= np.float32(2 * np.pi)
    values = np.empty(angle.shape, np.complex64)
    values.real, values.imag = np.cos(angle), np.sin(angle)
    return values


def power_of(values: NDArray[Any]) -> NDArray[Any]:
    return np.asarray(values.real**2 + values.imag**2)


def middle(values: NDArray[Any], axis: int = -1) -> NDArray[Any]:
    """The upper median, keeping the axis; for small arrays far quicker than ``np.median``."""
    return np.partition(values, values.shape[axis] // 2, axis).take([values.shape[axis] // 2], axis)


def median_power(values: NDArray[Any]) -> NDArray[np.float32]:
    """The upper median of each column's power, which a carrier or a crash does not move."""
    power = np.empty(values.shape[1], np.float32)
    kernels.load("signal").median_power(np.ascontiguousarray(values, np.complex64), power)
    return power
