"""Error-rate plots."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from .statistics import TARGET
from .sweep import BOUND

Rows = Sequence[dict[str, Any]]
# Okabe and Ito's colours, which colour-blind readers can tell apart.
COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#8c6d31", "#777777")
_MARKERS = "osD^vPX*"
_RATES = {"ber": "bit error rate", "cer": "codeword error rate"}


def new_figure(panels: int, width: float = 4.4, **options: Any) -> tuple[Any, Any]:
    from matplotlib.figure import Figure

    figure = Figure((width * panels, 4.4), dpi=90, layout="constrained")
    axes = figure.subplots(1, panels, squeeze=False, **options)[0]
    for axis in axes:
        axis.grid(True, alpha=0.3)
    return figure, axes


def finish(figure: Any, title: str, path: Path) -> None:
    """Adds one legend below all panels, and saves."""
    entries: dict[str, Any] = {}
    for axis in figure.axes:
        handles, labels = axis.get_legend_handles_labels()
        entries |= dict(zip(labels, handles))
    width, height = figure.get_size_inches()
    longest = max(map(len, entries), default=0)
    columns = max(1, min(len(entries), int(width / (0.7 + 0.07 * longest))))
    below = 0.2 + 0.22 * -(-len(entries) // columns)
    figure.set_size_inches(width, height + below)
    share = below / (height + below)
    figure.get_layout_engine().set(rect=(0, share, 1, 1 - share))
    legend = figure.legend(
        entries.values(),
        entries.keys(),
        loc="lower center",
        ncol=columns,
        fontsize=9,
        frameon=False,
    )
    for text in (*legend.get_texts(), figure.suptitle(title, fontsize=11)):
        text.set_parse_math(False)  # Users' names are text, dollar signs and all.
    figure.savefig(path)


def draw_rates(
    axis: Any, rows: Rows, rate: str, names: Mapping[str, str], iteration: int | None = None
) -> None:
    """A curve for each detector in ``names``, after ``iteration`` or its last.

    Bars are 95 % intervals. A point with no errors has no place on the scale and is left out.
    """
    for number, (label, name) in enumerate(names.items()):
        own = [row for row in rows if row["detector"] == label]
        last = max((row["iteration"] for row in own), default=0)
        own = [r for r in own if r["iteration"] == min(iteration or last, last) and r[rate] > 0]
        style: dict[str, Any] = {"color": "black", "linestyle": "--"}
        if label != BOUND:
            style = {"color": COLOURS[number % 8], "marker": _MARKERS[(number + number // 8) % 8]}
        snr_db, values = [row["snr_db"] for row in own], np.array([row[rate] for row in own])
        axis.plot(snr_db, values, label=name, markersize=4, linewidth=1.3, **style)
        if rate == "cer":
            limits = [[row[f"cer_{end}"] for row in own] for end in ("low", "high")]
            beside = np.add(snr_db, 0.04 * (number - (len(names) - 1) / 2))
            axis.vlines(beside, *limits, color=style["color"], alpha=0.3, linewidth=1)
    seen = [row[rate] for row in rows if row[rate] > 0] or [1e-3, 1]
    axis.set_ylim(min(seen) / 2, max(seen) * 2)
    axis.set(yscale="log", xlabel="SNR (dB)", ylabel=_RATES[rate])
    points = [row["snr_db"] for row in rows]
    axis.set_xlim(min(points) - 0.4, max(points) + 0.4)
    if rate == "cer":
        axis.axhline(TARGET, color="grey", linewidth=0.7)
    if not any(row[rate] for row in rows):
        axis.text(0.5, 0.5, "no errors", transform=axis.transAxes, horizontalalignment="center")


def plot_sweep(rows: Rows, title: str, path: Path, names: Mapping[str, str] | None = None) -> None:
    """Bit errors after the first and the last iteration, and codeword errors after the last."""
    names = names or {row["detector"]: row["detector"] for row in rows}
    last = max(row["iteration"] for row in rows)
    panels = dict.fromkeys([("ber", 1), ("ber", last), ("cer", last)])
    figure, axes = new_figure(len(panels), 3.7)
    for axis, (rate, iteration) in zip(axes, panels):
        draw_rates(axis, rows, rate, names, iteration)
        axis.set_title(f"iteration {iteration}", fontsize=10)
    finish(figure, title, path)
