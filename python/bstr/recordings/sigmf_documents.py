"""SigMF's file names, and its JSON documents."""

import itertools
import json
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..textfile import read_text
from .recording import MAX_CHANNELS, brief

META, DATA, COLLECTION = ".sigmf-meta", ".sigmf-data", ".sigmf-collection"
MAX_METADATA_BYTES = 64 << 20
_VALIDATED_ITEMS = 1000


def base_name(path: str | Path) -> str:
    """A recording's path without its SigMF suffix."""
    text = str(path)
    return text[: -len(META)] if text.lower().endswith((META, DATA)) else text


def collection_members(path: Path) -> list[Path]:
    """The metadata files of a collection, in its own order."""
    document = parse_json(read_text(path, "SigMF collection", MAX_METADATA_BYTES), path)
    members = [path.parent / name for name in stream_names(document, str(path))]
    for member in members:
        if not member.is_file():
            raise InputError(f"{path} lists {member.name}, which is missing; put it beside it")
    return members


def schema_problems(files: list[Path]) -> list[str]:
    """What the ``sigmf`` package finds wrong with the first metadata file, if installed."""
    path = next((path for path in files if path.name.endswith(META)), None)
    if path is None:
        return []
    try:
        import jsonschema
        from sigmf.schema import get_schema
    except ImportError:
        return []
    document = parse_json(read_text(path, "SigMF metadata", MAX_METADATA_BYTES), path)
    for key in ("captures", "annotations"):
        if isinstance(document.get(key), list):
            del document[key][_VALIDATED_ITEMS:]
    schema = get_schema()
    errors = jsonschema.validators.validator_for(schema)(schema).iter_errors(document)
    return [
        f"{path} is readable, but not valid SigMF: {error.message[:200]}"
        for error in itertools.islice(errors, 3)
    ]


def stream_names(document: dict[str, Any], name: str) -> list[str]:
    collection = document.get("collection")
    streams = collection.get("core:streams") if isinstance(collection, dict) else None
    if not isinstance(streams, list) or not 0 < len(streams) <= MAX_CHANNELS:
        raise InputError(f"{name} needs collection.core:streams, 1 to {MAX_CHANNELS} recordings")
    names = []
    for stream in streams:
        member = stream.get("name") if isinstance(stream, dict) else stream
        member = member[0] if isinstance(member, list) and member else member  # SigMF 1.0.0
        if not isinstance(member, str) or not member.isprintable() or not 0 < len(member) < 240:
            raise InputError(f"{name}: stream {brief(stream)} has no usable name; give it one")
        names.append(base_name(member) + META)
    if len(set(names)) < len(names):
        raise InputError(f"{name} lists a recording twice; list each antenna once")
    return names


def parse_json(text: str, name: str | Path) -> dict[str, Any]:
    def unique(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
        merged: dict[str, Any] = {}
        for key, value in pairs:
            if key in merged and merged[key] != value:
                raise InputError(f"{name} gives {brief(key)} two values; keep one")
            merged[key] = value
        return merged

    try:
        document = json.loads(text, object_pairs_hook=unique)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{name}, line {error.lineno}: not valid JSON ({error.msg}); mend the metadata"
        ) from error
    except InputError:
        raise
    except (RecursionError, ValueError) as error:
        raise InputError(f"{name} is not SigMF metadata: absurd nesting or numbers") from error
    if not isinstance(document, dict):
        raise InputError(f"{name} is not SigMF metadata: it must be a JSON object")
    return document
