"""The one pool of threads that every stage shares."""

import contextlib
import functools
import os
import threading
import weakref
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

from ..errors import InputError

_Item = TypeVar("_Item")
_Outcome = TypeVar("_Outcome")
_PARTS_A_THREAD = 2  # so that a helper which comes late still finds some
_at_work: set[int] = set()  # threads that are running a stage


def stage_threads() -> int:
    """BSTR_THREADS, or every core."""
    text = os.environ.get("BSTR_THREADS", "")
    if not text:
        return len(os.sched_getaffinity(0))
    if not text.isdecimal() or not 1 <= int(text) <= 256:
        raise InputError(f"BSTR_THREADS is {text!r}; give a whole number from 1 to 256")
    return int(text)


@functools.cache
def _pool(threads: int, process: int) -> ThreadPoolExecutor:  # a forked child needs its own
    return ThreadPoolExecutor(threads, "bstr-kernel")


@contextlib.contextmanager
def at_work() -> Iterator[None]:
    """Says that this thread takes a core."""
    _at_work.add(threading.get_ident())
    try:
        yield
    finally:
        _at_work.discard(threading.get_ident())


def in_parts(count: int, work: Callable[[slice], object]) -> None:
    """Calls ``work`` on slices that cover ``range(count)``, side by side."""
    threads = stage_threads()
    parts = max(min(_PARTS_A_THREAD * threads, count), 1) if threads > 1 else 1
    each(work, [slice(count * i // parts, count * (i + 1) // parts) for i in range(parts)])


def each(work: Callable[[_Item], _Outcome], items: Sequence[_Item]) -> tuple[_Outcome, ...]:
    """``work`` of every item, side by side.

    The caller works too, calls for help only while a core is free, and never waits for a helper
    that has not begun. So calls may nest, and cost nothing when the stages fill the cores.
    """
    threads = stage_threads()
    if min(threads, len(items)) <= 1:
        return tuple(map(work, items))
    waiting, outcomes = deque(enumerate(items)), dict[int, _Outcome]()
    helpers: list[Future[None]] = []

    def take_items(before_each: Callable[[], None] = lambda: None) -> None:
        try:
            while item := _next_of(waiting):
                before_each()
                outcomes[item[0]] = work(item[1])
        finally:
            waiting.clear()  # after a failure the others stop too

    def call_for_help() -> None:
        free = min(threads - len(_at_work), threads - 1 - len(helpers), len(waiting))
        # A cancelled call stays in the pool's queue, and must not keep the arrays alive there.
        pool, call = _pool(threads - 1, os.getpid()), weakref.ref(take_items)
        helpers.extend(pool.submit(_help, call) for _ in range(free))

    try:
        take_items(call_for_help)
    finally:
        for helper in [helper for helper in helpers if not helper.cancel()]:
            helper.result()
    return tuple(outcomes[index] for index in range(len(items)))


def _help(call: Callable[[], Callable[[], None] | None]) -> None:
    if take_items := call():
        take_items()


def _next_of(waiting: deque[_Item]) -> _Item | None:
    try:
        return waiting.popleft()
    except IndexError:
        return None
