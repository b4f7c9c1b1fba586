"""SigMF recordings.

The ``sigmf`` package is not used for reading: it returns wrong samples where several captures
have ``header_bytes``, reads across ``global_index`` gaps, and maps the whole file into memory.
"""

import difflib
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..textfile import read_text
from .datatypes import parse_datatype
from .recording import (
    MAX_CHANNELS,
    UNKNOWN_GAP,
    Description,
    Recording,
    brief,
    checked_centre,
    checked_count,
    checked_rate,
)
from .sigmf_documents import DATA, MAX_METADATA_BYTES, META, parse_json
from .stored import Bytes, FileBytes, Pieces, StoredRecording, cut_short

EXTENSION_VERSION = 1
_NEWEST_WAVEFORM = 2
WAVEFORM_KEY, BREAK_KEY = "bstr:waveform_format", "bstr:unknown_gap"

# Misspelt, each of these would silently change how the samples are read.
_GLOBAL_KEYS = ("datatype", "num_channels", "sample_rate", "offset", "trailing_bytes", "dataset")
_CAPTURE_KEYS = ("sample_start", "global_index", "header_bytes", "frequency")


def open_sigmf(meta_path: Path) -> Recording:
    document = parse_json(read_text(meta_path, "SigMF metadata", MAX_METADATA_BYTES), meta_path)
    files = [meta_path]

    def dataset(name: str) -> Bytes:
        path = meta_path.with_name(name)
        if not path.exists():
            raise InputError(f"{meta_path} has no data file; put {path.name} beside it")
        files.append(path)
        return FileBytes(path)

    return recording_of(document, str(meta_path), dataset, files)


def recording_of(
    document: dict[str, Any], name: str, dataset: Callable[[str], Bytes], files: list[Path]
) -> Recording:
    """``dataset`` opens a file that lies beside the metadata."""
    top, captures = document.get("global"), document.get("captures") or [{}]
    if not isinstance(top, dict):
        raise InputError(f'{name} is not SigMF metadata: it has no "global" object')
    if not isinstance(captures, list) or not all(isinstance(item, dict) for item in captures):
        raise InputError(f'{name}: "captures" must be a list of objects')
    _check_spelling(set(document), ("captures",), "", name)
    _check_spelling(set(top), _GLOBAL_KEYS, "core:", name)
    _check_spelling({key for item in captures for key in item}, _CAPTURE_KEYS, "core:", name)
    warnings = _check_versions(top, name)
    datatype = parse_datatype(str(top.get("core:datatype")).strip().lower())
    if datatype is None:
        raise InputError(
            f"{name}: core:datatype is {brief(top.get('core:datatype'))}; "
            "give a SigMF type such as cf32_le or ci16_le"
        )
    channels = checked_count(
        top.get("core:num_channels", 1), f"{name}: core:num_channels", 1, MAX_CHANNELS
    )
    rate = top.get("core:sample_rate")
    rate = None if rate is None else checked_rate(rate, f"{name}: core:sample_rate")
    source = dataset(_dataset_name(top, name))
    pieces, origin = _pieces(top, captures, name, source, datatype.size * channels, warnings)
    if pieces.runs and not warnings:
        warnings += _annotations_past_end(document, source, datatype.size * channels)
    time = captures[0].get("core:datetime")
    time = time if isinstance(time, str) and time.isprintable() else None
    description = Description(
        name, "SigMF", datatype.name, channels, rate, files, time, origin, top, warnings
    )
    return StoredRecording(description, source, datatype, pieces)


def _check_spelling(keys: set[str], known: tuple[str, ...], prefix: str, name: str) -> None:
    absent = [key for key in known if prefix + key not in keys]
    for key in sorted(keys):
        space, _, word = key.strip().lower().rpartition(":")
        if space not in ("", "core") or word in ("datetime", "data_doi"):
            continue
        for nearest in difflib.get_close_matches(word, absent, n=1, cutoff=0.85):
            raise InputError(f"{name}: unknown key {brief(key)}; did you mean '{prefix}{nearest}'?")


def _major(version: Any) -> int:
    head = str(version).lstrip("v").split(".")[0]
    return int(head) if head.isdecimal() and len(head) < 10 else 0


