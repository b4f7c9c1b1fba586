"""Finds lightning: short crashes in the level of the samples, long ones in that of the symbols."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

# In power, as multiples of the distance from the median to the upper quartile. One user alone
# is the most erratic signal, and passes the first about once in 10^8 samples.
_CRASH, _TAIL = 26.0, 4.0
_LEAST_CRASH = 4.0  # times the usual power
_TAIL_REACH = 8  # samples for which a radio's filter rings
_SMOOTH = 0.6  # correlation between neighbouring samples
_SURE = 4.0  # times the usual amplitude
_LONG_CRASH = 4.0  # times the power density of the symbols around
_LONGEST_SYMBOLS = 4


def find_impulses(level: NDArray[np.float32], block: int) -> NDArray[np.intp]:
    """The samples far above their surroundings. A burst over half a ``block`` long is not one."""
    blocks = np.pad(level, (0, -len(level) % block), mode="reflect").reshape(-1, block)
    some = np.sort(blocks[:, :: max(1, block // 32)], axis=1)
    middle, upper = some[:, some.shape[1] // 2], some[:, some.shape[1] * 3 // 4]
    if not middle.any():
        return np.zeros(0, np.intp)
    heard = middle > 0
    own = (upper[heard] / middle[heard]).astype(float) ** 2 - 1
    # The level is more erratic for as long as fewer stations send.
    around = np.lib.stride_tricks.sliding_window_view(np.pad(own, 4, mode="edge"), 9)
    spread = np.full(len(blocks), np.median(own))
    spread[heard] = np.maximum(spread[heard], 0.8 * np.sort(around)[:, 4])
    edged = np.concatenate([middle[:1], middle, middle[-1:]])
    usual = np.maximum(np.maximum(edged[:-2], edged[2:]), middle)
    limit = np.sqrt(np.maximum(_LEAST_CRASH, 1 + _CRASH * spread), dtype=np.float32)
    peaks = np.flatnonzero(blocks / limit[:, None] > usual[:, None])
    if len(peaks) == 0:
        return peaks
    near = _widened(peaks, _TAIL_REACH, len(level))
    raised = level[near] / np.sqrt(1 + _TAIL * spread[near // block]) > usual[near // block]
    return _widened(near[raised], 1, len(level))


def surely_crashes(samples: NDArray[Any], level: NDArray[Any], impulses: Any) -> NDArray[np.intp]:
    """Leaves out what may be a voice's pitch pulses: smooth bursts, and those too weak to tell."""
    if len(impulses) == 0:
        return np.zeros(0, np.intp)
    some = samples[:, :: max(1, samples.shape[1] // 8)]
    now, before = (some[rows].astype(complex) for rows in (impulses, np.maximum(impulses - 1, 0)))
    firsts = np.flatnonzero(np.diff(impulses, prepend=-2) > 1)
    likeness = np.abs(np.add.reduceat(np.sum(now * before.conj(), axis=1), firsts))
    energy = np.add.reduceat(np.sum(np.abs(now) ** 2, axis=1), firsts)
    strong = np.maximum.reduceat(level[impulses], firsts) / _SURE > np.median(level[::61])
    sure = strong & (likeness < _SMOOTH * energy)
    return np.asarray(impulses[np.repeat(sure, np.diff(firsts, append=len(impulses)))])


def _widened(places: NDArray[np.intp], reach: int, count: int) -> NDArray[np.intp]:
    return np.unique(np.clip(places[:, None] + np.arange(-reach, reach + 1), 0, count - 1))


def find_long_crashes(subcarrier_power: NDArray[Any]) -> NDArray[np.intp]:
    """The symbols that are loud over the whole band, for too short a time to be a user."""
    # Neighbours are summed since the preamble leaves every other subcarrier empty.
    pairs = subcarrier_power.reshape(len(subcarrier_power), -1, 2)
    density = np.median(pairs[:, :: max(1, pairs.shape[1] // 48)].sum(axis=2), axis=1)
    heard = np.flatnonzero(density > 0)
    density = density[heard]
    if len(heard) <= _LONGEST_SYMBOLS or density.max() <= _LONG_CRASH * density.min():
        return heard[:0]
    windows = np.lib.stride_tricks.sliding_window_view
    sustained = windows(density, _LONGEST_SYMBOLS + 1).min(axis=1)
    usual = windows(np.pad(sustained, _LONGEST_SYMBOLS), _LONGEST_SYMBOLS + 1).max(axis=1)
    # A lone user's fades are as short as a crash, but do not rise above the frame's usual level.
    return np.asarray(heard[density > _LONG_CRASH * np.maximum(usual, np.median(density))])
