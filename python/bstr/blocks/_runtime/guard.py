"""Hands an exception in a block to its run, which GNU Radio would hang on or ignore."""

import functools
import textwrap
import time
from collections.abc import Callable
from typing import Any, TypeVar

from gnuradio import gr

from ...errors import InputError
from .run import BlockFailure, run_of

WORK_DONE = -1
_Class = TypeVar("_Class", bound=type)


def fail(block: Any, error: Exception, drain: bool = False) -> None:
    """Ends the run of ``block``; for threads of its own, since its methods are covered."""
    if not isinstance(error, (InputError, OSError, BlockFailure)):
        text = textwrap.shorten(str(error)[:2000], 300)  # pybind11 would list whole arrays
        failure = BlockFailure(f"{block.name()} failed: {type(error).__name__}: {text}")
        failure.__cause__, error = error, failure
    run = run_of(block)
    if run is None:
        raise error
    run.fail(error, drain)


def cpu_seconds(block: Any) -> float:
    """CPU time that the block's own thread has spent in its work and handlers."""
    return float(block.__dict__.get("_bstr_cpu", 0.0))


def _protected(method: Callable[..., Any], fallback: Callable[..., Any]) -> Callable[..., Any]:
    is_stop, is_work = method.__name__ == "stop", method.__name__.endswith("work")

    @functools.wraps(method)
    def call(block: Any, *arguments: Any) -> Any:
        state = block.__dict__
        if state.get("_bstr_inside"):  # through super(): the outermost call does the catching
            return method(block, *arguments)
        if state.get("_bstr_failed") and not is_stop:
            return fallback(*arguments)
        state["_bstr_inside"], began = True, time.thread_time()
        try:
            return method(block, *arguments)
        except Exception as error:  # noqa: BLE001
            state["_bstr_failed"] = True
            fail(block, error, drain=is_work and not arguments[0])
            return fallback(*arguments)
        finally:
            state["_bstr_inside"] = False
            state["_bstr_cpu"] = state.get("_bstr_cpu", 0.0) + time.thread_time() - began

    return call


_FALLBACKS: dict[str, Callable[..., Any]] = {
    "work": lambda *_: WORK_DONE,
    "general_work": lambda *_: WORK_DONE,
    "forecast": lambda _, inputs: [1] * inputs,
    "start": lambda: True,
    "stop": lambda: True,
}


def guarded(cls: _Class) -> _Class:
    """Class decorator: covers work, general_work, forecast, start, stop and message handlers."""
    for name, fallback in _FALLBACKS.items():
        method = getattr(cls, name)
        if name == "start" or method is not getattr(gr.basic_block, name):
            setattr(cls, name, _protected(method, fallback))
    protected_start = cls.start  # type: ignore[attr-defined]

    def start(block: Any) -> Any:
        run = run_of(block)
        if run is not None and block not in run.blocks:
            run.blocks.append(block)
        return protected_start(block)

    def set_msg_handler(block: Any, port: Any, handler: Callable[[Any], None]) -> None:
        def handle(_: Any, message: Any) -> None:
            handler(message)

        handle.__name__ = f"_bstr_handle_{port}"  # the gateway looks handlers up by name
        bound = _protected(handle, lambda _: None).__get__(block)
        setattr(block, handle.__name__, bound)
        gr.basic_block.set_msg_handler(block, port, bound)

    cls.start, cls.set_msg_handler = start, set_msg_handler  # type: ignore[attr-defined]
    cls._bstr_guarded = True  # type: ignore[attr-defined]
    return cls