def _check_versions(top: dict[str, Any], name: str) -> list[str]:
    if _major(top.get("core:version")) > 1:
        raise InputError(
            f"{name} is SigMF {brief(top['core:version'])}, and this gr-bstr reads SigMF 1; "
            "update gr-bstr"
        )
    waveform = checked_count(top.get(WAVEFORM_KEY, 1), f"{name}: {WAVEFORM_KEY}", 1)
    if waveform > _NEWEST_WAVEFORM:
        raise InputError(
            f"{name} holds waveform format {waveform}, and this gr-bstr knows format "
            f"{_NEWEST_WAVEFORM}; update gr-bstr"
        )
    warnings = []
    extensions = top.get("core:extensions")
    for extension in extensions if isinstance(extensions, list) else []:
        if not isinstance(extension, dict):
            continue
        if extension.get("name") == "bstr":
            if _major(extension.get("version")) > EXTENSION_VERSION:
                raise InputError(
                    f"{name} uses version {brief(extension['version'])} of the bstr extension, "
                    f"and this gr-bstr knows version {EXTENSION_VERSION}; update gr-bstr"
                )
        elif extension.get("optional") is False:
            warnings.append(
                f"{name} requires the SigMF extension {brief(extension.get('name'))}, "
                "which is ignored; the samples are read as plain SigMF"
            )
    return warnings


def _dataset_name(top: dict[str, Any], name: str) -> str:
    dataset = top.get("core:dataset")
    if dataset is None:
        if top.get("core:metadata_only") is True:
            raise InputError(f"{name} is marked core:metadata_only; give a recording with samples")
        return Path(name).name[: -len(META)] + (DATA.upper() if name[-4:] == "META" else DATA)
    plain = isinstance(dataset, str) and dataset.isprintable() and "/" not in dataset
    if not plain or dataset in ("", ".", "..") or len(dataset.encode()) > 255:
        raise InputError(
            f"{name}: core:dataset is {brief(dataset)}; give the bare name of a file beside it"
        )
    return str(dataset)


def _pieces(
    top: dict[str, Any],
    captures: list[dict[str, Any]],
    name: str,
    source: Bytes,
    row: int,
    warnings: list[str],
) -> tuple[Pieces, int | None]:
    def count(item: dict[str, Any], key: str, default: int = 0) -> int:
        return checked_count(item.get(f"core:{key}", default), f"{name}: core:{key}")

    first = count(top, "offset")
    starts = [count(capture, "sample_start", first) for capture in captures]
    if starts != sorted(starts):
        raise InputError(f"{name}: captures are out of order; sort them by core:sample_start")
    if starts[0] < first:  # Writers disagree on whether sample_start includes core:offset.
        first = 0
    if starts[0] > first:  # Samples before the first capture belong to the recording too.
        lead = {key: captures[0][key] for key in ("core:frequency",) if key in captures[0]}
        if "core:global_index" in captures[0]:
            lead["core:global_index"] = max(
                count(captures[0], "global_index") - (starts[0] - first), 0
            )
        captures, starts = [lead, *captures], [first, *starts]
    end = source.size - count(top, "trailing_bytes")
    pieces, offset = Pieces(name), 0
    # The specification puts the frequency in captures, but some writers make it global.
    centre = checked_centre(top.get("core:frequency") or 0, f"{name}: core:frequency")
    lost = count(captures[0], "global_index", starts[0]) - starts[0]
    origin = lost + starts[0] if "core:global_index" in captures[0] else None
    for index, capture in enumerate(captures):
        if "core:global_index" in capture:
            lost_now = count(capture, "global_index") - starts[index]
            pieces.skip(lost_now - lost)
            lost = lost_now
        if capture.get(BREAK_KEY) is True:
            pieces.skip(UNKNOWN_GAP)
        if capture.get("core:frequency") is not None:
            centre = checked_centre(capture["core:frequency"], f"{name}: core:frequency")
        offset += count(capture, "header_bytes")
        there, spare = divmod(max(end - offset, 0), row)
        wanted = starts[index + 1] - starts[index] if index + 1 < len(starts) else there
        pieces.add(offset, min(wanted, there), centre)
        if wanted > there:
            warnings.append(
                f"{source.name} is truncated: its captures describe at least "
                f"{starts[-1] - first} samples and it holds {starts[index] - first + there}; "
                "those are read"
            )
            break
        if spare and index + 1 == len(starts):
            warnings.append(cut_short(source.name, spare))
        offset += wanted * row
    return pieces, origin


def _annotations_past_end(document: dict[str, Any], source: Bytes, row: int) -> list[str]:
    """SigMF stores no length, so a cut between two samples shows only in the annotations."""
    annotations, last = document.get("annotations"), 0
    for item in annotations if isinstance(annotations, list) else []:
        if isinstance(item, dict):
            ends = item.get("core:sample_start", 0), item.get("core:sample_count", 0)
            last = max(last, sum(value for value in ends if type(value) is int))
    last -= int(document["global"].get("core:offset", 0))
    if last <= source.size // row:
        return []
    held = f"describes {last} samples and it holds {source.size // row}"
    return [f"{source.name} is truncated: its metadata {held}; those are read"]
