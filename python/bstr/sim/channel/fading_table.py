"""A table of measured fading, from CSV, and its replay."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from .csv_table import Column, Table
from .path_table import HOP_ELEVATIONS_DEG, MAX_DELAY_SPREAD_MS, MAX_PATHS, Condition, Modes
from .settings import random_stream

FADING_COLUMNS = {
    "time": Column(("time_s",), 0, 1e10, required=True),
    "real": Column(("real",), -1e12, 1e12, required=True),
    "imaginary": Column(("imaginary", "imag"), -1e12, 1e12, required=True),
    "delay": Column(("delay_ms",), 0, 1000, required=True),
    "stretch": Column(("stretch",), 0, 1e9),
    "path": Column(("path",), 0, 1e9),
    "elevation": Column(("elevation_deg",), 0, 90),
}
_MAX_TRACKS = 10_000
_MIN_STEP_S = 1e-3
_MAX_GAP_STEPS = 4  # a spline swings wildly across more

Columns = dict[str, NDArray[np.float64]]


def fading_condition(table: Table) -> Condition:
    """A link for each stretch, with its mean power made 1."""
    columns = table.numbers(FADING_COLUMNS)
    columns["line"] = np.array([line for line, _ in table.rows], float)
    columns.setdefault("stretch", np.zeros(len(table.rows)))
    columns.setdefault("path", columns["delay"])
    if np.unique([columns["stretch"], columns["path"]], axis=1).shape[1] > _MAX_TRACKS:
        raise InputError(f"the stretches have over {_MAX_TRACKS} paths in all; keep fewer")
    stretches = _split(columns, "stretch")
    ranges = np.linspace(0, 1, len(stretches) + 2)[1:-1]
    return Condition(tuple(map(_link, stretches, ranges)))


def _split(columns: Columns, by: str) -> list[Columns]:
    order = np.lexsort((columns["time"], columns[by]))
    parts = np.split(order, np.flatnonzero(np.diff(columns[by][order])) + 1)
    return [{name: values[rows] for name, values in columns.items()} for rows in parts]


def _link(stretch: Columns, share: float) -> Modes:
    import scipy.interpolate

    paths = _split(stretch, "path")
    where = f"the stretch at line {stretch['line'].min():.0f}"
    if len(paths) > MAX_PATHS or np.ptp(stretch["delay"]) > MAX_DELAY_SPREAD_MS:
        raise InputError(f"{where} has over {MAX_PATHS} paths or {MAX_DELAY_SPREAD_MS} ms of delay")
    for path in paths:
        _check(path, stretch["time"][[0, -1]])
    gains = [path["real"] + 1j * path["imaginary"] for path in paths]
    power = np.array([np.mean(np.abs(gain) ** 2) for gain in gains])
    if not power.all():
        raise InputError(f"{where} has a path whose gains are all 0; delete its rows")
    delay = np.array([path["delay"][0] for path in paths]) - stretch["delay"].min()
    if "elevation" in stretch:
        elevation = np.array([path["elevation"][0] for path in paths])
    else:  # Later paths have climbed higher.
        low, high = (np.interp(share, (0, 1), span) for span in HOP_ELEVATIONS_DEG)
        elevation = low + (high - low) * delay / (delay.max() or 1)
    splines = tuple(
        scipy.interpolate.CubicSpline(path["time"] - path["time"][0], gain / np.sqrt(mean))
        for path, gain, mean in zip(paths, gains, power)
    )
    return Modes(np.radians(elevation), delay * 1e-3, power / power.sum(), measured=splines)


def _check(path: Columns, ends: np.ndarray) -> None:
    steps, lines = np.diff(path["time"]), path["line"]
    if not len(steps) or not np.array_equal(path["time"][[0, -1]], ends):
        raise InputError(
            f"line {lines[0]:.0f}: this path does not run from {ends[0]:g} to a later "
            f"{ends[1]:g} s; give all paths of a stretch the same first and last time"
        )
    fixed = [path[name] for name in ("delay", "elevation") if name in path]
    for wrong, problem in (
        (steps < _MIN_STEP_S * 0.999, "repeats a time, to 1 ms; add a stretch or path column"),
        (steps > _MAX_GAP_STEPS * np.median(steps), "has a gap; start a new stretch there"),
        (np.diff(fixed).any(axis=0), "changes its delay or elevation; start a new stretch there"),
    ):
        if wrong.any():
            raise InputError(f"line {lines[1:][wrong][0]:.0f}: the path {problem}")


class Replay:
    """The links' measured gains at any time, each turned by a random phase.

    Past either end a stretch runs backwards and conjugated, which keeps the gain continuous and
    the Doppler spectrum as it is. A stretch that an earlier user has starts at a random time.
    """

    def __init__(self, seed: int, links: Sequence[Modes]) -> None:
        rng = random_stream(seed, "replay")
        self._splines = [spline for link in links for spline in link.measured]
        self._turn = np.exp(2j * np.pi * rng.random(len(self._splines)))
        starts = [
            rng.uniform(0, 2 * link.measured[0].x[-1]) * any(link is o for o in links[:user])
            for user, link in enumerate(links)
        ]
        self._start = np.repeat(starts, [len(link.measured) for link in links])
        self._phases = [np.angle(spline(spline.x[[0, -1]])) for spline in self._splines]
        self.fastest_hz = max(0.25 / np.median(np.diff(spline.x)) for spline in self._splines)

    def __call__(self, times: NDArray[np.float64]) -> NDArray[np.complex128]:
        """(paths, times)."""
        values = np.empty((len(self._splines), len(times)), complex)
        for row, spline, start, (first, last) in zip(
            values, self._splines, self._start, self._phases
        ):
            length = spline.x[-1]
            laps, place = np.divmod(times + start, 2 * length)
            gain = spline(length - np.abs(length - place))
            gain = np.where(place > length, gain.conj() * np.exp(2j * last), gain)
            row[:] = gain * np.exp(2j * laps * (last - first))
        return np.asarray(values * self._turn[:, None])
