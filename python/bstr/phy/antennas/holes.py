"""Antennas that are left out are missing data, and are filled in with what they should have heard.

Zeros would raise every beam's sidelobes: with 5 % of `paper`'s antennas gone, to -18 dB in all.
The paths' Toeplitz covariance R gives the Wiener estimate from the live antennas, R_hl R_ll^-1 y.
"""

import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import buffers
from ..detection.cancelling import without_users
from ..detection.demapper import Moments
from ..estimation.channel import PathChannel
from ..estimation.estimator import Estimate, estimate_channel
from ..estimation.received import Received
from ..numerics import phasor
from ..threads import each
from ..transforms.beams import beam_basis
from .toeplitz import matrix_of

_SQUINT = 0.05  # beamwidths that a path may move within the band of one filter: -33 dB
_FILLING_ERROR = 2.0  # of the noise, if a third of the directions are empty
_GROWN = 4.0  # of a user's power in the filter


def estimate_through_holes(
    received: Received, holes: NDArray[np.bool_], previous: Estimate | None, shift: float
) -> Estimate:
    """Fills the caller's own spectrum and estimates, again if a user has come or grown."""
    layout = received.layout
    if not holes.any():
        return estimate_channel(received, previous, shift)
    if previous is None or not len(previous.channel.user):
        _fill_blindly(received, holes)
        previous, shift = estimate_channel(received), 0.0
    for _ in range(3):
        paths, noise = previous.channel, previous.noise.variance
        _fill(received, holes, paths.positions(layout, 1), paths.power, noise, slice(None))
        previous, shift = estimate_channel(received, previous, shift), 0.0
        if np.all(
            previous.channel.user_power(layout.users) <= _GROWN * paths.user_power(layout.users)
        ):
            break
    return previous


def _fill_blindly(received: Received, holes: NDArray[np.bool_]) -> None:
    """The pilots only, from the power in their beams; each round lowers its sidelobes."""
    basis = beam_basis(np.hanning(len(holes) + 2)[1:-1], 2)
    turns = (np.arange(basis.count) + basis.first) / basis.grid
    for _ in range(3):
        power = basis.power_of(received.spectrum[received.pilot_symbols, 1::4]).mean(axis=1)
        _fill(received, holes, turns, power, 0.0, received.pilot_symbols)


def _fill(
    received: Received, holes: NDArray[np.bool_], turns: Any, power: Any, noise: float, symbols: Any
) -> None:
    """For waves of this ``power``, whose phase ``turns`` so much from one antenna to the next."""
    layout, live, place = received.layout, np.flatnonzero(~holes), np.arange(len(holes))
    squint = np.abs(turns).max(initial=0) * len(holes) * layout.bandwidth_hz / layout.carrier_hz
    edges = np.linspace(0, layout.subcarriers, math.ceil(squint / _SQUINT) + 2).astype(int)

    def fill_band(band: slice) -> None:
        stretch = 1 + layout.frequencies[band].mean() / layout.carrier_hz
        lags = phasor(-np.outer(place, turns * stretch)).astype(complex) @ power / len(holes)
        lags[0] += max(noise, 1e-6 * lags[0].real, 1e-30)
        rows = matrix_of(lags)[live]
        wiener = np.zeros((len(holes), len(holes) - len(live)), np.complex64)
        wiener[live] = np.linalg.solve(rows[:, live], rows[:, holes]).conj()
        for symbol in np.arange(len(received.spectrum))[symbols]:
            heard = received.spectrum[symbol, band]
            heard[:, holes] = heard @ wiener

    each(fill_band, list(map(slice, edges, edges[1:])))


def refilled(
    received: Received, holes: NDArray[np.bool_], channel: PathChannel, noise: float, prior: Moments
) -> NDArray[np.complex64]:
    """A new spectrum, whose holes follow the decoder's soft symbols as far as those are better."""
    layout, symbols = received.layout, received.layout.numerology.data_symbols
    left = without_users(layout, received.spectrum, channel.at_symbols(symbols), prior)
    power = channel.user_power(layout.users).astype(np.float32) / layout.antennas
    doubt = (power @ prior[:, 2]).reshape(len(symbols), -1, 1)
    trust = 1 / (1 + doubt / np.float32(_FILLING_ERROR * noise))
    spectrum = buffers.empty(received.spectrum.shape, np.complex64)
    spectrum[:] = received.spectrum
    for symbol, wrong, share in zip(symbols, left, trust):
        spectrum[symbol][:, holes] -= share * wrong[:, holes]
    return spectrum
