"""Each finished trial on disk, a line each, so that a sweep resumes and can be extended."""

import dataclasses
import fcntl
import hashlib
import json
import marshal
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any

from ... import __version__
from ...errors import InputError
from ...phy.profile import SECTIONS, Profile
from ..channel.conditions import CONDITIONS
from ..channel.settings import CLEAN, DEFAULT_CHANNEL
from .sweep import Sweep
from .trial import Counts, Point
from .workers import plug_ins

FORMAT = 1
NAME = "trials.jsonl"
_MAX_LINE = 1 << 20


def describe(sweep: Sweep) -> dict[str, Any]:
    """All that a trial's counts depend on, but its SNR and detector. Files go by their content."""
    profile = dataclasses.asdict(sweep.profile)
    flat = {
        key: getattr(sweep, key) for key in ("csi", "seed", "frames", "time_domain", "calibration")
    }
    for section in ("array", "waveform", "code", "receiver"):
        flat |= profile[section]
    flat |= dataclasses.asdict(sweep.channel) | dataclasses.asdict(sweep.impairments)
    del flat["detector"]
    for key in ("condition", "audio", "file", "calibration"):
        if flat[key] and (key != "condition" or flat[key] not in CONDITIONS):
            path = Path(flat[key]).expanduser()
            flat[key] = f"{path.name} {_digest(path.read_bytes())}"
    return dict(json.loads(json.dumps({"release": __version__, **flat})))


def _defaults() -> dict[str, Any]:
    """What a journal means by leaving out a setting that is younger than it."""
    parts: list[Any] = [
        DEFAULT_CHANNEL,
        CLEAN,
        *(getattr(Profile(), section) for section in SECTIONS),
    ]
    flat = {key: value for part in parts for key, value in dataclasses.asdict(part).items()}
    return dict(json.loads(json.dumps(flat | {"calibration": ""})))


def _digest(data: bytes) -> str:
    return hashlib.sha256(data).hexdigest()[:16]


def _code_digest(function: Callable[..., Any]) -> str:
    """Of a plug-in's file, so that an edited detector is measured again."""
    code = getattr(function, "__code__", None) or getattr(type(function).__call__, "__code__", None)
    if code is None:
        return os.urandom(8).hex()
    path = Path(code.co_filename)
    return _digest(path.read_bytes() if path.is_file() else marshal.dumps(code))


class Journal:
    """``counts[point][draw]``; kept in ``folder`` too, unless that is None."""

    def __init__(
        self, sweep: Sweep, folder: Path | None, force: bool, outputs: tuple[str, ...]
    ) -> None:
        self.counts: dict[Point, dict[int, Counts]] = {}
        self._file = None
        if folder is None:
            return
        digests = {name: _code_digest(function) for name, function in plug_ins(sweep).items()}
        curves = [sweep.curve(label) for label in sweep.detectors]
        self._codes = {curve.label: digests.get(curve.detector, "") for curve in curves}
        self._iterations = {curve.label: curve.profile.receiver.iterations for curve in curves}
        self._path, header = folder / NAME, {"format": FORMAT, "sweep": describe(sweep)}
        for path in (folder / name for name in outputs):
            if os.path.lexists(path) and not force and not self._path.exists():
                raise InputError(f"{path} exists; choose another folder, or overwrite with --force")
        folder.mkdir(parents=True, exist_ok=True)
        self._file = open(self._path, "a+b")  # noqa: SIM115
        try:
            self._lock()
            if force:
                self._file.truncate(0)
                for name in outputs:
                    (folder / name).unlink(missing_ok=True)
            self._read(header)
        except BaseException:
            self.close()
            raise

    def add(self, point: Point, draw: int, counts: Counts) -> None:
        self.counts.setdefault(point, {})[draw] = counts
        if self._file is not None:
            names = {"snr_db": point[0], "detector": point[1], "code": self._codes[point[1]]}
            self._append({**names, "draw": draw, **dataclasses.asdict(counts)})

    def close(self) -> None:
        if self._file is not None:
            self._file.close()

    def _lock(self) -> None:
        assert self._file is not None
        try:  # A lock of this kind is not inherited, so it ends with this process.
            fcntl.lockf(self._file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except (BlockingIOError, PermissionError) as error:
            raise InputError(f"another sweep is writing {self._path}; wait for it") from error

    def _append(self, entry: dict[str, Any]) -> None:
        assert self._file is not None
        self._file.write(json.dumps(entry).encode() + b"\n")
        self._file.flush()

    def _read(self, header: dict[str, Any]) -> None:
        assert self._file is not None
        self._file.seek(0)
        number = whole = 0
        while line := self._file.readline(_MAX_LINE):
            if number and not line.endswith(b"\n") and len(line) < _MAX_LINE:
                break  # cut short by a kill or a full disk
            number, whole = number + 1, whole + len(line)
            try:
                self._take(json.loads(line)) if number > 1 else self._check(
                    json.loads(line), header
                )
            except InputError:
                raise
            except (ValueError, KeyError, TypeError, AttributeError, RecursionError) as error:
                raise InputError(
                    f"{self._path}, line {number}, is damaged; delete the line, "
                    "or start again with --force"
                ) from error
        self._file.truncate(whole)
        if not number:
            self._append(header)

    def _check(self, found: dict[str, Any], header: dict[str, Any]) -> None:
        if found["format"] != FORMAT:
            raise InputError(
                f"{self._path} has format {found['format']!r}, but this release reads "
                f"format {FORMAT}; choose another folder"
            )
        stored = _defaults() | found["sweep"]
        for key, value in header["sweep"].items():
            if stored.get(key) != value and key != "release":
                raise InputError(
                    f"{self._path.parent} holds a sweep with {key} {stored.get(key)!r}, "
                    f"not {value!r}; choose another folder, or overwrite with --force"
                )

    def _take(self, entry: dict[str, Any]) -> None:
        label = entry["detector"]
        if self._codes.get(label) != entry["code"]:
            return
        counts = Counts(entry["codewords"], entry["codeword_errors"], entry["bit_errors"])
        counts.false_packets = entry.get("false_packets", 0)
        numbers = [
            entry["draw"],
            counts.codewords,
            counts.false_packets,
            *counts.codeword_errors,
            *counts.bit_errors,
        ]
        if (
            not all(type(number) is int and 0 <= number < 2**53 for number in numbers)
            or {len(counts.codeword_errors), len(counts.bit_errors)} != {self._iterations[label]}
            or max(counts.codeword_errors) > counts.codewords
        ):
            raise ValueError("impossible counts")
        self.counts.setdefault((float(entry["snr_db"]), label), {})[entry["draw"]] = counts
