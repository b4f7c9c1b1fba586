"""What chosen antennas should hear of known symbols, according to a channel."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..estimation.channel import PathChannel
from ..estimation.path_fit import PathFit
from ..numerics import phasor
from ..transforms.beams import TILE
from ..waveform.layout import Layout
from ..waveform.sequences import pilots

SMALL_ARRAY = 24  # antennas; up to this, a user has paths enough to imitate any signature


def _steering(step: NDArray[Any], count: int, antennas: NDArray[Any] | None) -> NDArray[Any]:
    """(paths, antennas) of unit size, for ``step`` turns from one antenna to the next."""
    centre = (count - 1) / 2
    if antennas is not None:
        return phasor(np.outer(step, centre - antennas))
    coarse = phasor(np.outer(step, centre - np.arange(0, count, 16)))
    fine = phasor(np.outer(step, -np.arange(16)))
    return np.asarray((coarse[:, :, None] * fine[:, None]).reshape(len(step), -1)[:, :count])


def expected(
    layout: Layout,
    channel: PathChannel,
    symbols: NDArray[np.complex64],
    tiles: Any,
    antennas: NDArray[Any] | None = None,
) -> NDArray[np.complex64]:
    """(symbols, tiles, TILE, antennas). ``symbols`` is (users, symbols, subcarriers), and the
    channel has a gain for each. Squint within a tile, under -40 dB on `paper`, is left out."""
    count, width = symbols.shape[1], layout.antennas if antennas is None else len(antennas)
    heard = np.zeros((count, len(tiles), TILE, width), np.complex64)
    if len(channel.user) == 0:
        return heard
    frequencies = layout.frequencies.reshape(-1, TILE)[tiles]
    gain = (channel.gain / np.sqrt(layout.antennas)).astype(np.complex64)[:, :, None]
    ramp = phasor(np.outer(channel.delay, -layout.numerology.spacing_hz * np.arange(TILE)))
    factor = gain * ramp[:, None]
    starts = phasor(np.outer(frequencies[:, 0], -channel.delay))
    steps = channel.positions(layout, 1, frequencies.mean(axis=1))
    for place, tile in enumerate(tiles):
        sent = symbols[:, :, tile * TILE : (tile + 1) * TILE][channel.user]
        sent *= factor
        steering = _steering(steps[place], layout.antennas, antennas) * starts[place, :, None]
        heard[:, place] = (sent.reshape(len(sent), -1).T @ steering).reshape(count, TILE, width)
    if channel.symbol_delay is not None:
        heard *= phasor(np.multiply.outer(-channel.symbol_delay, frequencies))[..., None]
    return heard


def shadows(layout: Layout, channel: PathChannel) -> NDArray[np.bool_]:
    """The paths that may be a stronger one's sidelobes: at its delay, from elsewhere.

    A fault of the array makes such paths, and on a small array they hide it completely.
    """
    position = channel.positions(layout, layout.antennas)
    apart = np.abs(channel.delay[:, None] - channel.delay)
    taps = apart * layout.subcarriers * layout.numerology.spacing_hz
    beams = np.abs(position[:, None] - position)
    weaker = (channel.user[:, None] == channel.user) & (channel.power[:, None] < channel.power)
    if layout.antennas <= SMALL_ARRAY:
        return np.asarray(np.any(weaker & (taps < 0.8) & (beams > 0.4), axis=1))
    weaker &= 3 * channel.power[:, None] < channel.power
    return np.asarray(np.any(weaker & (taps < 0.7) & (beams > 0.8), axis=1))


def without_shadows(layout: Layout, channel: PathChannel) -> PathChannel:
    kept = ~shadows(layout, channel)
    parts = channel.user, channel.cosine, channel.delay, channel.gain
    user, cosine, delay, gain = (part[kept] for part in parts)
    return PathChannel(user, cosine, delay, gain, channel.symbol_delay, channel.error)


def refitted(
    layout: Layout, spectrum: NDArray[np.complex64], paths: PathChannel, delay_shift: float = 0.0
) -> PathChannel:
    """These paths and no more, fitted afresh to the pilots. Gains at data symbols are zero."""
    if len(paths.user) == 0:
        return paths
    sent = pilots(layout)
    if paths.symbol_delay is not None:
        sent = sent * phasor(
            np.outer(-paths.symbol_delay[layout.numerology.pilot_symbols], layout.frequencies)
        )
    fit = PathFit(layout, spectrum, layout.numerology.pilot_symbols, sent)
    fit.add(paths.user, paths.cosine, paths.delay + delay_shift)
    fit.refine(move=False)
    least = 5e-3 * np.median(fit.power) if len(fit.user) else 0.0
    for _ in range(2 * (layout.antennas <= SMALL_ARRAY)):
        fit.refine(least)
    fit.refine(move=False)
    gain = np.zeros((len(fit.user), layout.numerology.symbols), complex)
    gain[:, layout.numerology.pilot_symbols] = fit.gain
    return PathChannel(fit.user.astype(int), fit.cosine, fit.delay, gain, paths.symbol_delay)
