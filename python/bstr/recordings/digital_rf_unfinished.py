"""The file that a Digital RF recorder was writing when it stopped. It keeps the name
tmp.rf@...h5, which the ``digital_rf`` package passes over."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Any, NamedTuple

from numpy.typing import NDArray

from .names import natural_key


class Stretch(NamedTuple):
    """Positions are Digital RF's own, which count samples from 1970."""

    start: int
    stop: int
    read: Callable[[int, int], NDArray[Any]]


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
        except (OSError, ValueError, KeyError, TypeError, IndexError, RuntimeError):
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
