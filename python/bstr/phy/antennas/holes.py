"""Antennas that are left out are missing data, and are filled in with what they should have heard.

Zeros would raise every beam's sidelobes: with 5 % of `paper`'s antennas gone, to -18 dB in all.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import buffers
from ..detection.demapper import UNKNOWN_VARIANCE, Moments, new_moments
from ..estimation.channel import PathChannel
from ..estimation.estimator import Estimate, estimate_channel
from ..estimation.path_fit import fitting_basis
from ..estimation.received import Received
from ..transforms.beams import TILE
from ..waveform.layout import Layout
from ..waveform.sequences import pilots
from .model import expected, refitted, skeleton

_ENOUGH_SINR = 100.0  # leakage this far below a user does it no harm, however low the noise
_GROWN = 1.3  # of a user's power in the filling
_GAIN_OF_A_PASS = 40.0  # about how much each filling lowers the leakage


def estimate_through_holes(
    received: Received, holes: NDArray[np.bool_], previous: Estimate, shift: float
) -> Estimate:
    """Fills the pilots of the caller's own spectrum and estimates, again if a user has grown."""
    layout, estimate = received.layout, previous
    for number in range(3):
        paths = skeleton(layout, estimate.paths)
        paths = fill_pilots(layout, received.spectrum, holes, paths, shift, empty=not number)
        filled = paths.at_symbols(layout.numerology.pilot_symbols).user_power(layout.users)
        estimate, shift = estimate_channel(received, replace(estimate, paths=paths)), 0.0
        if np.all(skeleton(layout, estimate.paths).user_power(layout.users) <= _GROWN * filled):
            break
    return estimate


def _heard(layout: Layout, channel: PathChannel, symbols: Any, holes: Any) -> NDArray[np.complex64]:
    tiles = np.arange(layout.subcarriers // TILE)
    heard = expected(layout, channel, symbols, tiles, holes)
    return heard.reshape(len(heard), layout.subcarriers, len(holes))


def _put(spectrum: NDArray[Any], symbols: Any, holes: Any, values: NDArray[Any]) -> None:
    for symbol, row in zip(symbols, values):
        spectrum[symbol][:, holes] = row


def fill_pilots(
    layout: Layout,
    spectrum: NDArray[np.complex64],
    missing: NDArray[np.bool_],
    paths: PathChannel,
    delay_shift: float = 0.0,
    empty: bool = True,
) -> PathChannel:
    """Fits ``paths`` to the spectrum, fills the ``missing`` antennas from them and returns them.

    ``empty`` says that the holes are still zeros, which take their share off every gain.
    """
    weight, holes = fitting_basis(layout.antennas)[0].taps ** 2, np.flatnonzero(missing)
    share = weight[holes].sum() / weight.sum()
    # Each round leaves that share of the error in the filling.
    for _ in range(1 if share < 0.11 else 3):
        paths = refitted(layout, spectrum, paths, delay_shift)
        heard = _heard(
            layout, paths.at_symbols(layout.numerology.pilot_symbols), pilots(layout), holes
        )
        _put(spectrum, layout.numerology.pilot_symbols, holes, heard / (1 - share * empty))
        delay_shift, empty = 0.0, False
    return paths


class HoleFiller:
    """Fills the data symbols of its own ``spectrum`` from the best guess at what the users sent."""

    def __init__(self, layout: Layout, spectrum: NDArray[np.complex64], holes: Any) -> None:
        self._layout, self._holes, self._symbols = layout, holes, layout.numerology.data_symbols
        self.spectrum = buffers.empty(spectrum.shape, np.complex64)
        self.spectrum[:] = spectrum
        self._share = len(holes) / layout.antennas
        self._guess = buffers.empty((layout.users, layout.elements), np.complex64)
        self._measured = new_moments(layout)
        self._guess[:], self._measured[:, :2], self._measured[:, 2] = 0, 0, UNKNOWN_VARIANCE
        shape = len(self._symbols), layout.subcarriers, len(holes)
        self._filling = np.zeros(shape, np.complex64)

    def start(
        self, channel: PathChannel, noise_variance: float, detect: Callable[[Any, bool], Moments]
    ) -> None:
        """Detects through the holes, and fills them from that, until little leaks.

        ``detect`` reads the spectrum anew, and clears in its argument the users that it leaves out.
        It is told if a rough guess will do.
        """
        _put(self.spectrum, self._symbols, self._holes, self._filling)
        active = np.isin(np.arange(self._layout.users), channel.user)
        power = channel.user_power(self._layout.users)[active]
        leakage = self._share * power.sum() / self._layout.antennas
        harmless = max(0.1 * noise_variance, power.min() / _ENOUGH_SINR)
        passes = np.ceil(np.log(leakage / harmless) / np.log(_GAIN_OF_A_PASS))
        for number in range(int(min(passes, 3))):
            extrinsic = detect(active, number == 0)
            for user in np.flatnonzero(active):
                self._measured[user] = extrinsic[user]
            # The guess has followed what is in the holes by this share, so step further.
            followed = np.sum(1 / (1 + self._measured[active, 2, ::97]).mean(axis=1))
            self._fill(channel, None, 1 / (1 - min(followed / self._layout.antennas, 0.4)))

    def update(self, channel: PathChannel, prior: Moments) -> None:
        self._fill(channel, prior, 1.0)

    def _fill(self, channel: PathChannel, prior: Moments | None, step: float) -> None:
        for user in np.unique(channel.user):
            measured, guess = self._measured[user], self._guess[user]
            if prior is None:
                guess.real, guess.imag = measured[:2] / (1 + measured[2])
            else:
                mean, variance = prior[user, :2], prior[user, 2]
                trust = variance / (variance + measured[2] + np.float32(1e-12))
                guess.real, guess.imag = mean + trust * (measured[:2] - mean)
        symbols = self._guess.reshape(self._layout.users, len(self._symbols), -1)
        heard = _heard(self._layout, channel.at_symbols(self._symbols), symbols, self._holes)
        self._filling += np.float32(step) * (heard - self._filling)
        _put(self.spectrum, self._symbols, self._holes, self._filling)

    def discount(self, extrinsic: Moments, wanted: NDArray[np.bool_]) -> None:
        """Takes out of a detector's output what it only read back from the filling."""
        share = np.float32(self._share)
        for user in np.flatnonzero(wanted):
            beliefs, guess = extrinsic[user], self._guess[user]
            beliefs[0] -= share * guess.real
            beliefs[1] -= share * guess.imag
            beliefs /= 1 - share
            beliefs[2] /= 1 - share
            self._measured[user] = beliefs
