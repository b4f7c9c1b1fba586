"""From the names that a user gives to the files that they stand for."""

import glob
import os
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from ..errors import InputError
from .copies import Copy, is_pipe, read_pipes
from .names import could_be_wildcard, natural_key
from .raw import raw_type
from .recording import MAX_CHANNELS
from .sigmf_documents import COLLECTION, DATA, META, base_name, collection_members
from .stored import FileBytes

Name = str | os.PathLike[str] | Copy
Paths = str | os.PathLike[str] | Sequence[Name]

ARCHIVES = (".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip")
_ARRAYS = (".npy", ".npz", ".mat")


class Found(NamedTuple):
    path: Path
    variable: str = ""  # from FILE:VARIABLE
    copy: Copy | None = None  # of a pipe

    def __str__(self) -> str:
        return f"{self.path}:{self.variable}" if self.variable else str(self.path)

    def source(self) -> FileBytes:
        return self.copy or FileBytes(self.path)


class Files(NamedTuple):
    parts: list[Found]  # in natural order, or a collection's
    collections: list[Path]
    typed: list[int]  # indices of ``parts`` in the order that the user chose, if any; else empty


def with_pipes_read(paths: Paths) -> list[Name]:
    """A pipe can be read only once, so each gives way to its copy."""
    names: list[Name] = [paths] if isinstance(paths, (str, os.PathLike)) else list(paths)
    if not names or "" in names:
        raise InputError("no recording is named; give its file or folder")
    names = [name if isinstance(name, Copy) else os.path.expanduser(name) for name in names]
    copies = read_pipes([*dict.fromkeys(n for n in names if isinstance(n, str) and is_pipe(n))])
    return [copies.get(name, name) if isinstance(name, str) else name for name in names]


def find(paths: Paths, raw: bool) -> Files:
    """Each part once, however many of its files a wildcard caught."""
    given: list[Found] = []
    for name in with_pipes_read(paths):
        if isinstance(name, Copy):
            given.append(Found(Path(name.name), copy=name))
        else:
            given += sorted(_named(os.fspath(name), raw), key=_key)
    listing = [item.path for item in given if item.path.name.lower().endswith(COLLECTION)]
    collections = sorted(set(listing), key=natural_key)
    members = [Found(member) for path in collections for member in collection_members(path)]
    given = _unique([item for item in given if item.path not in collections])
    # A shell numbers the pipes of <(command) downwards, and names them by nothing else.
    unnamed = all(item.path.is_relative_to("/dev/fd") for item in given)
    parts = _unique(members + (given if unnamed else sorted(given, key=_key)))
    if len(parts) > MAX_CHANNELS:
        raise InputError(f"{len(parts)} files are over the limit of {MAX_CHANNELS}")
    if members or parts == given or could_be_wildcard([str(item) for item in given]):
        return Files(parts, collections, [])
    places = {item: index for index, item in enumerate(parts)}
    return Files(parts, collections, [places[item] for item in given])


def _key(item: Found) -> list[tuple[int, str]]:
    return natural_key(str(item))


def _unique(found: list[Found]) -> list[Found]:
    unique: dict[tuple[str, str], Found] = {}
    for item in found:
        unique.setdefault((os.path.abspath(item.path), item.variable), item)
    return list(unique.values())


def _named(name: str, raw: bool) -> list[Found]:
    file, _, variable = name.rpartition(":")
    if variable and not os.path.lexists(name) and os.path.isfile(file):
        return [Found(Path(file), variable)]
    return [Found(_leading_file(path, raw)) for path in _matches(name, raw)]


def _matches(name: str, raw: bool) -> list[Path]:
    if os.path.isfile(name):
        return [Path(name)]
    stem = name.removesuffix(".").removesuffix(".sigmf-")  # as tab completion leaves it
    for suffix in (COLLECTION, META, DATA, *ARCHIVES):
        if os.path.isfile(stem + suffix):
            return [Path(stem + suffix)]
    if os.path.isdir(name):
        return _folder(Path(name), raw)
    if os.path.exists(name):
        raise InputError(f"{name} is not a regular file or a pipe; save the samples to one first")
    if name.endswith(DATA) and os.path.isfile(base_name(name) + META):
        return [Path(base_name(name) + META)]  # which names the missing data file
    matches = [Path(match) for match in glob.glob(name)]
    if not matches:
        raise InputError(f"there is no recording {name}; check the name")
    return [
        path for match in matches for path in (_folder(match, raw) if match.is_dir() else [match])
    ]


def _is_digital_rf(folder: Path) -> bool:
    return any((folder / name).is_file() for name in ("drf_properties.h5", "metadata.h5"))


def _folder(folder: Path, raw: bool) -> list[Path]:
    if _is_digital_rf(folder):
        return [folder]
    try:
        entries = [path for path in folder.iterdir() if not path.name.startswith(".")]
    except OSError as error:
        raise InputError(f"cannot read {folder}: {error.strerror}") from error
    if channels := [path for path in entries if _is_digital_rf(path)]:
        return channels
    for suffixes in ((COLLECTION,), (META,), ARCHIVES, (".hdr",), (".wav", ".rf64")):
        if not raw and (files := [p for p in entries if p.name.lower().endswith(suffixes)]):
            return files
    if files := [path for path in entries if raw_type(path.suffix[1:])]:
        return files
    if files := [path for path in entries if path.name.lower().endswith(_ARRAYS)]:
        return files
    deeper = sorted(path.parent.parent for path in folder.glob("*/*/drf_properties.h5"))
    cure = f"give a Digital RF folder such as {deeper[0]}" if deeper else "name the files"
    raise InputError(f"{folder} is a folder with no recording known by its name; {cure}")


def _leading_file(path: Path, raw: bool) -> Path:
    """The one name for a recording that has several files."""
    if path.name.lower().endswith(DATA) and not raw:
        meta = Path(base_name(path) + (META.upper() if path.name.endswith("DATA") else META))
        if not meta.exists():
            raise InputError(
                f"{path} has no metadata; put {meta.name} beside it, "
                "or give --format to read it raw"
            )
        return meta
    if path.suffix == ".hdr":
        if not path.with_suffix("").exists():
            raise InputError(f"{path} has no data file; put {path.stem} beside it")
        return path.with_suffix("")
    if path.suffix == ".h5":
        return next(filter(_is_digital_rf, path.absolute().parents[:3]), path)
    return path
