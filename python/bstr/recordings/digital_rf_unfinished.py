"""The files that the ``digital_rf`` package passes over: the one that a recorder was writing when
it stopped, which keeps the name tmp.rf@...h5, and damaged ones at either end."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from numpy.typing import NDArray

from .names import natural_key
from .recording import LIBRARY_ERRORS


class Stretch(NamedTuple):
    """Positions are Digital RF's own, which count samples from 1970."""

    start: int
    stop: int
    read: Callable[[int, int], NDArray[Any]]


def damaged_ends(folder: Path) -> list[str]:
    import h5py

    paths, damaged = sorted(folder.glob("*/rf@*.h5")), []
    for path in dict.fromkeys(paths[:1] + paths[-1:]):
        try:
            with path.open("rb") as stream, h5py.File(stream, "r") as file:
                file["rf_data_index"][0], file["rf_data"][-1]
        except LIBRARY_ERRORS:
            damaged.append(f"{path} is damaged; it is left out")
    return damaged


def unfinished_blocks(
    folder: Path, closed: list[tuple[int, int]], channels: int, warnings: list[str]
) -> list[Stretch]:
    """What such files hold after the ``closed`` spans. Each is named in a warning."""
    found: list[Stretch] = []
    for path in sorted(folder.glob("*/tmp.rf@*.h5"), key=natural_key):
        end = found[-1].stop if found else closed[-1][1] if closed else 0
        try:
            found += _stretches(path, end, channels)
            warnings.append(f"{path} was never closed; the samples in it are read")
        except LIBRARY_ERRORS:
            warnings.append(f"{path} was never closed and cannot be read; it is left out")
    return found


def _stretches(path: Path, end: int, channels: int) -> list[Stretch]:
    import h5py

    file = h5py.File(path.open("rb", buffering=0), "r")  # takes no lock from a living recorder
    data = file["rf_data"]
    # A row for each stretch without a gap: its position, and its first row in the data.
    index = file["rf_data_index"][: len(data)].tolist()
    stretches = []
    for (start, row), (_, next_row) in zip(index, [*index[1:], (0, len(data))], strict=True):
        if start < end or next_row <= row or data.shape[1] != channels:
            raise ValueError("it does not continue the recording")
        end = start + next_row - row
        stretches.append(Stretch(start, end, functools.partial(_read, data, row - start)))
    _read(data, 0, len(data) - 1, len(data))
    return stretches


def _read(data: Any, shift: int, start: int, stop: int) -> Any:
    return data[start + shift : stop + shift]
