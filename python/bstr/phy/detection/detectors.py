"""The table of detectors, and the place to plug in another."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from ...textfile import suggestion
from .demapper import UNKNOWN_VARIANCE

Array = NDArray[Any]
DetectorFunction = Callable[[Array, Array, float, Array, Array], tuple[Array, Array]]


@dataclass(frozen=True)
class DetectorKind:
    """Every built-in detector is linear MMSE with priors, on its own choice of beams and users."""

    groups: Literal["one", "by direction", "single"] = "by direction"
    windowed: bool = False  # and so can leave out the users who hardly reach a group's beams
    adaptive: bool = False  # leaves them out by their leakage, and less in later passes
    on_grid: bool = False  # H = V G, with the exact residual
    as_printed: bool = False  # no loading of U_l, and so float64
    slepian: bool = False  # on modulated Slepian sequences in place of beams
    one_pass: bool = False
    function: DetectorFunction | None = None  # works on dense matrices, in place of all that


def _mmse_reference(
    received: Array, channel: Array, noise_variance: float, prior_mean: Array, prior_variance: Array
) -> tuple[Array, Array]:
    """x^ = mu + Sigma (H^H H Sigma + sigma_z I)^-1 H^H (y - H mu), dense and in float64."""
    adjoint = channel.conj().swapaxes(1, 2)
    gram = adjoint @ channel
    residual = adjoint @ received[..., None] - gram @ prior_mean[..., None]
    system = gram * prior_variance[:, None] + noise_variance * np.eye(gram.shape[1])
    solved = np.linalg.solve(system, np.concatenate([gram, residual], axis=2))
    a = np.maximum(np.einsum("nuu->nu", solved[..., :-1]).real, 1 / UNKNOWN_VARIANCE)
    return prior_mean + solved[..., -1] / a, 1 / a - prior_variance


_BUILT_IN = {
    "mmse": DetectorKind("one"),
    "bstr": DetectorKind(),
    "wbstr": DetectorKind(windowed=True, adaptive=True),
    "wbstr-grid": DetectorKind(windowed=True, on_grid=True),
    "wbstr-printed": DetectorKind(windowed=True, on_grid=True, as_printed=True),
    "bsd": DetectorKind("single", one_pass=True),
    "slepian": DetectorKind("one", slepian=True, one_pass=True),
    "mmse-reference": DetectorKind(function=_mmse_reference),
}
_functions: dict[str, DetectorFunction] = {}


def detector_names() -> tuple[str, ...]:
    """The built-in detectors, then those registered."""
    return (*_BUILT_IN, *_functions)


def detector_named(name: str) -> DetectorKind:
    check_detector(name)
    return _BUILT_IN.get(name) or DetectorKind(function=_functions[name])


def register_detector(name: str, function: DetectorFunction) -> None:
    """Makes ``function`` selectable by ``name``, in this process.

    It takes received (n, antennas), channel (n, antennas, users), the noise variance, and prior
    means and variances (n, users). It returns extrinsic means and variances (n, users).
    """
    if name in (*_BUILT_IN, "bound"):
        raise InputError(f"{name!r} is a built-in detector; choose another name")
    _functions[name] = function


def registered_detectors() -> dict[str, DetectorFunction]:
    """What another process must register to know the same names."""
    return dict(_functions)


def check_detector(name: str) -> None:
    if name not in detector_names():
        raise InputError(f"no detector is named {name!r}; {suggestion(name, detector_names())}")
