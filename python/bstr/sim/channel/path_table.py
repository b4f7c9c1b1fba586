"""A table of propagation paths, from CSV."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from .csv_table import Column, Table, read_table

MAX_PATHS = 64  # a user
MAX_DELAY_SPREAD_MS = 100
HOP_ELEVATIONS_DEG = ((12.0, 16.0), (28.0, 35.0))  # one and two hops, where none are given
PATH_COLUMNS = {
    "elevation": Column(("elevation_deg",), 0, 90, required=True),
    "delay": Column(("delay_ms", "group_delay_ms", "excess_delay_ms"), 0, 1000, required=True),
    "loss": Column(("loss_db", "relative_loss_db", "total_loss_db", "power_db"), -400, 400, True),
    "azimuth": Column(("azimuth_deg",), -180, 360),
    "range": Column(("ground_range_km",), 0, 40_000),
    "user": Column(("user",), 0, 511),
}


@dataclass(frozen=True)
class Modes:
    """The paths of one link."""

    elevation: NDArray[np.float64]  # radians
    delay: NDArray[np.float64]  # seconds after the table's earliest path
    power: NDArray[np.float64]  # sums to 1
    azimuth: NDArray[np.float64] | None = None  # radians from broadside
    measured: tuple[Any, ...] = ()  # each path's gain at unit power, a spline of the time


@dataclass(frozen=True)
class Condition:
    """Links that users draw from at random, or with ``by_user`` one link for each user."""

    links: tuple[Modes, ...]
    by_user: bool = False
    doppler_hz: float = 0.5


def read_path_table(path: str | Path) -> Condition:
    with read_table(path, "path table", PATH_COLUMNS) as table:
        return path_condition(table)


def path_condition(table: Table) -> Condition:
    if "condition" in table.header:
        at = table.header.index("condition")
        if len({tuple(row[at : at + 1]) for _, row in table.rows}) > 1:
            raise InputError("the condition column has several values; keep the rows of one")
    columns = table.numbers(PATH_COLUMNS)
    delay = columns["delay"] - columns["delay"].min()
    if delay.max() > MAX_DELAY_SPREAD_MS:
        raise InputError(f"delays span over {MAX_DELAY_SPREAD_MS} ms; are they in milliseconds?")
    by_user = "user" in columns
    if "azimuth" in columns and not by_user:
        raise InputError("azimuth_deg needs a user column to say whose each path is")
    label = columns.get("user", columns.get("range", np.zeros(len(delay))))
    labels, counts = np.unique(label, return_counts=True)
    if by_user and not np.array_equal(labels, np.arange(len(labels))):
        raise InputError("users must be numbered from 0, with none left out")
    if counts.max() > MAX_PATHS:
        raise InputError(
            f"a link has {counts.max()} paths, over the limit of {MAX_PATHS}; "
            "tell links apart with a user or ground_range_km column"
        )
    links = []
    for rows in np.split(np.argsort(label, kind="stable"), np.cumsum(counts)[:-1]):
        power = 10 ** ((columns["loss"][rows].min() - columns["loss"][rows]) / 10)
        azimuth = np.radians(columns["azimuth"][rows]) if "azimuth" in columns else None
        elevation = np.radians(columns["elevation"][rows])
        links.append(Modes(elevation, delay[rows] * 1e-3, power / power.sum(), azimuth))
    return Condition(tuple(links), by_user)
