"""Propagation conditions by name: the ray-traced tables and those of ITU-R F.1487."""

import dataclasses
import functools
from pathlib import Path

import numpy as np

from ...errors import InputError
from ...phy.waveform.layout import WAVEFORM_1
from ...textfile import suggestion
from .csv_table import read_table
from .fading_table import FADING_COLUMNS, fading_condition
from .path_table import (
    HOP_ELEVATIONS_DEG,
    PATH_COLUMNS,
    Condition,
    Modes,
    path_condition,
    read_path_table,
)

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
TWO_PATH = "two-path"
CONDITIONS = (*RAY_TRACED, *WATTERSON, TWO_PATH)


def load_condition(name: str, echo_ms: float | None = None) -> Condition:
    """The condition of a built-in name, or of a file of paths or of measured fading."""
    if name == TWO_PATH:
        return _two_paths(2.0 if echo_ms is None else echo_ms, 1.0)
    if echo_ms is not None:
        raise InputError(f"echo_ms belongs to the condition {TWO_PATH}; name that, or leave it out")
    if name in RAY_TRACED:
        return _ray_traced(name)
    if name in WATTERSON:
        return _two_paths(*WATTERSON[name], steep=name.endswith("nvis"))
    path = Path(name).expanduser()
    if not name or (not path.exists() and not path.suffix and len(path.parts) <= 1):
        raise InputError(f"no condition or file is named {name!r}; {suggestion(name, CONDITIONS)}")
    with read_table(path, "path table", PATH_COLUMNS, FADING_COLUMNS) as table:
        measured = {"real", "imaginary", "imag"}.intersection(table.header)
        return fading_condition(table) if measured else path_condition(table)


@functools.cache
def _ray_traced(name: str) -> Condition:
    return _within_prefix(read_path_table(Path(__file__).parent / "modes" / f"{name}.csv"))


def _two_paths(delay_ms: float, doppler_hz: float, steep: bool = False) -> Condition:
    # The recommendation has no directions and one link. These are one and two hops of the F
    # layer, with first arrivals over 1 ms, as users at different ranges would have.
    low, high = ((60, 75), (74, 82)) if steep else HOP_ELEVATIONS_DEG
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
    room = WAVEFORM_1.prefix_seconds - np.array([np.ptp(link.delay) for link in condition.links])
    kept = min(1, (room[firsts > 0] / firsts[firsts > 0]).min())
    links = (
        dataclasses.replace(link, delay=link.delay - first * (1 - kept))
        for link, first in zip(condition.links, firsts)
    )
    return Condition(tuple(links))
