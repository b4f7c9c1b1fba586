"""Reads a profile from TOML, format 1."""

import dataclasses
import tomllib
from pathlib import Path
from typing import Any, Self

from .._flowgraph_paths import beside_flowgraph
from ..errors import InputError
from ..textfile import read_text, suggestion
from .profile import SECTIONS, Profile

FORMAT = 1
BUILT_IN = ("small", "medium", "paper", "wide", "ssb")
_FOLDER = Path(__file__).parent.parent / "profiles"


ProfileSource = str | Path | Profile


class NamedProfile(str):
    """A profile that passes for text, which is all that GRC lets into a block's Profile field."""

    _profile: Profile

    def __new__(cls, profile: Profile) -> Self:
        named = super().__new__(cls, profile.name)
        named._profile = profile
        return named

    def __getnewargs__(self) -> tuple[Any, ...]:
        return (self._profile,)


def load_profile(source: ProfileSource) -> Profile:
    """The profile of a built-in name or a TOML file; a Profile passes through."""
    if isinstance(source, Profile):
        return source
    if isinstance(source, NamedProfile):
        return source._profile
    if source in BUILT_IN:
        path = _FOLDER / f"{source}.toml"
    else:
        path = beside_flowgraph(source)
        if not path.exists() and not path.suffix and len(Path(source).parts) <= 1:
            cure = suggestion(str(source), BUILT_IN)
            raise InputError(f"no built-in profile or file is named {str(source)!r}; {cure}")
    text = read_text(path, "profile")
    try:
        return _from_document(tomllib.loads(text), path)
    except (InputError, tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(f"profile {path}: {error}") from error


def _from_document(document: dict[str, Any], path: Path) -> Profile:
    version = document.get("format", FORMAT)
    if type(version) is not int or version != FORMAT:
        raise InputError(f"format is {version!r}, but this release reads format = {FORMAT}")
    base = document.get("base")
    if base is not None and base not in BUILT_IN:
        raise InputError(f"base is {base!r}; {suggestion(str(base), BUILT_IN)}")
    start = load_profile(base) if base else Profile()
    changes = _settings(document, start)
    if not base:
        # Left to a default, any of these would silently describe some other array.
        band = "bandwidth_hz" if changes.get("version") == 2 else "subcarriers"
        line = () if changes.get("positions_m") else ("antennas", "spacing_m")
        for key in (*line, "carrier_hz", "users", "sample_rate", band):
            if key not in changes:
                raise InputError(f'{key} is missing; give it, or start from base = "paper"')
    if changes.get("file") and isinstance(changes["file"], str):
        changes["file"] = str((path.parent / changes["file"]).resolve())
    profile = start.replace(**changes)
    profile.refuse_unused(changes)
    return dataclasses.replace(profile, name=str(document.get("name", path.stem)))


def _settings(document: dict[str, Any], start: Profile) -> dict[str, Any]:
    keys = {name: [f.name for f in dataclasses.fields(getattr(start, name))] for name in SECTIONS}

    def unknown(key: str, where: str, valid: list[str]) -> InputError:
        home = next((name for name in SECTIONS if key in keys[name]), None)
        cure = f"it belongs under [{home}]" if home else suggestion(key, valid)
        return InputError(f"unknown key {key!r}{where}; {cure}")

    changes: dict[str, Any] = {}
    for name, table in document.items():
        if name in ("format", "name", "base"):
            continue
        if name not in SECTIONS:
            raise unknown(name, "", ["format", "name", "base", *SECTIONS])
        if not isinstance(table, dict):
            raise InputError(f"{name} must be a table: write [{name}] on a line of its own")
        for key in table:
            if key not in keys[name]:
                raise unknown(key, f" in [{name}]", keys[name])
        changes |= table
    return changes
