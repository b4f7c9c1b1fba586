"""Relative paths in a flowgraph, which mean the folder of its file."""

import glob
import inspect
import os
import sys
from pathlib import Path
from typing import Any


def generated_class() -> Any:
    """The top block's class, if this process is a script from GRC."""
    main = getattr(sys.modules.get("__main__"), "main", None)
    if not inspect.isfunction(main):
        return None
    parameter = inspect.signature(main).parameters.get("top_block_cls")
    return None if parameter is None else parameter.default


def beside_flowgraph(path: str | Path) -> Path:
    """Where an input file is.

    GRC checks a flowgraph from the folder that it was started in, but runs it in the flowgraph's.
    A script that is run by hand may be given paths, so there the working folder comes first.
    """
    given = Path(path).expanduser()
    if edited := _file_being_edited():
        return Path(edited).parent / given
    if generated_class() is not None and not _exists(given):
        beside = Path(sys.modules["__main__"].__file__ or "").parent / given
        return beside if _exists(beside) else given
    return given


def _exists(path: Path) -> bool:
    """Also as a pattern, or as a recording's name without its ending."""
    if os.path.lexists(path) or os.path.lexists(f"{path}.sigmf-meta"):
        return True
    return any(sign in path.name for sign in "*?[") and bool(glob.glob(str(path)))


def _file_being_edited() -> str:
    """GRC tells an expression nothing about its flowgraph, which is however among the callers."""
    frame = inspect.currentframe() if "gnuradio.grc" in sys.modules else None
    while frame is not None:
        if frame.f_globals.get("__name__") == "gnuradio.grc.core.FlowGraph":
            return str(getattr(frame.f_locals.get("self"), "grc_file_path", None) or "")
        frame = frame.f_back
    return ""
