"""Chooses each user's beams, and groups the users by direction."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..estimation.channel import PathChannel
from ..transforms.beams import BeamBasis
from ..waveform.layout import Layout

Indices = NDArray[np.intp]


class Effort(NamedTuple):
    """How much a plan leaves out."""

    reach: float  # beamwidths either side of a path
    faint_path: float  # of its user's power: not worth beams of its own
    ignored_leakage: float  # of the noise, at each user's output
    group_cost: int  # in beams; a high one favours full groups, a negative one lone users
    group_sizes: int  # times the profile's
    held_error: float = 0.0  # of the weakest user, for symbols to share a filter
    bands: int = 1  # joined into one, whose squint is then so much larger


QUICK = Effort(1.5, 0.02, 0.02, 12, 1)
# For groups with a wide margin, on every F-th beam: 1 to 2 dB for a third of the work.
HASTY = QUICK._replace(ignored_leakage=0.04, held_error=0.01, bands=3)
# For the users who did not decode at once: most of them collide with a neighbour.
THOROUGH = Effort(2.5, 0.002, 0.004, -1, 2)


def beam_sets_of(
    layout: Layout,
    basis: BeamBasis,
    channel: PathChannel,
    subcarriers: int,
    on_grid: bool,
    effort: Effort,
) -> dict[int, Indices]:
    """Each user's rows: those near one of its paths, anywhere in the band.

    On the grid, as in the paper, that is the four nearest beams of every path.
    """
    edge = subcarriers * layout.numerology.spacing_hz / 2
    ends = channel.positions(layout, basis.grid, [-edge, edge])
    reach = 2 if on_grid else max(2, effort.reach * basis.grid / basis.antennas)
    low, high = np.ceil(ends.min(axis=0) - reach), np.floor(ends.max(axis=0) + reach)
    user_power = channel.user_power(layout.users)[channel.user]
    kept = on_grid | (channel.power >= effort.faint_path * user_power)
    beams = low[:, None] + np.arange((high - low).max(initial=0) + 1)
    rows = (np.minimum(beams, high[:, None]).astype(int) - basis.first) % basis.grid
    member = np.zeros((layout.users, basis.grid), bool)
    member[channel.user[kept, None], rows[kept]] = True
    sets = (heard.nonzero()[0] for heard in member[:, : basis.count])
    return {user: rows for user, rows in enumerate(sets) if len(rows)}


def group_by_direction(
    beam_sets: dict[int, Indices], direction: Any, most: int, group_cost: int
) -> list[list[int]]:
    """Cuts the users, in order of direction, where that leaves the fewest beams to process."""
    order = sorted(beam_sets, key=np.asarray(direction).tolist().__getitem__)
    member = np.zeros((len(order), max(rows.max() for rows in beam_sets.values()) + 1), bool)
    for heard, user in zip(member, order):
        heard[beam_sets[user]] = True
    masks = [int.from_bytes(bits) for bits in np.packbits(member, axis=1)]
    best: list[tuple[int, int]] = [(0, 0)]
    for end in range(1, len(order) + 1):
        union, options = 0, []
        for start in range(end - 1, max(end - most, 0) - 1, -1):
            union |= masks[start]
            options.append((best[start][0] + union.bit_count() + group_cost, start))
        best.append(min(options))
    groups, end = [], len(order)
    while end:
        groups.append(order[best[end][1] : end])
        end = best[end][1]
    return groups[::-1]
