"""A station's channel in its cohort's beams, and the noise there."""

import functools
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..numerics import power_of

MOST_DRIFT = 3e-4  # a station's clock and the array's, together


@dataclass(frozen=True, eq=False)
class StationChannel:
    """h(t, k) = exp(-2j pi drift t f_k) x sum over j of gain[j, t] response[j, k] signature[j].

    A signature is any vector over the beams, so no plane wave is assumed.
    """

    user: int
    gain: NDArray[np.complex64]  # (components, symbols)
    response: NDArray[np.complex64]  # (components, subcarriers), of unit mean power
    signature: NDArray[np.complex64]  # (components, beams)
    delay: NDArray[np.float64]  # (components,): seconds, of the echo that each belongs to
    drift: float  # seconds of delay a second: the clocks' difference
    error: NDArray[np.float32]  # (symbols,): the power of its error, over that of the noise

    @functools.cached_property
    def power(self) -> NDArray[np.float32]:
        """Each component's."""
        return np.asarray(power_of(self.gain).mean(axis=1) * power_of(self.signature).sum(axis=1))

    @functools.cached_property
    def first_delay(self) -> float:
        """Of the earliest echo that is not faint."""
        return float(self.delay[self.power >= 0.02 * self.power.max()].min())

    @functools.cached_property
    def turning(self) -> float:
        """The mean Doppler shift, in turns a symbol."""
        steps = np.sum(self.gain[:, 1:] * self.gain[:, :-1].conj(), axis=1)
        return float(np.angle(steps @ power_of(self.signature).sum(axis=1)) / (2 * np.pi))

    @functools.cached_property
    def power_by_beam(self) -> NDArray[np.float64]:
        return np.asarray(power_of(self.gain).mean(axis=1) @ power_of(self.signature), float)


@dataclass(frozen=True, eq=False)
class CohortNoise:
    """Whatever the cohort's own channels leave: noise, and neighbours at other timings."""

    whitening: NDArray[np.complex64]  # (periods, bands, beams, beams)
    period: NDArray[np.int32]  # (symbols,)
    excess: NDArray[np.float32]  # (subcarriers,): a factor, over 1 where a carrier lies
    floor: float  # the power in the quietest directions


@dataclass(frozen=True, eq=False)
class CohortEstimate:
    channels: tuple[StationChannel, ...]  # of those of its stations that are heard
    noise: CohortNoise
