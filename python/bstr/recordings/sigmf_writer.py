"""Writes SigMF that is complete and valid at every moment."""

import json
import os
import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from .. import __version__
from ..errors import InputError
from .recording import MAX_CHANNELS, brief, checked_centre, checked_count, checked_rate
from .sigmf_documents import DATA, META, base_name
from .sigmf_reader import BREAK_KEY, EXTENSION_VERSION, WAVEFORM_KEY

_CAPTURES_END = b"\n  ],\n"
_SIGMF_VERSION = "1.2.6"
_KEY = re.compile(r"[A-Za-z_][\w-]*:[A-Za-z_]\w*")
_TEXTS = ("author", "collection", "datetime", "description", "hw", "license", "recorder", "sha512")
_TIME = re.compile(r"\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(\.\d+)?Z")


class SigmfWriter:
    """Streams cf32_le samples to ``path``.sigmf-data, with the metadata beside it.

    The metadata is written first and a gap is noted before the samples that follow it, so a
    killed process or a full disk leaves a readable recording. ``extra_metadata`` joins the
    global object; ``start_time`` is the first sample's, as RFC 3339 text in UTC.
    """

    _meta = _data = -1

    def __init__(
        self,
        path: str | Path,
        channels: int,
        sample_rate: float,
        centre_hz: float | None = None,
        extra_metadata: Mapping[str, Any] | None = None,
        force: bool = False,
        start_time: str | None = None,
    ) -> None:
        base = base_name(path)
        if os.path.basename(base) in ("", ".", ".."):
            raise InputError(f"{path} is a folder; give the recording a name inside it")
        self.meta_path, self.data_path = Path(base + META), Path(base + DATA)
        self.samples = 0
        self._channels = checked_count(channels, "the number of channels", 1, MAX_CHANNELS)
        self._tuning: dict[str, Any] = {}
        if centre_hz is not None and checked_centre(centre_hz, "the centre frequency"):
            self._tuning["core:frequency"] = float(centre_hz)
        first = {"core:sample_start": 0, "core:global_index": 0, **self._tuning}
        if start_time:
            first["core:datetime"] = start_time
        top = _validated(self._channels, sample_rate, extra_metadata or {}, first)
        head = json.dumps({"global": top}, indent=2, allow_nan=False)[:-2]
        self._lost = self._pending = self._tail_offset = 0
        self._unknown, self._tail = False, b""
        self._create(force, f'{head},\n  "captures": [\n    {json.dumps(first)}')

    def write(self, samples: ArrayLike) -> None:
        """Appends an array (samples, channels)."""
        block = np.ascontiguousarray(samples, "<c8")
        block = block[:, None] if block.ndim == 1 and self._channels == 1 else block
        if block.ndim != 2 or block.shape[1] != self._channels:
            raise ValueError(f"samples have shape {block.shape}, not (n, {self._channels})")
        if self._data < 0:
            raise ValueError(f"{self.data_path} is closed")
        if not len(block):
            return
        if self._pending or self._unknown:
            self._note_gap()
        row = 8 * self._channels
        try:
            _write_all(self._data, block.view(np.uint8).data.cast("B"), self.samples * row)
        except OSError as error:
            self.samples = os.fstat(self._data).st_size // row
            os.ftruncate(self._data, self.samples * row)
            raise self._failure(error, self.data_path) from error
        self.samples += len(block)

    def gap(self, missing: int) -> None:
        """Notes that samples are missing before the next ones; -1 if the number is unknown."""
        if self.samples:
            self._pending += max(int(missing), 0)
            self._unknown |= bool(missing < 0)

    def close(self) -> None:
        """Ends the recording."""
        self._note_length()
        self._release()

    def _note_length(self) -> None:
        """In an annotation, so that a cut copy is noticed."""
        if self._meta >= 0 and self.samples:
            whole = {"core:sample_start": 0, "core:sample_count": self.samples}
            try:
                self._replace_tail(b"", [{**whole, "core:label": "whole recording"}])
            except OSError:
                pass  # The recording is complete without it.

    def __del__(self) -> None:
        self._release()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _create(self, force: bool, text: str) -> None:
        paths = (self.meta_path, self.data_path)
        for path in paths:
            if os.path.lexists(path) and (not force or path.is_dir()):
                raise InputError(f"{path} exists; choose another name, or overwrite with --force")
        made = []
        try:
            self.meta_path.parent.mkdir(parents=True, exist_ok=True)
            for path in paths if force else ():
                path.unlink(missing_ok=True)
            flags = os.O_WRONLY | os.O_CREAT | os.O_EXCL
            self._meta = os.open(self.meta_path, flags, 0o666)
            made.append(self.meta_path)
            self._replace_tail(text.encode(), [])
            self._data = os.open(self.data_path, flags, 0o666)
        except OSError as error:
            self._release()
            for path in made:
                path.unlink()
            raise InputError(
                f"cannot create {self.meta_path}: {error.strerror}; choose another place"
            ) from error

    def _note_gap(self) -> None:
        lost = self._lost + self._pending
        capture = {"core:sample_start": self.samples, "core:global_index": self.samples + lost}
        capture |= self._tuning | ({BREAK_KEY: True} if self._unknown else {})
        try:
            self._replace_tail(f",\n    {json.dumps(capture)}".encode(), [])
        except OSError as error:
            raise self._failure(error, self.meta_path) from error
        self._lost, self._pending, self._unknown = lost, 0, False

    def _replace_tail(self, addition: bytes, annotations: list[dict[str, Any]]) -> None:
        """Extends the captures in place, with one write, however many there are already."""
        tail = _CAPTURES_END + f'  "annotations": {json.dumps(annotations)}\n}}\n'.encode()
        tail = tail.ljust(len(self._tail) - len(addition))  # over all of a longer one
        end = self._tail_offset + len(self._tail)
        # Blanks first: they are valid after JSON, and a full disk fails here, harming nothing.
        _write_all(self._meta, memoryview(b" " * (len(addition + tail) - len(self._tail))), end)
        _write_all(self._meta, memoryview(addition + tail), self._tail_offset)
        self._tail_offset, self._tail = self._tail_offset + len(addition), tail

    def _failure(self, error: OSError, path: Path) -> OSError:
        self._release()
        kept = f"the first {self.samples} samples are kept and readable; free some space"
        return OSError(error.errno, f"{error.strerror}; {kept}", str(path))

    def _release(self) -> None:
        descriptors, self._meta, self._data = (self._meta, self._data), -1, -1
        for descriptor in descriptors:
            if descriptor >= 0:
                os.close(descriptor)


