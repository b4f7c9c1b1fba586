"""Where a sweep's trials run: in this process, on local cores, or on a Dask cluster."""

import contextlib
import multiprocessing
import os
import pickle
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ProcessPoolExecutor
from dataclasses import dataclass
from typing import Any

from ...phy.detection import detectors
from ...phy.waveform.layout import layout_of
from ..channel.settings import checked_number
from .cluster import connect
from .sweep import Sweep
from .trial import Counts, Point, run_trial

_SPECTRA_A_JOB = 16  # a trial's peak memory, in frames' spectra


@dataclass(frozen=True)
class Workers:
    submit: Callable[[int, list[Point]], "Future[list[Counts]]"]  # a draw and its points
    slots: Callable[[], int]  # how many trials can run now


def plug_ins(sweep: Sweep) -> dict[str, Callable[..., Any]]:
    """The sweep's detectors that were added with register_detector."""
    names = {sweep.curve(label).detector for label in sweep.detectors}
    registered = detectors.registered_detectors()
    return {name: function for name, function in registered.items() if name in names}


def default_jobs(sweep: Sweep) -> int:
    """A job for each core, as far as memory goes."""
    layout = layout_of(sweep.profile)
    each = _SPECTRA_A_JOB * 8 * layout.numerology.symbols * layout.subcarriers * layout.antennas
    memory = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
    return max(1, min(len(os.sched_getaffinity(0)), memory // each))


@contextlib.contextmanager
def local_workers(sweep: Sweep, jobs: int) -> Iterator[Workers]:
    if checked_number("jobs", jobs, int, 1, 1024) == 1:

        def run_here(draw: int, points: list[Point]) -> "Future[list[Counts]]":
            future: Future[list[Counts]] = Future()
            future.set_result(run_trial(sweep, draw, points))
            return future

        yield Workers(run_here, lambda: 1)
        return
    # Forked, so that workers inherit detectors that were plugged in, even in a notebook.
    others = set(multiprocessing.active_children())
    pool = ProcessPoolExecutor(jobs, multiprocessing.get_context("fork"), _adopt, (os.getpid(),))
    try:
        yield Workers(lambda *trial: pool.submit(run_trial, sweep, *trial), lambda: jobs)
    finally:
        for child in set(multiprocessing.active_children()) - others:
            child.terminate()
        pool.shutdown(cancel_futures=True)


def _adopt(parent: int) -> None:
    """Leaves Ctrl-C to the parent, and does not outlive it."""
    os.environ.setdefault("BSTR_THREADS", "1")  # The workers fill the cores between them.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.SIG_DFL)

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    threading.Thread(target=watch, daemon=True).start()


@contextlib.contextmanager
def dask_workers(sweep: Sweep, address: str) -> Iterator[Workers]:
    with connect(address) as client:
        import cloudpickle

        executor, functions = client.get_executor(pure=False), plug_ins(sweep)
        for function in functions.values():
            home = getattr(function, "__module__", None) or ""
            if home.startswith("bstr_plugin_"):  # A file that workers cannot import.
                cloudpickle.register_pickle_by_value(sys.modules[home])

        def submit(draw: int, points: list[Point]) -> "Future[list[Counts]]":
            # As bytes, or Dask would take the arguments apart in search of its own keys.
            return executor.submit(_run_remote, cloudpickle.dumps((sweep, functions, points)), draw)

        yield Workers(submit, lambda: sum(client.nthreads().values()))


def _run_remote(task: bytes, draw: int) -> list[Counts]:
    sweep, functions, points = pickle.loads(task)
    for name, function in functions.items():
        detectors.register_detector(name, function)
    return run_trial(sweep, draw, points)
