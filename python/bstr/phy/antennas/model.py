"""What chosen antennas should hear of known symbols, according to a channel."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ... import kernels
from .. import buffers
from ..estimation.channel import PathChannel
from ..estimation.path_fit import PathFit
from ..numerics import phasor
from ..threads import in_parts
from ..transforms.beams import TILE
from ..waveform.layout import Layout
from ..waveform.sequences import pilots

_ONE_ECHO = 0.75  # of the delay that the band resolves
_ONE_DIRECTION = 0.4  # beamwidths


def expected(
    layout: Layout,
    channel: PathChannel,
    symbols: NDArray[np.complex64],
    tiles: Any,
    antennas: NDArray[Any] | None = None,
) -> NDArray[np.complex64]:
    """(symbols, tiles, TILE, antennas). ``symbols`` is (users, symbols, subcarriers), and the
    channel has a gain for each. Squint within a tile, under -40 dB on `paper`, is left out."""
    place = np.arange(layout.antennas, dtype=np.float32) - (layout.antennas - 1) / 2
    place = place if antennas is None else place[antennas]
    frequencies = layout.frequencies.reshape(-1, TILE)[tiles]
    heard = buffers.empty((symbols.shape[1], len(tiles), TILE, len(place)), np.complex64)
    arguments = (
        channel.user.astype(np.int32),
        np.ascontiguousarray(channel.gain / np.sqrt(layout.antennas), np.complex64),
        channel.delay.astype(float) * layout.numerology.spacing_hz,
        place,
        np.ascontiguousarray(symbols, np.complex64),
        np.asarray(tiles, np.int32),
        channel.positions(layout, 1, frequencies.mean(axis=1)).astype(np.float32),
    )
    run = kernels.load("signal").hear_paths
    in_parts(len(tiles), lambda part: run(*arguments, heard, part.start, part.stop))
    if channel.symbol_delay is not None:
        heard *= phasor(np.multiply.outer(-channel.symbol_delay, frequencies))[..., None]
    return heard


def skeleton(layout: Layout, paths: PathChannel) -> PathChannel:
    """Without the paths that come at a stronger one's delay from elsewhere, as a fault's do."""
    position = paths.positions(layout, layout.antennas)
    same = np.abs(paths.delay[:, None] - paths.delay) * layout.bandwidth_hz < _ONE_ECHO
    weaker = (paths.user[:, None] == paths.user) & (paths.power[:, None] < paths.power)
    elsewhere = np.abs(position[:, None] - position) > _ONE_DIRECTION
    return paths.take(~np.any(same & weaker & elsewhere, axis=1))


def refitted(
    layout: Layout,
    spectrum: NDArray[np.complex64],
    paths: PathChannel,
    delay_shift: float = 0.0,
    moves: int = 0,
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
    for _ in range(moves):
        fit.refine(least)
    fit.refine(move=False)
    gain = np.zeros((len(fit.user), layout.numerology.symbols), complex)
    gain[:, layout.numerology.pilot_symbols] = fit.gain
    return PathChannel(fit.user.astype(int), fit.cosine, fit.delay, gain, paths.symbol_delay)
