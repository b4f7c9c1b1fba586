"""What the receiver sees, drawn: one figure for the Qt display and for picture files."""

import importlib.util
import io
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..phy.report import FrameReport
from .summary import Summary
from .user_totals import sent_packets

SIZE_INCHES = (12.0, 10.0)
_FORMATS = (".png", ".svg", ".pdf")
_MOST_CONSTELLATIONS = 4
_MOST_POINTS = 1500
_MOST_LABELS = 96
_LANES = 8
_PLAIN, _CHOSEN, _LOST = "#2b6ca3", "#e08a00", "#c0392b"


def check_picture_path(path: str | Path) -> None:
    """Refuses, before the work is done, a picture that could not be saved after it."""
    if Path(path).suffix.lower() not in _FORMATS:
        raise InputError(f"{path}: cannot draw this kind of file; end it in {', '.join(_FORMATS)}")
    require_matplotlib()


def require_matplotlib() -> None:
    if importlib.util.find_spec("matplotlib") is None:
        raise InputError("drawing needs Matplotlib; install python3-matplotlib")


def save_picture(summary: Summary, path: str | Path, user: int | None = None) -> None:
    """Draws a run. With no ``user`` it shows the constellation of the one that lost most."""
    check_picture_path(path)
    from matplotlib.figure import Figure

    figure = Figure(figsize=SIZE_INCHES, dpi=110)
    draw(figure, summary, user)
    image = io.BytesIO()
    figure.savefig(image, format=Path(path).suffix[1:].lower())
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_bytes(image.getvalue())


def draw(figure: Any, summary: Summary, user: int | None = None) -> None:
    """Replaces what a Matplotlib figure shows."""
    figure.clear()
    report = summary.latest
    if report is None:
        figure.text(0.5, 0.5, "No frame received", ha="center", size=14, color="grey")
        return
    users = len(report.active)
    if user is None:
        user = _worst_user(summary, report)
    if not 0 <= user < users:
        raise InputError(f"there is no user {user}; choose one from 0 to {users - 1}")
    rows = figure.add_gridspec(
        3, 1, height_ratios=(1.6, 1.1, 1.9), left=0.06, right=0.985, top=0.92, bottom=0.05
    )
    rows.update(hspace=0.3)
    top = rows[0].subgridspec(2, 1, hspace=0.04)
    spectrum = figure.add_subplot(top[0])
    _draw_beams(spectrum, figure.add_subplot(top[1], sharex=spectrum), report, user)
    _draw_constellations(figure, rows[1], report, user)
    bottom, totals = rows[2].subgridspec(2, 3, wspace=0.2, hspace=0.75), summary.users
    snr, lost, history, start, offset, clock = map(figure.add_subplot, bottom)
    _draw_by_user(snr, totals.snr_db.value(), user, _PLAIN, "Mean SNR (dB)")
    _draw_by_user(lost, totals.lost, user, _LOST, "Packets lost")
    _draw_history(history, summary)
    _draw_by_user(start, totals.start_seconds, user, _PLAIN, "Start of first frame (s)")
    _draw_by_user(offset, totals.offset_hz.value(), user, _PLAIN, "Frequency offset (Hz)")
    _draw_by_user(clock, totals.clock_ppm.value(), user, _PLAIN, "Clock error (ppm)")
    for axes in (offset, clock):  # or a negligible error would fill the panel
        axes.set_ylim(min(axes.get_ylim()[0], -1), max(axes.get_ylim()[1], 1))
    for axes in (lost, history):
        axes.set_ylim(0, max(axes.get_ylim()[1], 4))
        axes.locator_params(axis="y", integer=True)
    for axes in figure.axes:
        axes.tick_params(labelsize=8)
        axes.locator_params(axis="y", nbins=4)
    expected, missing = int(totals.sent.sum()), int(totals.lost.sum())
    figure.suptitle(
        f"{summary.frames} frames received, {summary.skipped} missed or dropped;  "
        f"{expected - missing} of their {expected} packets decoded;  "
        f"{int(np.sum(report.active))} of {users} users active",
        y=0.98,
        size=12,
    )


def _worst_user(summary: Summary, report: FrameReport) -> int:
    snr = np.nan_to_num(np.asarray(report.snr_db, float))
    return int(np.lexsort((snr, -summary.users.lost, ~np.asarray(report.active, bool)))[0])


