"""Runs a sweep. Draws count in their own order, so no result depends on who ran what, or when."""

import contextlib
import itertools
from collections.abc import Callable, Iterator
from concurrent.futures import (
    FIRST_COMPLETED,
    BrokenExecutor,
    CancelledError,
    Future,
    wait,
)
from pathlib import Path

from .journal import Journal
from .results import FILES, Results
from .sweep import Sweep
from .trial import Counts, Point
from .workers import Workers, dask_workers, default_jobs, local_workers

_FEWEST_DRAWS = 4  # before errors can end a point: one bad draw can hold any number of them

Report = Callable[[float, str], None]


class _Tally:
    """The draws that count towards one SNR, for all detectors alike."""

    def __init__(self, sweep: Sweep, snr_db: float, journal: Journal) -> None:
        self._sweep, self._journal = sweep, journal
        self._points = [(snr_db, label) for label in sweep.detectors]
        self._errors = dict.fromkeys(sweep.receivers or sweep.detectors, 0)
        self.taken: dict[Point, list[Counts]] = {point: [] for point in self._points}
        self.draws = self.codewords = 0

    @property
    def share(self) -> float:
        """How much of the work is done."""
        sweep = self._sweep
        share = self.codewords / sweep.codewords if sweep.codewords else self.draws / sweep.draws
        if sweep.errors:
            errors = min(self._errors.values()) / sweep.errors
            share = max(share, min(errors, self.draws / _FEWEST_DRAWS))
        return min(share, 1)

    def missing(self, draw: int) -> list[Point]:
        return [point for point in self._points if draw not in self._journal.counts.get(point, ())]

    def advance(self) -> None:
        while self.share < 1 and not self.missing(self.draws):
            for point in self._points:
                counts = self._journal.counts[point][self.draws]
                self.taken[point].append(counts)
                if point[1] in self._errors:
                    self._errors[point[1]] += counts.codeword_errors[-1]
            self.draws, self.codewords = self.draws + 1, self.codewords + counts.codewords


def run_sweep(
    sweep: Sweep,
    out: str | Path | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    force: bool = False,
    progress: Report | None = None,
) -> Results:
    """Runs on ``jobs`` local processes (all cores by default), or on a Dask cluster.

    With a folder ``out``, trials already in it are not run again, and the tables and the plot are
    written there, after an interruption too. ``progress`` is given the share done and a remark.
    """
    folder = None if out is None else Path(out)
    with (
        dask_workers(sweep, scheduler)
        if scheduler is not None
        else local_workers(sweep, default_jobs(sweep) if jobs is None else jobs) as workers,
        contextlib.closing(Journal(sweep, folder, force, FILES)) as journal,
    ):
        tallies = [_Tally(sweep, snr_db, journal) for snr_db in sweep.snr_db]
        try:
            _work(sweep, tallies, journal, workers, progress or (lambda *_: None))
        except (BrokenExecutor, CancelledError) as error:
            raise OSError(
                "a worker died or the cluster was lost; if memory ran out, use fewer jobs"
            ) from error
        finally:
            for tally in tallies:
                tally.advance()
            taken = {point: counts for tally in tallies for point, counts in tally.taken.items()}
            results = Results(sweep, taken, all(tally.share == 1 for tally in tallies))
            if folder is not None and any(taken.values()):
                results.save(folder)
    return results


def _tasks(
    sweep: Sweep, tallies: list[_Tally], workers: Workers
) -> Iterator[tuple[int, list[Point]] | None]:
    """Draws in order, each for the SNRs still open. None means wait for those that are out."""
    for draw in itertools.count():
        # Only where users come and go can the planned draws bring too few codewords.
        while draw >= sweep.draws and any(t.share < 1 and t.draws < draw for t in tallies):
            yield None
        wanted = [t.missing(draw) for t in tallies if t.share < 1 and t.missing(draw)]
        # Each part renders the draw again, which pays only while cores would stand idle.
        parts = min(len(wanted), -(-max(workers.slots(), 1) // sweep.draws)) if wanted else 0
        for part in range(parts):
            yield draw, [point for points in wanted[part::parts] for point in points]
        if not wanted:
            yield None


def _work(
    sweep: Sweep, tallies: list[_Tally], journal: Journal, workers: Workers, progress: Report
) -> None:
    running: dict[Future[list[Counts]], tuple[int, list[Point]]] = {}
    tasks = _tasks(sweep, tallies, workers)
    while True:
        for tally in tallies:
            tally.advance()
        shares = [tally.share for tally in tallies]
        if min(shares) == 1:
            return
        slots, draws = workers.slots(), max(tally.draws for tally in tallies)
        remark = f"{draws} draws, {shares.count(1)} of {len(shares)} SNRs done"
        progress(sum(shares) / len(shares), remark if slots else "waiting for a Dask worker")
        while len(running) < max(slots, 1) and (task := next(tasks)) is not None:
            running[workers.submit(*task)] = task
        for future in wait(running, timeout=1, return_when=FIRST_COMPLETED).done:
            draw, points = running.pop(future)
            for point, counts in zip(points, future.result()):
                journal.add(point, draw, counts)
