"""Antennas that are left out are missing data, and are filled in with what they should have heard.

Zeros would raise every beam's sidelobes: with 5 % of `paper`'s antennas gone, to -18 dB in all.
The paths' Toeplitz covariance R gives the Wiener estimate from the live antennas, R_hl R_ll^-1 y.
"""

import itertools
import math
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ... import kernels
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


@dataclass(frozen=True, eq=False)
class Waves:
    turns: NDArray[Any]  # of phase from one antenna to the next, at the carrier
    power: NDArray[Any]
    noise: float

    def filter(self, holes: NDArray[np.bool_], stretch: float) -> NDArray[np.complex64]:
        """(holes, antennas), at ``stretch`` times the carrier."""
        steering = phasor(np.outer(-stretch * np.arange(len(holes)), self.turns))
        lags = (steering @ self.power.astype(np.complex64)).astype(complex) / len(holes)
        lags[0] += max(self.noise, 1e-5 * lags[0].real, 1e-30)
        rows, wiener = matrix_of(lags)[~holes], np.zeros((holes.sum(), len(holes)), np.complex64)
        wiener[:, ~holes] = np.linalg.solve(rows[:, ~holes], rows[:, holes]).conj().T
        return wiener


def corrected(
    raw: Received, weights: Any, holes: Any = None, waves: Waves | None = None
) -> Received:
    """A new spectrum: times the weights, and with what these waves would put into the holes."""
    layout, spectrum = raw.layout, buffers.empty(raw.spectrum.shape, np.complex64)
    weights = np.ascontiguousarray(np.broadcast_to(weights, spectrum.shape[1:]), np.complex64)
    given = np.ascontiguousarray(raw.spectrum), weights, np.flatnonzero(holes).astype(np.int32)
    squint = layout.antennas * layout.antenna_delay * layout.bandwidth_hz
    edges = np.linspace(0, layout.subcarriers, math.ceil(squint / _SQUINT) + 1).astype(int)

    def correct(band: slice) -> None:
        stretch = 1 + layout.frequencies[band].mean() / layout.carrier_hz
        wiener = waves.filter(holes, stretch) if waves else weights[:0]
        kernels.load("signal").correct_band(*given, wiener, spectrum, band.start, band.stop)

    each(correct, [slice(*ends) for ends in itertools.pairwise(np.unique(edges))])
    return replace(raw, spectrum=spectrum)


def estimate_through_holes(
    raw: Received, weights: Any, holes: NDArray[np.bool_], previous: Estimate | None, shift: float
) -> tuple[Estimate, Received]:
    """Fills them from the last paths and estimates, again if a user has come or grown."""
    layout = raw.layout
    if previous is None or not len(previous.channel.user):
        filled = corrected(raw, weights, holes, _beams_for_waves(raw, weights, holes))
        previous, shift = estimate_channel(filled), 0.0
    for _ in range(3):
        paths = previous.channel
        waves = Waves(paths.positions(layout, 1), paths.power, previous.noise.variance)
        filled = corrected(raw, weights, holes, waves)
        previous, shift = estimate_channel(filled, previous, shift), 0.0
        if np.all(
            previous.channel.user_power(layout.users) <= _GROWN * paths.user_power(layout.users)
        ):
            break
    return previous, filled


def _beams_for_waves(raw: Received, weights: Any, holes: NDArray[np.bool_]) -> Waves:
    """Until there are paths. Each filling lowers the beams' sidelobes."""
    basis = beam_basis(np.hanning(len(holes) + 2)[1:-1], 2)
    turns = (np.arange(basis.count) + basis.first) / basis.grid
    some = (raw.spectrum[raw.pilot_symbols[-2:]] * weights * ~holes).astype(np.complex64)
    for _ in range(3):
        waves = Waves(turns, basis.power_of(some).mean(axis=1), 0.0)
        some[..., holes] = some @ waves.filter(holes, 1.0).T
    return waves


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
