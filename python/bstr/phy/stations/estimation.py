"""Estimates a cohort's channels and noise, from the pilots or from the decoder's soft symbols.

The steps are in lib/signal/cohort_estimator.cc; tests/phy/cohort_reference.py has them in NumPy.
"""

from collections.abc import Mapping

import numpy as np
from numpy.typing import NDArray

from ... import kernels
from ..waveform.layout import Layout
from ..waveform.sequences import pilots
from . import tiles
from .channel import MOST_DRIFT, CohortEstimate, CohortNoise, StationChannel


def estimate_cohort(
    layout: Layout,
    spectrum: NDArray[np.complex64],
    lost: NDArray[np.float64],
    drifts: Mapping[int, float],
    soft: Mapping[int, NDArray[np.complex64]] | None = None,
) -> CohortEstimate:
    """``spectrum`` is (beams, symbols, subcarriers), and ``drifts`` what to expect of each user.

    ``soft`` gives every user's mean symbols (symbols, subcarriers), which then serve as pilots too.
    """
    numerology, users = layout.numerology, list(drifts)
    channels, noise = kernels.load("signal").estimate_cohort(
        layout.subcarriers,
        numerology.spacing_hz,
        numerology.prefix_seconds,
        MOST_DRIFT,
        numerology.pilots,
        spectrum,
        lost,
        list(drifts.values()),
        tiles.widened(layout, pilots(layout)[users]),
        tiles.widened(layout, np.stack([soft[user] for user in users])) if soft else None,
    )
    heard = tuple(StationChannel(users[place], *fields) for place, *fields in channels)
    return CohortEstimate(heard, CohortNoise(*noise))
