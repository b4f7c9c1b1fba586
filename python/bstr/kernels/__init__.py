"""Loads the compiled kernels for the best instruction set that this CPU runs. Private."""

import functools
import importlib
import os
from types import ModuleType

from ..errors import InputError

_BEST_FIRST = ("avx512", "avx2", "baseline")


@functools.cache
def _module(family: str, instruction_set: str) -> ModuleType:
    return importlib.import_module(f"._{family}_{instruction_set}", __name__)


@functools.cache
def instruction_sets(family: str = "signal") -> tuple[str, ...]:
    """Those that this CPU runs, best first. ``baseline`` is SSE2 or NEON."""
    return tuple(filter(_module(family, "baseline").cpu_runs, _BEST_FIRST))


def chosen_instruction_set(family: str = "signal") -> str:
    """The best one, unless the environment variable BSTR_ISA names another."""
    usable = instruction_sets(family)
    chosen = os.environ.get("BSTR_ISA") or usable[0]
    if chosen not in usable:
        raise InputError(f"BSTR_ISA is {chosen!r}, but this CPU runs only {', '.join(usable)}")
    return chosen


def load(family: str) -> ModuleType:
    """The ``coding`` or ``signal`` kernels."""
    return _module(family, chosen_instruction_set(family))
