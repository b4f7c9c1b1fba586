"""Holds pip to the major release of NumPy that the installed GNU Radio was built with.

scikit-build-core calls this for pyproject.toml. A distribution keeps that NumPy beside GNU Radio,
and GNU Radio built with NumPy 1 crashes under NumPy 2.
"""

import subprocess
import sys
from collections.abc import Mapping
from typing import Any

_PROBE = """
import importlib.metadata, importlib.util, pathlib
folder = pathlib.Path(importlib.util.find_spec("gnuradio.gr").origin).parents[2]
print(next(iter(importlib.metadata.distributions(name="numpy", path=[str(folder)]))).version)
"""


def dynamic_metadata(settings: Mapping[str, Any], project: Mapping[str, Any]) -> dict[str, Any]:
    # -I leaves pip's build environment, which hides the system's packages.
    command = [sys.executable, "-I", "-c", _PROBE]
    found = subprocess.run(command, capture_output=True, text=True, check=False).stdout
    return {"dependencies": [f"numpy=={found.partition('.')[0]}.*"] if found else []}


def dynamic_wheel(settings: Mapping[str, Any]) -> dict[str, bool]:
    return {"dependencies": True}
