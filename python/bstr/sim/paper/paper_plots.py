"""The plots of bstr reproduce."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ..sweeps.plots import COLOURS, draw_rates, finish, new_figure, plot_sweep
from ..sweeps.results import Results, title_of
from ..sweeps.sweep import BOUND
from .experiments import COARSE, EXACT, HANN, KAISER, NAMES, PAPER

_CURVES = ("16qam", "4qam", "spring", "clustered", "random")
FILES = (*(f"{name}.png" for name in _CURVES), "windows.png", "gamma.png", "costs.png")
# A name, the detector whose colour it takes, and a line style.
_COSTS = {
    "mmse": ("MMSE turbo", "mmse", "-"),
    "mmse-once": ("MMSE, one pass", "mmse", ":"),
    "mmse-gram": ("MMSE turbo on the Gram matrix", "mmse", "--"),
    "bstr": ("BSTR", "bstr", "-"),
    "wbstr-grid": (NAMES[PAPER], PAPER, "-"),
    "wbstr-exact": ("the same, threshold 0", PAPER, ":"),
    "wbstr": ("windowed BSTR, ours", list(NAMES)[3], "-"),
    "bsd": ("BSD", "bsd", "-"),
    "slepian": ("Slepian", "slepian", "-"),
}


def plot_rates(results: dict[str, Results], folder: Path) -> None:
    for name in _CURVES:
        sweep = results[name].sweep
        labels = [label for label in sweep.detectors if label not in (EXACT, COARSE, HANN, KAISER)]
        names = {label: NAMES[label] for label in labels}
        plot_sweep(results[name].rows(), title_of(sweep), folder / f"{name}.png", names)
    figure, axes = new_figure(2, 5.0, sharey=True)
    shown = ("mmse", PAPER, EXACT, COARSE, HANN, KAISER, BOUND)
    names = {label: NAMES[label] for label in shown} | {PAPER: "energy-focusing, 1e-3 (Q = 27)"}
    rows = [row for row in results["16qam"].rows() if row["detector"] in shown]
    for axis, iteration in zip(axes, (1, 3)):
        draw_rates(axis, rows, "ber", names, iteration)
        axis.set_title(f"iteration {iteration}", fontsize=10)
    finish(figure, "Thresholds, and windows at Q = 27", folder / "windows.png")


def plot_leakages(leakages: dict[str, np.ndarray], folder: Path) -> None:
    figure, (axis,) = new_figure(1, 8.0)
    for colour, (name, values) in zip(COLOURS, leakages.items()):
        k = np.flatnonzero(values > 1e-12)  # Some windows have exact zeros at every other k.
        axis.plot(k + 1, values[k], ".", color=colour, markersize=4, label=name)
    for threshold, style in ((1e-3, "--"), (2e-3, ":")):
        axis.axhline(threshold, color="black", linestyle=style, lw=0.8, label=f"{threshold:g}")
    axis.set(xscale="log", yscale="log", xlabel="k", ylabel="|γₖ|", ylim=(1e-7, 1.5))
    finish(figure, "Leakage to the beam k steps away: 256 antennas, F = 2", folder / "gamma.png")


def plot_costs(costs: Sequence[dict[str, Any]], folder: Path) -> None:
    figure, axes = new_figure(2, 5.0)
    users = [row["users"] for row in costs]
    units = {"operations": "complex multiplications", "microseconds": "measured CPU time (µs)"}
    for axis, (kind, unit) in zip(axes, units.items()):
        for key, (name, like, style) in _COSTS.items():
            if key in costs[0][kind]:
                colour = COLOURS[list(NAMES).index(like)]
                values = [row[kind][key] for row in costs]
                axis.plot(users, values, style, color=colour, marker=".", label=name)
        axis.set(yscale="log", xlabel="users", ylabel=unit, xticks=users)
    title = "Cost of a resource element, clustered users: three iterations (BSD, Slepian: one)"
    finish(figure, title, folder / "costs.png")