def _write_all(descriptor: int, data: memoryview, offset: int) -> None:
    while len(data):
        count = os.pwrite(descriptor, data, offset)
        data, offset = data[count:], offset + count


def _validated(
    channels: int, sample_rate: float, extra: Mapping[str, Any], capture: dict[str, Any]
) -> dict[str, Any]:
    extension = {"name": "bstr", "version": f"{EXTENSION_VERSION}.0.0", "optional": True}
    top = {
        "core:recorder": f"gr-bstr {__version__}",
        "core:offset": 0,
        WAVEFORM_KEY: 1,
        **extra,
        "core:datatype": "cf32_le",
        "core:num_channels": channels,
        "core:sample_rate": checked_rate(float(sample_rate), "the sample rate"),
        "core:extensions": [extension, *extra.get("core:extensions", [])],
        "core:version": _SIGMF_VERSION,
    }
    for key, value in {**extra, **capture}.items():
        if not _KEY.fullmatch(key):
            raise InputError(f"the metadata is not valid SigMF: {brief(key)} is not namespace:name")
        if key.removeprefix("core:") in _TEXTS and not isinstance(value, str):
            raise InputError(f"the metadata is not valid SigMF: {key} is {brief(value)}, not text")
    if not _TIME.fullmatch(time := capture.get("core:datetime", "2000-01-01T00:00:00Z")):
        raise InputError(f"the start time {brief(time)} is not valid SigMF; give RFC 3339 in UTC")
    return dict(sorted(top.items()))