def _draw_beams(spectrum: Any, beams: Any, report: FrameReport, user: int) -> None:
    cosines, power = np.asarray(report.beam_cosines), np.asarray(report.beam_power, float)
    order = np.argsort(cosines)
    level = 10 * np.log10(np.maximum(power, 0.1))
    spectrum.plot(cosines[order], level[order], color=_PLAIN, linewidth=1)
    spectrum.set_title(f"Beam spectrum and each user's beams, frame {report.index}", size=10)
    spectrum.set_ylabel("dB over noise", size=9)
    spectrum.tick_params(labelbottom=False)
    spectrum.grid(alpha=0.3)
    spectrum.set_xlim(-1, 1)
    # Neighbours in direction get different rows, so that their overlap can be seen.
    sets = {u: np.asarray(own) for u, own in enumerate(report.user_cosines) if len(own)}
    shown = sorted((u for u in sets if report.active[u]), key=lambda u: np.median(sets[u]))
    lanes = min(len(shown), _LANES)
    for rank, number in enumerate(shown):
        lane, own = rank % lanes, sets[number]
        colour = _CHOSEN if number == user else _PLAIN
        beams.plot(own, np.full(len(own), lane), "|", color=colour, markersize=5, mew=1.6)
        if number == user or len(shown) <= _MOST_LABELS:
            style = {"size": 7, "ha": "right", "va": "center", "clip_on": True}
            beams.text(own.min() - 0.005, lane, str(number), **style)
        if number == user:
            across = spectrum.get_xaxis_transform()
            spectrum.vlines(own, 0, 1, transform=across, color=_CHOSEN, alpha=0.35, zorder=0)
    beams.set_ylim(-1, max(lanes, 1))
    beams.set_yticks([])
    beams.set_ylabel("users", size=9)
    beams.set_xlabel("directional cosine", size=9, labelpad=1)
    beams.grid(alpha=0.3)


def _draw_constellations(figure: Any, place: Any, report: FrameReport, user: int) -> None:
    shown: list[tuple[int, NDArray[Any]]] = []
    for iteration, everyone in enumerate(report.constellations if report.active[user] else []):
        # A user that is no longer detected keeps its last points, which are no new result.
        if not shown or not np.array_equal(everyone[user], shown[-1][1], equal_nan=True):
            shown.append((iteration, everyone[user]))
    del shown[_MOST_CONSTELLATIONS - 1 : -1]
    columns = place.subgridspec(1, max(len(shown), 3), wspace=0.1)
    for column, (iteration, points) in enumerate(shown):
        axes, points = figure.add_subplot(columns[0, column]), points[:_MOST_POINTS]
        axes.plot(points.real, points.imag, ".", color=_CHOSEN, markersize=2.5)
        axes.set(xlim=(-1.6, 1.6), ylim=(-1.6, 1.6), aspect="equal", xticks=[-1, 0, 1])
        axes.set_title(f"User {user}, iteration {iteration + 1}", size=10)
    if len(shown) < 3:
        sent = sent_packets(report)[user]
        decoded = f"had {report.decoded[user]} of {sent} packets decoded in this frame"
        note = f"User {user} {decoded if report.active[user] else 'is silent'}"
        room = columns[0, len(shown) :].get_position(figure)
        figure.text(*room.get_points().mean(axis=0), note, ha="center", color="grey", size=9)


def _draw_by_user(axes: Any, values: NDArray[Any], user: int, colour: str, title: str) -> None:
    # One stepped outline, since hundreds of separate bars are too slow to redraw each frame.
    values = np.nan_to_num(values)
    edges = (np.arange(len(values))[:, None] + (-0.4, 0.4)).ravel()
    axes.stairs(np.insert(values, range(1, len(values)), 0), edges, fill=True, color=colour)
    axes.bar(user, values[user], 0.8, color=_CHOSEN)
    axes.set_title(title, size=10)
    axes.set_xlabel("user", size=9, labelpad=1)
    axes.set_xlim(-0.7, len(values) - 0.3)
    axes.locator_params(axis="x", integer=True, nbins=8)


def _draw_history(axes: Any, summary: Summary) -> None:
    frame, after_one, at_end, skipped = np.array(summary.history).T
    axes.plot(frame, after_one, ".-", color="grey", linewidth=1, label="first iteration")
    axes.plot(frame, at_end, ".-", color=_LOST, linewidth=1, label="last")
    if skipped.any():
        across = axes.get_xaxis_transform()
        places = frame[skipped > 0] - 0.5
        axes.vlines(
            places, 0, 1, "black", ":", label="frames missed", transform=across, linewidth=1
        )
    axes.set_title("Packets not decoded", size=10)
    axes.set_xlabel("frame", size=9, labelpad=1)
    axes.set_xlim(frame.min() - 1, frame.max() + 1)
    axes.set_ylim(0, 1.4 * after_one.max() + 1)
    axes.locator_params(axis="x", integer=True, nbins=6)
    axes.legend(fontsize=7, ncol=3, loc="upper center", frameon=False, columnspacing=0.8)
