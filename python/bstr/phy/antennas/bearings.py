"""Which directions can be believed, and the directions on an array that is no even line."""

import functools
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..estimation.estimator import Estimate
from ..estimation.free_channel import FreeChannel
from ..numerics import phasor, power_of
from ..profile import SPEED_OF_LIGHT
from ..waveform.layout import Layout
from . import limits

_ELEVATIONS = np.radians([3, 15, 23, 30, 37, 45, 55, 65])
_STEPS = 16  # directions tried in a beamwidth


@functools.lru_cache(maxsize=8)
def is_even_line(layout: Layout) -> bool:
    places = np.arange(layout.antennas) - (layout.antennas - 1) / 2
    miss = layout.positions / SPEED_OF_LIGHT - np.outer(places, [layout.antenna_delay, 0])
    return bool(
        np.sum((2 * np.pi * layout.carrier_hz * miss) ** 2, axis=1).mean() < limits.EVEN_LINE
    )


def cosine_period(layout: Layout) -> float:
    """Directions this far apart look the same to an even line: a grating lobe."""
    return 1 / (layout.antenna_delay * layout.carrier_hz)


def surveyed_directions(layout: Layout, signatures: NDArray[Any]) -> tuple[NDArray[Any], bool]:
    """The cosine of each unit signature over the antennas, and whether they are plane waves.

    It is NaN where no direction fits, or where another fits as well.
    """
    wavelengths = layout.positions * (layout.carrier_hz / SPEED_OF_LIGHT)
    beamwidth = 1 / max(np.ptp(wavelengths, axis=0).max(), 2)
    cosines = np.linspace(-1, 1, min(int(2 * _STEPS / beamwidth), 20_000))
    match = np.zeros((len(signatures), len(cosines)))
    for elevation in _ELEVATIONS:
        across = np.sqrt(np.maximum(np.cos(elevation) ** 2 - cosines**2, 0))
        steering = phasor(wavelengths @ np.stack([cosines, -across]))
        match = np.maximum(match, power_of(signatures @ steering) / layout.antennas)
    found, best = cosines[match.argmax(axis=1)], match.max(axis=1)
    other = np.max(match * (np.abs(cosines - found[:, None]) > 2 * beamwidth), axis=1)
    sure = (best > limits.PLANE_WAVE) & (1 - other > limits.AMBIGUOUS * (1.005 - best))
    return np.where(sure, found, np.nan), not len(best) or bool(np.median(best) > limits.PLANE_WAVE)


def with_bearings(layout: Layout, estimate: Estimate) -> tuple[Estimate, bool]:
    """With the direction of each user's strongest echo, and whether those are plane waves."""
    channel = estimate.channel
    assert isinstance(channel, FreeChannel)
    order = np.argsort(-channel.echoes.power)
    users, first = np.unique(channel.echoes.user[order], return_index=True)
    cosine = np.full(layout.users, np.nan)
    cosine[users], located = surveyed_directions(layout, channel.echoes.signature[order[first]])
    return replace(estimate, channel=replace(channel, bearing=cosine)), located
