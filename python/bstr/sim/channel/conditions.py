"""Propagation conditions by name: the ray-traced tables and those of ITU-R F.1487."""

import dataclasses
import functools
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...phy.waveform.layout import PREFIX_SECONDS
from ...textfile import suggestion
from .path_table import Condition, Modes, read_path_table

RAY_TRACED = ("winter", "summer", "spring")
# Two paths of equal mean power: differential delay in ms, Doppler spread in Hz.
WATTERSON = {
    "itu-low-quiet": (0.5, 0.5),
    "itu-low-moderate": (2.0, 1.5),
    "itu-low-disturbed": (6.0, 10.0),
    "itu-mid-quiet": (0.5, 0.1),
    "itu-mid-moderate": (1.0, 0.5),
    "itu-mid-disturbed": (2.0, 1.0),
    "itu-mid-nvis": (7.0, 1.0),
    "itu-high-quiet": (1.0, 0.5),
    "itu-high-moderate": (3.0, 10.0),
    "itu-high-disturbed": (7.0, 30.0),
}
CONDITIONS = (*RAY_TRACED, *WATTERSON)


def load_condition(name: str) -> Condition:
    """The condition of a built-in name or of a path table's file."""
    if name in CONDITIONS:
        return _built_in(name)
    path = Path(name).expanduser()
    if not name or (not path.exists() and not path.suffix and len(path.parts) <= 1):
        raise InputError(f"no condition or file is named {name!r}; {suggestion(name, CONDITIONS)}")
    return read_path_table(path)


@functools.cache
def _built_in(name: str) -> Condition:
    if name in RAY_TRACED:
        return _within_prefix(read_path_table(Path(__file__).parent / "modes" / f"{name}.csv"))
    delay_ms, doppler_hz = WATTERSON[name]
    # The recommendation has no directions and one link. These are one and two hops of the F
    # layer, with first arrivals over 1 ms, as users at different ranges would have.
    low, high = ((60, 75), (74, 82)) if name.endswith("nvis") else ((12.0, 16.0), (28.0, 35.0))
    links = [
        Modes(
            elevation=np.radians([np.interp(share, (0, 1), span[::-1]) for span in (low, high)]),
            delay=np.array([share, share + delay_ms]) * 1e-3,
            power=np.full(2, 0.5),
        )
        for share in np.linspace(0, 1, 17)
    ]
    return Condition(tuple(links), doppler_hz=doppler_hz)


def _within_prefix(condition: Condition) -> Condition:
    """Far users send early, by just enough that all paths of all users arrive within 4 ms."""
    firsts = np.array([link.delay.min() for link in condition.links])
    room = PREFIX_SECONDS - np.array([np.ptp(link.delay) for link in condition.links])
    kept = min(1, (room[firsts > 0] / firsts[firsts > 0]).min())
    links = (
        dataclasses.replace(link, delay=link.delay - first * (1 - kept))
        for link, first in zip(condition.links, firsts)
    )
    return Condition(tuple(links))
