"""The one pool of threads that every stage shares."""

import functools
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from typing import TypeVar

from ..errors import InputError

_Item = TypeVar("_Item")
_Outcome = TypeVar("_Outcome")


def stage_threads() -> int:
    """BSTR_THREADS, or half the cores: a flowgraph runs at least two stages at once."""
    text = os.environ.get("BSTR_THREADS", "")
    if not text:
        return max(1, len(os.sched_getaffinity(0)) // 2)
    if not text.isdecimal() or not 1 <= int(text) <= 256:
        raise InputError(f"BSTR_THREADS is {text!r}; give a whole number from 1 to 256")
    return int(text)


@functools.cache
def _pool(threads: int, process: int) -> ThreadPoolExecutor:  # a forked child needs its own
    return ThreadPoolExecutor(threads, "bstr-kernel")


def in_parts(count: int, work: Callable[[slice], object]) -> None:
    """Calls ``work`` on slices that cover ``range(count)``, side by side."""
    threads = stage_threads()
    parts = min(threads, count)
    if parts <= 1:
        work(slice(0, count))
        return
    slices = [slice(count * i // parts, count * (i + 1) // parts) for i in range(parts)]
    list(_pool(2 * threads, os.getpid()).map(work, slices))


def each(work: Callable[[_Item], _Outcome], items: Sequence[_Item]) -> tuple[_Outcome, ...]:
    """``work`` of every item, side by side."""
    threads = stage_threads()
    if min(threads, len(items)) <= 1:
        return tuple(map(work, items))
    return tuple(_pool(2 * threads, os.getpid()).map(work, items))
