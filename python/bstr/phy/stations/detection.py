"""Linear MMSE detection with priors for a cohort, on its own beams.

With R the covariance of the noise and the neighbours, D the cohort's channel and Sigma its prior
variances, C = D Sigma D^H + R. The paper's extrinsic values for the user of column d are then
mu^e = mu + d^H C^-1 (y - D mu) / a and sigma^e = 1 / a - sigma, with a = d^H C^-1 d.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ... import kernels
from ..waveform.layout import Layout
from . import tiles
from .channel import CohortEstimate

Moments = NDArray[np.float32]  # (3, elements): the mean's real and imaginary parts, the variance


@dataclass(frozen=True, eq=False)
class Matrices:
    """As include/gnuradio/bstr/cohorts.h describes them."""

    first: NDArray[np.int32]
    slope: NDArray[np.float64]
    gain: NDArray[np.complex64]
    response: NDArray[np.complex64]
    period: NDArray[np.int32]
    signature: NDArray[np.complex64]
    whitening: NDArray[np.complex64]
    excess: NDArray[np.float32]
    error: NDArray[np.float32]

    @classmethod
    def of(cls, layout: Layout, estimate: CohortEstimate) -> "Matrices":
        channels, noise, numerology = estimate.channels, estimate.noise, layout.numerology
        turn = 2 * np.pi * numerology.symbol_seconds * numerology.spacing_hz
        return cls(
            first=np.cumsum([0, *(len(c.gain) for c in channels)], dtype=np.int32),
            slope=turn * np.array([c.drift for c in channels]),
            gain=np.ascontiguousarray(np.concatenate([c.gain for c in channels]).T),
            response=np.concatenate([c.response for c in channels]),
            period=noise.period,
            signature=np.concatenate([c.signature for c in channels]),
            whitening=noise.whitening,
            excess=noise.excess,
            error=np.add.reduce([c.error for c in channels]) / np.float32(len(channels)),
        )


def detect_cohort(
    layout: Layout,
    spectrum: NDArray[np.complex64],
    estimate: CohortEstimate,
    priors: Mapping[int, Moments],
) -> dict[int, Moments]:
    """Each user's extrinsic beliefs. ``priors`` has every one of them, or none."""
    users = [channel.user for channel in estimate.channels]
    if not users:
        return {}
    data, prior = layout.numerology.data_symbols.astype(np.int32), None
    if priors and len(users) > 1:
        known = np.stack([priors[user] for user in users]).reshape(len(users), 3, len(data), -1)
        prior = tiles.widened(layout, known).reshape(len(users), 3, -1)
    out = np.empty((len(users), 3, len(data), tiles.width(layout)), np.float32)
    flat = out.reshape(len(users), 3, -1)
    kernels.load("signal").detect_cohort(Matrices.of(layout, estimate), spectrum, data, prior, flat)
    return dict(zip(users, out[..., tiles.occupied(layout)].reshape(len(users), 3, -1)))
