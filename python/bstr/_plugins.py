"""Python code that the user names, so that it can register detectors."""

import functools
import importlib
import importlib.util
import sys
import threading
from collections.abc import Iterable
from pathlib import Path

from .errors import InputError

_lock = threading.Lock()  # a Dask worker loads plug-ins from several threads


def load_plugins(names: Iterable[str]) -> list[str]:
    """Runs each once. Returns names by which another process can load the same."""
    names = [str(Path(n).expanduser().resolve()) if n.endswith(".py") else n for n in names]
    with _lock:
        for name in names:
            try:
                _load(name)
            except Exception as error:
                text = " ".join(str(error).split())
                raise InputError(
                    f"cannot load plug-in {name}: {type(error).__name__}: {text}"
                ) from error
    return names


@functools.cache
def _load(name: str) -> None:
    if not name.endswith(".py"):
        importlib.import_module(name)
        return
    spec = importlib.util.spec_from_file_location(f"bstr_plugin_{Path(name).stem}", name)
    assert spec is not None and spec.loader is not None
    sys.modules[spec.name] = module = importlib.util.module_from_spec(spec)
    spec.loader.exec_module(module)
