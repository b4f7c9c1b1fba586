"""Refuses to calibrate across a jump of phase, as a radio makes when its oscillator locks again.

An average over the jump would be wrong on both sides of it, or pass for a dead antenna.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from ...textfile import listed

_STRETCHES = 32
_LEAST_JUMP = np.radians(6)
_OVER_WANDER = 10.0  # times the usual change from one stretch to the next
_KEPT = 0.8  # of the usual coherence between stretches


def refuse_jump(jumps: NDArray[np.float64], wander: NDArray[np.float64]) -> None:
    """``jumps`` (times, antennas) are changes of phase, and ``wander`` each antenna's usual one."""
    least = np.maximum(_OVER_WANDER * np.maximum(wander, np.median(wander)), _LEAST_JUMP)
    jumped = np.abs(jumps) > least
    if not jumped.any():
        return
    when = np.argmax(np.abs(jumps * jumped).max(axis=1))
    fewer = jumped[when] if 2 * jumped[when].sum() <= len(wander) else ~jumped[when]
    degrees = np.degrees(np.abs(jumps[when] * jumped[when]).max())
    tenths = round(10 * (when + 1) / (len(jumps) + 1))
    raise InputError(
        f"the phase of {listed(np.flatnonzero(fewer if fewer.any() else ~fewer))} jumped by about "
        f"{degrees:.0f} degrees against the rest, {10 * tenths} % of the way through; check that "
        "all channels share one oscillator and clock, or choose a steady part with --start and "
        "--seconds"
    )


def check_source(spectra: NDArray[np.complex64], share: NDArray[Any], anchor: int) -> None:
    """``spectra`` is (subcarriers, blocks, antennas), ``share`` the source's on each subcarrier,
    and ``anchor`` an antenna that hears it well."""
    coherence = []
    for part in np.array_split(spectra, min(_STRETCHES, spectra.shape[1]), axis=1):
        size = np.linalg.norm(part, axis=1)
        cross = (part[:, None, :, anchor].conj() @ part)[:, 0]
        coherence.append(cross / (size * size[:, anchor, None] + 1e-30))

    def changes(step: int) -> NDArray[np.complex128]:
        return np.array([share @ (b * a.conj()) for a, b in zip(coherence, coherence[step:])])

    # A jump within one stretch shows whole between its neighbours, and unlike lightning it lasts.
    steps, near, far = changes(1), changes(2)[1:-1], changes(4)
    jumps = np.where(np.abs(np.angle(near)) < np.abs(np.angle(far)), near, far)
    # It leaves the antennas as coherent as they were, which fading does not.
    kept = np.minimum(np.abs(near), np.abs(far)) > _KEPT * np.quantile(np.abs(steps), 0.75, axis=0)
    refuse_jump(np.angle(jumps) * kept, np.median(np.abs(np.angle(steps)), axis=0))
