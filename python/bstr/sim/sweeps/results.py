"""A sweep's rows and thresholds, and their files."""

import csv
import io
import json
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ...phy.waveform.layout import layout_of
from .journal import describe
from .statistics import TARGET, Estimate, crossings, estimate, interval
from .sweep import Sweep
from .trial import Counts, Point

FORMAT = 1
FILES = ("results.json", "results.csv", "ber.png")


@dataclass(frozen=True)
class Results:
    sweep: Sweep
    _counts: dict[Point, list[Counts]]  # by draw
    complete: bool

    def rows(self) -> list[dict[str, Any]]:
        """One for each detector, SNR and iteration. ``_low`` and ``_high`` are 95 % limits."""
        layout, rows = layout_of(self.sweep.profile), []
        for label in self.sweep.detectors:
            for snr_db in self.sweep.snr_db:
                draws = self._counts[snr_db, label]
                sizes = np.array([counts.codewords for counts in draws])
                for iteration in range(len(draws[0].bit_errors) if draws else 0):
                    row = {"detector": label, "snr_db": snr_db, "iteration": iteration + 1}
                    row["draws"] = len(draws)
                    for unit, rate, size in (
                        ("codeword", "cer", sizes),
                        ("bit", "ber", sizes * layout.word_bytes * 8),
                    ):
                        errors = np.array([getattr(c, f"{unit}_errors")[iteration] for c in draws])
                        low, high = interval(errors, size, len(draws) * layout.users)
                        total, wrong = int(size.sum()), int(errors.sum())
                        row |= {f"{unit}s": total, f"{unit}_errors": wrong}
                        row |= {
                            rate: wrong / max(total, 1),
                            f"{rate}_low": low,
                            f"{rate}_high": high,
                        }
                    rows.append(row | {"false_packets": sum(c.false_packets for c in draws)})
        return rows

    def threshold(
        self,
        detector: str,
        iteration: int = -1,
        against: str | None = None,
        against_iteration: int = -1,
        target: float = TARGET,
    ) -> Estimate:
        """The SNR at a codeword error rate of ``target``, and its 95 % limits.

        Iterations count from 1, and -1 is the last. With ``against``, how much more it is than
        that detector's; the draws are shared, so this is far more certain than either. None where
        the SNRs do not bracket the rate, and for the limits also under four draws.
        """
        values = self._crossings(detector, iteration, target)
        if against is not None:
            values = values - self._crossings(against, against_iteration, target)
        return estimate(values, self._draws())

    def thresholds(self) -> list[dict[str, Any]]:
        """Each detector's by iteration, and its gap to the first detector's last."""
        rows = []
        for label in self.sweep.detectors:
            for iteration in range(1, self.sweep.curve(label).profile.receiver.iterations + 1):
                row: dict[str, Any] = {"detector": label, "iteration": iteration, "cer": TARGET}
                for name, against in (("snr", None), ("gap", self.sweep.detectors[0])):
                    keys = (f"{name}_db", f"{name}_low_db", f"{name}_high_db")
                    row |= zip(keys, self.threshold(label, iteration, against))
                rows.append(row)
        return rows

    def save(self, folder: Path) -> None:
        from .plots import plot_sweep

        rows, sweep = self.rows(), self.sweep
        settings = {**describe(sweep), "codewords": sweep.codewords, "errors": sweep.errors}
        document = {"format": FORMAT, "complete": self.complete, "sweep": settings}
        document |= {"thresholds": self.thresholds(), "rows": rows}
        write_whole(folder / FILES[0], json.dumps(document, indent=1, allow_nan=False) + "\n")
        table = io.StringIO()
        writer = csv.DictWriter(table, [*rows[0], "format"], lineterminator="\n")
        writer.writeheader()
        for row in rows:
            writer.writerow({**row, "detector": _as_text(row["detector"]), "format": FORMAT})
        write_whole(folder / FILES[1], table.getvalue())
        plot_sweep(rows, title_of(sweep), folder / FILES[2])

    def _draws(self) -> int:
        return max(map(len, self._counts.values()))

    def _crossings(self, label: str, iteration: int, target: float) -> np.ndarray:
        points = [snr_db for snr_db in self.sweep.snr_db if self._counts[snr_db, label]]
        draws = [self._counts[snr_db, label] for snr_db in points]
        if not points:
            return np.array([np.nan])
        place = iteration - 1 if iteration > 0 else iteration
        errors = [np.array([counts.codeword_errors[place] for counts in each]) for each in draws]
        sizes = [np.array([counts.codewords for counts in each]) for each in draws]
        return crossings(points, errors, sizes, self._draws(), target)


def title_of(sweep: Sweep) -> str:
    layout, name = layout_of(sweep.profile), Path(sweep.channel.condition).name
    mode = (
        f"{2**layout.bits_per_symbol}-QAM" if layout.version == 1 else f"mode {layout.mode.number}"
    )
    return (
        f"{layout.antennas} antennas, {layout.users} users, {mode}, {name}, "
        f"{sweep.channel.placement}, {sweep.csi} channel{', time domain' * sweep.time_domain}"
    )


def write_whole(path: Path, text: str) -> None:
    """Replaces the file only once the new one is complete."""
    draft = path.with_name(f".{path.name}.part")
    try:
        draft.write_text(text, "utf-8")
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def _as_text(cell: str) -> str:
    """A spreadsheet would run a cell that starts like a formula."""
    return f"'{cell}" if cell.lstrip()[:1] in tuple("=+-@") else cell
