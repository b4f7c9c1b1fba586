"""What is checked before anything is written: nothing is overwritten, and there is room."""

import os
import shutil
from collections.abc import Iterable
from pathlib import Path

from .errors import InputError


def check_output(
    directory: Path, paths: Iterable[Path], force: bool, option: str = "--force"
) -> None:
    """Refuses a directory that cannot be one, and files that would be overwritten."""
    nearest = next(path for path in (directory, *directory.parents) if os.path.lexists(path))
    if not nearest.is_dir():
        raise InputError(f"{nearest} is not a directory; choose another place for the output")
    for path in paths:
        if path.is_dir():
            raise InputError(f"{path} is a directory; choose another place for the output")
        if os.path.lexists(path) and not force:
            raise InputError(f"{path} exists; choose another place, or overwrite with {option}")


def check_apart(inputs: Iterable[Path], outputs: Iterable[Path]) -> None:
    """Not even --force may overwrite an input."""
    replaced = {path.resolve() for path in outputs}
    for path in inputs:
        if path.resolve() in replaced:
            raise InputError(
                f"{path} is both input and output; choose another place for the output"
            )


def check_room(directory: Path, needed: int, replaced: Iterable[Path] = ()) -> None:
    """Refuses ``needed`` bytes that would not fit, even in place of the ``replaced`` files."""
    nearest = next(path for path in (directory, *directory.absolute().parents) if path.exists())
    free = shutil.disk_usage(nearest).free
    free += sum(path.stat().st_size for path in replaced if path.is_file())
    if needed > free:
        raise InputError(
            f"the output needs {_size(needed)} and {directory} has {_size(free)} free; "
            "make it shorter, or write elsewhere"
        )


def _size(count: int) -> str:
    return f"{count / 1e9:.2f} GB" if count >= 1e9 else f"{count / 1e6:.0f} MB"
