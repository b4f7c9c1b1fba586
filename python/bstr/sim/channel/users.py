"""What each user has of its own: a bearing, a power, and clocks that nobody else shares."""

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from ...phy.waveform.layout import Layout
from .settings import ChannelSettings, random_stream

HALF_SECTOR = np.radians(70)


def listed_or(settings: ChannelSettings, name: str, drawn: np.ndarray) -> NDArray[np.float64]:
    """The list ``each_<name>`` if it is given, or else what was drawn."""
    listed = getattr(settings, f"each_{name}")
    if listed and len(listed) != len(drawn):
        raise InputError(
            f"each_{name} has {len(listed)} values and the profile {len(drawn)} users; "
            "give one for each user"
        )
    return np.asarray(listed or drawn, float)


def azimuths(layout: Layout, settings: ChannelSettings, seed: int) -> NDArray[np.float64]:
    sines = _place(layout, settings.placement, random_stream(seed, "places"))
    return np.radians(listed_or(settings, "bearing_deg", np.degrees(np.arcsin(sines))))


def _place(layout: Layout, placement: str, rng: np.random.Generator) -> NDArray[np.float64]:
    """The sine of each user's azimuth. A user's number says nothing of it."""
    users, edge = layout.users, np.sin(HALF_SECTOR)
    if placement == "random":
        return np.asarray(np.sin(rng.uniform(-HALF_SECTOR, HALF_SECTOR, users)))
    size = min(4, users) if placement == "clustered" else 1
    clusters = -(-users // size)
    # The array resolves the sine evenly, so that is what a scheduler would spread.
    slot = 2 * edge / clusters
    centres = (np.arange(clusters) + 0.5 + rng.uniform(-0.25, 0.25, clusters)) * slot - edge
    grid_step = 1 / (2 * layout.antennas * layout.carrier_hz * layout.antenna_delay)
    apart = min(2.5 * grid_step, slot / size)
    reach = edge - apart * (size - 1) / 2
    sines = np.clip(centres, -reach, reach)[:, None] + apart * (np.arange(size) - (size - 1) / 2)
    return np.asarray(rng.permutation(sines.ravel()[:users]))
