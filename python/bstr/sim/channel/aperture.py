"""Where the antennas really stand, and what they pick up from each other."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ...phy.numerics import phasor
from ...phy.profile import SPEED_OF_LIGHT
from ...phy.waveform.layout import Layout
from .settings import Impairments, random_stream

_IN_CACHE = 1 << 14


class Directions(NamedTuple):
    cosine: NDArray[np.float64]  # sin(azimuth) cos(elevation)
    across: NDArray[np.float64]  # cos(azimuth) cos(elevation)

    def joined(self, other: "Directions") -> "Directions":
        return Directions(
            np.append(self.cosine, other.cosine), np.append(self.across, other.across)
        )


def level(cosine: np.ndarray) -> Directions:
    """The directions on the horizon, on the users' side, that have these cosines."""
    return Directions(cosine, np.sqrt(1 - cosine**2))


class Aperture:
    """Errors are drawn from ``array_seed`` alone.

    ``positions`` is (antennas, 2): metres along and across, from the middle of the stated array.
    ``even`` says that they are an even line.
    """

    def __init__(self, layout: Layout, impairments: Impairments) -> None:
        self.layout, rng = layout, random_stream(impairments.array_seed, "aperture")
        self.even = not (layout.positions_m or impairments.position_error_m)
        errors = rng.standard_normal((layout.antennas, 2)) * impairments.position_error_m
        self.positions = layout.positions + errors
        self.wavelengths = self.positions * (layout.carrier_hz / SPEED_OF_LIGHT)
        self.longest_delay = float(np.hypot(*self.positions.T).max() / SPEED_OF_LIGHT)
        self.coupling: NDArray[np.complex64] | None = None  # of each antenna with the next
        self._order = np.argsort(layout.positions[:, 0], kind="stable")
        if impairments.coupling_db is not None:
            apart = np.hypot(*np.diff(self.wavelengths[self._order], axis=0).T)
            size = np.float32(10 ** (impairments.coupling_db / 20))
            self.coupling = phasor(rng.random() - apart) * size

    def delays(self, directions: Directions) -> NDArray[np.float64]:
        """(directions, antennas), in seconds. An antenna nearer to the users hears them sooner."""
        along, across = self.positions.T / SPEED_OF_LIGHT
        return np.outer(directions.cosine, along) - np.outer(directions.across, across)

    def steering(self, directions: Directions, frequency: float = 0.0) -> NDArray[np.complex64]:
        """(directions, antennas), each of unit norm, at a baseband frequency."""
        turns = self.delays(directions) * -(self.layout.carrier_hz + frequency)
        return phasor(turns) * np.float32(self.layout.antennas**-0.5)

    def coupled(self, heard: NDArray[np.complex64]) -> NDArray[np.complex64]:
        """(..., antennas), with what each picks up from its two neighbours."""
        if self.coupling is None:
            return heard
        in_order = bool((np.diff(self._order) == 1).all())
        result = heard.copy() if in_order else heard.take(self._order, axis=-1)
        rows = result.reshape(-1, result.shape[-1])
        for part in np.array_split(rows, 1 + rows.size // _IN_CACHE):
            from_before, from_after = part[:, :-1] * self.coupling, part[:, 1:] * self.coupling
            part[:, 1:] += from_before
            part[:, :-1] += from_after
        return result if in_order else result.take(np.argsort(self._order), axis=-1)
