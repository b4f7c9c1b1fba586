"""One run of a flowgraph that holds our blocks, and how a failure ends it.

Left alone, GNU Radio hangs on an exception in ``work`` and exits 0 on one in a message handler,
and a block cannot reach the graph that it runs in. Scripts that GRC generates leave no place for
code of ours either. So ``start``, ``stop`` and ``wait`` of ``gr.top_block`` are wrapped. For a
graph without our blocks they only call the originals, and no two graphs share any state.
"""

import functools
import os
import sys
import threading
import time
import traceback
import weakref
from typing import Any

from gnuradio import gr

from ..._flowgraph_paths import generated_class
from ...errors import InputError

_DRAIN_SECONDS = 10.0  # for decoding what a source gave before it failed
_STOP_SECONDS = 20.0
_start, _stop, _wait = gr.top_block.start, gr.top_block.stop, gr.top_block.wait


class BlockFailure(RuntimeError):
    """A block raised something other than InputError or OSError, which is the ``__cause__``."""


class Run:
    """One run of one flowgraph: its guarded blocks and its first failure."""

    def __init__(self, graph: Any) -> None:
        self.blocks: list[Any] = []  # those that have been started
        self.failure: Exception | None = None
        self.stopped = False  # by top_block.stop(), not by the end of its input
        self.began, self.began_cpu = time.monotonic(), time.process_time()
        self._graph = weakref.ref(graph)
        self._generated = generated_class() is type(graph)
        self._lock = threading.Lock()
        self._starting = threading.Lock()
        self._collected = threading.Event()
        self._waiting = threading.RLock()  # a script's signal handler waits inside a wait

    def start(self, graph: Any, *arguments: Any, **options: Any) -> None:
        with self._starting:
            join(self, graph)
            _start(graph, *arguments, **options)

    def wait(self, graph: Any) -> None:
        """One thread at a time: two that join the same block threads can raise, or hang."""
        with self._waiting:
            _wait(graph)

    def fail(self, error: Exception, drain: bool) -> None:
        with self._lock:
            if self.failure is not None:
                return
            self.failure = error
        threading.Thread(target=self._end, args=(drain,), daemon=True).start()

    def _end(self, drain: bool) -> None:
        graph = self._graph()
        if graph is None:
            return
        with self._starting:  # a block can fail while the others are still being started
            waiter = threading.Thread(target=self.wait, args=(graph,), daemon=True)
        if not drain:
            graph.stop()
        waiter.start()
        waiter.join(_DRAIN_SECONDS if drain else 0)
        if drain and waiter.is_alive() and not self._collected.is_set():
            graph.stop()
        waiter.join(_STOP_SECONDS)
        if self._generated:  # its main thread may be in Qt's loop or at a prompt for good
            self._exit()
        elif not self._collected.wait(2.0):
            self._print()

    def collect(self) -> None:
        """Raises the failure, once, in whoever waited for the graph."""
        if self.failure is None or self._collected.is_set():
            return
        self._collected.set()
        if self._generated:
            self._exit()
        raise self.failure

    def _print(self) -> None:
        print_failure("gr-bstr", self.failure)

    def _exit(self) -> None:
        with self._lock:
            try:
                self._print()
                sys.stdout.flush()
            finally:
                os._exit(2 if isinstance(self.failure, InputError) else 1)


def describe(error: BaseException | None) -> str:
    """A failure in one line."""
    if isinstance(error, OSError) and error.strerror:
        return f"{error.filename}: {error.strerror}" if error.filename else error.strerror
    return str(error)


def print_failure(program: str, error: BaseException | None) -> None:
    """One line; for a bug, also where it happened."""
    if isinstance(error, BlockFailure) and error.__cause__ is not None:
        print("Traceback (most recent call last):", file=sys.stderr)
        traceback.print_tb(error.__cause__.__traceback__)
    print(f"{program}: {describe(error)}", file=sys.stderr, flush=True)


def run_of(block_or_graph: Any) -> Run | None:
    """The latest run of a guarded block, or of a graph that holds one."""
    return vars(block_or_graph).get("_bstr_run")


def parts_of(graph: Any) -> dict[int, Any]:
    """What is connected in a top or hierarchical block, from our first block on."""
    return vars(graph).get("_bstr_parts", {})  # type: ignore[no-any-return]


def join(run: Run, part: Any) -> None:
    """Makes ``run`` that of ``part``, and of all our blocks inside it."""
    if is_ours(part) and run_of(part) is not run:
        vars(part).update(_bstr_run=run, _bstr_failed=False)
        for inner in parts_of(part).values():
            join(run, inner)


def is_ours(part: Any) -> bool:
    """Whether it is a guarded block, or holds one."""
    return hasattr(type(part), "_bstr_guarded") or "_bstr_parts" in getattr(part, "__dict__", ())


@functools.wraps(_start)
def _start_run(graph: Any, *arguments: Any, **options: Any) -> None:
    if is_ours(graph):
        Run(graph).start(graph, *arguments, **options)
    else:
        _start(graph, *arguments, **options)


@functools.wraps(_stop)
def _note_and_stop(graph: Any) -> None:
    if run := run_of(graph):
        run.stopped = True
    _stop(graph)


@functools.wraps(_wait)
def _wait_and_raise(graph: Any) -> None:
    if run := run_of(graph):
        run.wait(graph)
        run.collect()
    else:
        _wait(graph)


gr.top_block.start, gr.top_block.stop = _start_run, _note_and_stop
gr.top_block.wait = _wait_and_raise
