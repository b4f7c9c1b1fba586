"""The one pool of threads that every stage shares."""

import functools
import os
import weakref
from collections import deque
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from ..errors import InputError

_Item = TypeVar("_Item")
_Outcome = TypeVar("_Outcome")
_PARTS_A_THREAD = 2  # so that a helper which comes late still finds some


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


def in_parts(count: int, work: Callable[[slice], object]) -> None:
    """Calls ``work`` on slices that cover ``range(count)``, side by side."""
    threads = stage_threads()
    parts = max(min(_PARTS_A_THREAD * threads, count), 1) if threads > 1 else 1
    each(work, [slice(count * i // parts, count * (i + 1) // parts) for i in range(parts)])


def each(work: Callable[[_Item], _Outcome], items: Sequence[_Item]) -> tuple[_Outcome, ...]:
    """``work`` of every item, side by side.

    The caller works too, and never waits for a helper that has not begun. So calls may nest, and
    a stage loses nothing when the others keep the cores busy.
    """
    threads = stage_threads()
    if min(threads, len(items)) <= 1:
        return tuple(map(work, items))
    waiting, outcomes = deque(enumerate(items)), dict[int, _Outcome]()

    def take_items() -> None:
        try:
            while item := _next_of(waiting):
                outcomes[item[0]] = work(item[1])
        finally:
            waiting.clear()  # after a failure the others stop too

    # A cancelled call stays in the pool's queue, and must not keep the arrays alive from there.
    call, pool = weakref.ref(take_items), _pool(threads - 1, os.getpid())
    helpers = [pool.submit(_help, call) for _ in range(min(threads, len(items)) - 1)]
    try:
        take_items()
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
