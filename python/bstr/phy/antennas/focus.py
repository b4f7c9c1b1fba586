"""What the Toeplitz model leaves open: delays of whole samples, and where the array points."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..estimation.received import Received, carrier_weights
from ..numerics import phasor, power_of
from ..waveform.layout import Layout
from . import limits
from .calibration import Calibration
from .reading import Reading

NARROW = 768  # subcarriers; over more, a wave has a different delay at each end of a long array
_LONGEST_DELAY = 2.4e-4  # seconds
_REFERENCES = np.linspace(0.1, 0.9, 6)  # places along the array
_SQUINT_ERROR = 0.015  # beamwidths, as measured; echoes that beat move a beam too
_SKIRTS = 8  # half beamwidths by which the users either side of a gap narrow it
_FINE = 64  # directions in a beamwidth


def coarse_delays(raw: Received, live: NDArray[np.bool_]) -> NDArray[np.float64]:
    """Where each antenna correlates best with a few others; 0 where a reading can tell."""
    layout, beyond = raw.layout, max(raw.layout.subcarriers - NARROW, 0) // 2
    band = slice(beyond, layout.subcarriers - beyond)
    heard = np.ascontiguousarray(raw.spectrum[1::3, band].swapaxes(0, 1))
    references = np.unique(np.quantile(np.flatnonzero(live), _REFERENCES, method="lower"))
    chosen = heard[..., references].conj() * carrier_weights(heard)[..., None] ** 2
    late = np.arange(-1, 1, 1 / 64) * 2 * _LONGEST_DELAY
    cross = (np.ascontiguousarray(chosen.swapaxes(1, 2)) @ heard).reshape(len(heard), -1)
    power = power_of(phasor(np.outer(late, layout.frequencies[band])) @ cross)
    power = (power / (np.median(power, axis=0) + 1e-30)).reshape(len(late), len(references), -1)
    power[:, np.arange(len(references)), references] = 0  # an antenna's own noise
    # The references have delays of their own, so their profiles are first moved onto one another.
    profiles = np.fft.rfft(power, axis=0)
    shifts = np.fft.irfft(np.sum(profiles * profiles[:, :1].conj(), axis=2), axis=0).argmax(axis=0)
    total = np.sum([np.roll(power[:, n], -shift, axis=0) for n, shift in enumerate(shifts)], axis=0)
    late -= np.median(late[total.argmax(axis=0)][live])
    # An echo may correlate too, so the shorter delay is the likelier.
    total *= np.maximum(1 - np.abs(late) / (1.5 * _LONGEST_DELAY), 0)[:, None]
    delay, clear = late[total.argmax(axis=0)], total.max(axis=0) > limits.CORRELATED * len(shifts)
    return np.asarray(delay * (clear & (np.abs(delay) * np.ptp(layout.frequencies[band]) > 0.4)))


def slope_of(gain: NDArray[Any], live: NDArray[np.bool_]) -> tuple[float, float]:
    """The turns an antenna that fit these gains' phases best, and their mean phasor about that."""
    size = _FINE * len(live)
    beams = np.abs(np.fft.fft(np.exp(1j * np.angle(gain)) * live, size)) / live.sum()
    return float(beams.argmax() / size), float(beams.max())


def pointing(
    layout: Layout, reading: Reading, delay: NDArray[Any], shift: float | None
) -> Calibration:
    """The slopes of phase and delay under which the users squint as they should.

    The beams form a circle, and between the halves of the band each moves in proportion to its
    true direction. The circle is cut where that movement jumps, or else where nobody is: a user on
    the wrong side would be out by over a radian at the corners of `paper`. ``shift`` is the slope
    of phase, in turns an antenna, if it is known, and ``delay`` is each antenna's.
    """
    count, size = layout.antennas, _FINE * layout.antennas
    lag = np.pi * np.arange(count) / count
    low, high = _sky(reading.lags * np.cos(lag / 2) ** 2)
    stretch = reading.apart_hz / layout.carrier_hz
    beams = np.arange(-size // 2, 3 * size // 2, _FINE // 2)  # twice round
    reach = int(2 * stretch * size) + _FINE
    moves = np.arange(-reach, reach + 1)[:, None] / 2
    moved = moves + stretch * beams / 2
    apart = np.interp(beams + moved, np.arange(size), high, period=size) - np.interp(
        beams - moved, np.arange(size), low, period=size
    )
    running = np.cumsum(apart**2, axis=1)
    cost = running[:, 2 * count :] - running[:, : 2 * count]  # (moves, cuts)
    known, place = shift is not None, np.arange(count) - (count - 1) / 2
    if shift is None:
        # Bohman's window is blunter, but has no negative sidelobes to pass for the floor.
        sky = _sky(reading.lags.sum(axis=0) * ((np.pi - lag) * np.cos(lag) + np.sin(lag)))
        shift = _cut(layout, sky[beams[: 2 * count]] > 1.5 * sky.min(), cost.min(axis=0))
    squint = 2 * moves[cost[:, int(2 * count * shift)].argmin(), 0] / size + stretch * shift
    # That is believed as far as it could be so large: from cables, and from users off broadside.
    could_be = 12 * np.var(delay[reading.live] * reading.apart_hz) / count**3 + (stretch / 8) ** 2
    squint *= could_be / (could_be + (_SQUINT_ERROR / count) ** 2)
    return Calibration(
        np.exp(-2j * np.pi * shift * place), squint * place / reading.apart_hz, known
    )


def _sky(lags: NDArray[Any]) -> NDArray[np.float64]:
    """The amplitude in each direction, above the floor."""
    power = np.fft.irfft(lags, _FINE * lags.shape[-1])
    power -= np.quantile(power, 0.1)
    return np.asarray(np.sqrt(np.maximum(power, limits.EMPTY_SKY * power.max())))


def _cut(layout: Layout, busy: NDArray[np.bool_], cost: NDArray[Any]) -> float:
    """As a share of the circle: the middle of the widest gap that the squint allows."""
    size = len(busy)
    ahead = (np.flatnonzero(busy) - np.arange(size)[:, None]) % size
    after = ahead.min(axis=1, initial=size)
    gap = after + (-ahead % size).min(axis=1, initial=size)
    # At a low carrier much of the circle is no direction at all, and must stay empty.
    unseen = size * (1 - 2 * layout.antenna_delay * layout.carrier_hz) - _SKIRTS
    cost = np.where(gap >= min(unseen, gap.max()), cost, np.inf)
    cut = np.argmax((1 + gap) * (cost <= limits.AS_GOOD * cost.min()))
    return float((cut + after[cut] - gap[cut] / 2) % size / size)
