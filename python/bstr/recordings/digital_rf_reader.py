"""Digital RF channels, through the ``digital_rf`` package. Subchannels are antennas."""

import contextlib
import itertools
import resource
import sys
from collections.abc import Iterator, Sequence
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from .datatypes import Datatype
from .digital_rf_unfinished import damaged_ends, unfinished_blocks
from .recording import (
    MAX_CHANNELS,
    Description,
    Recording,
    Run,
    Samples,
    checked_centre,
    checked_count,
    checked_rate,
    explained,
    utc_text,
)

_SCANNED_VALUES = 1 << 20
_SHORTEST_INTEGER_FILL = 4  # values; fewer amid good samples are a clipping converter
_CACHE_BYTES = 256 << 20  # HDF5's, shared among the channels


def open_channels(folders: Sequence[Path]) -> dict[Path, Recording]:
    """A reader opens every channel beside the one asked for, so neighbours share one."""
    try:
        import digital_rf
    except ImportError as error:
        raise InputError(
            f"{folders[0]} is Digital RF, which needs an optional package ({error}); "
            "install it with: pip install digital_rf"
        ) from error
    _allow_open_files(len(folders) + 128, folders[0])
    readers: dict[Path, Any] = {}
    channels: dict[Path, Recording] = {}
    for folder in folders:
        parent, cache = folder.resolve().parent, min(_CACHE_BYTES // len(folders), 64 << 20)
        # The package prints its warnings, which would spoil JSON on standard output.
        with explained(folder, "Digital RF"), contextlib.redirect_stdout(sys.stderr):
            if parent not in readers:
                readers[parent] = digital_rf.DigitalRFReader(str(parent), cache)
            channels[folder] = _Channel(readers[parent], folder)
    return channels


def _allow_open_files(count: int, folder: Path) -> None:
    """The package keeps one file open for each channel."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    if 0 <= hard < count:
        raise InputError(f"{folder} and its neighbours need {count} open files; raise ulimit -n")
    if 0 <= soft < count:
        resource.setrlimit(resource.RLIMIT_NOFILE, (count, hard))


class _Channel(Recording):
    def __init__(self, reader: Any, folder: Path) -> None:
        self._reader, self._folder, self._channel = reader, folder, folder.resolve().name
        properties = reader.get_properties(self._channel)
        rate = Fraction(properties["sample_rate_numerator"], properties["sample_rate_denominator"])
        checked_rate(float(rate), f"{folder}: the sample rate")
        channels = properties["num_subchannels"]
        channels = checked_count(channels, f"{folder}: num_subchannels", 1, MAX_CHANNELS)
        first, last = reader.get_bounds(self._channel)
        blocks = {} if first is None else reader.get_continuous_blocks(first, last, self._channel)
        spans = [(int(start), int(start + count)) for start, count in blocks.items()]
        warnings = damaged_ends(folder)
        self._unfinished = unfinished_blocks(folder, spans, channels, warnings)
        for start, stop, _ in self._unfinished:
            spans.append((spans.pop()[0] if spans and spans[-1][1] == start else start, stop))
        if not spans:
            cause = "".join(f": {warning}" for warning in warnings[:1])
            raise InputError(f"{folder} holds no Digital RF data{cause}; record or copy it again")
        first, last = spans[0][0], spans[-1][1] - 1
        component = self._components(first, 1).dtype
        zero = 2.0 ** (8 * component.itemsize - 1) if component.kind == "u" else 0.0
        self._type = Datatype(
            bool(properties["is_complex"]),
            component.kind,
            8 * component.itemsize,
            component.byteorder == ">",
            zero,
        )
        if properties["is_continuous"]:  # Only then does the writer fill what it never received.
            stored = sum(stop - start for start, stop in spans)
            spans = [part for span in spans for part in self._without_fill(*span, channels)]
            if fill := stored - sum(stop - start for start, stop in spans):
                warnings.append(f"{folder}: {fill} of {stored} stored samples are fill, not signal")
        self._origin = spans[0][0] if spans else first
        tunings = _tunings(folder, self._origin, last, warnings)
        runs = [
            Run(max(start, since) - self._origin, min(stop, until) - self._origin, False, centre)
            for start, stop in spans
            for (since, centre), (until, _) in itertools.pairwise([*tunings, (last + 1, None)])
        ]
        description = Description(
            str(folder),
            "Digital RF",
            self._type.name,
            channels,
            float(rate),
            [folder],
            utc_text(self._origin / rate),
            self._origin,
            warnings=warnings,
        )
        super().__init__(description, runs)

    def _fill(self, position: int, out: Samples) -> None:
        with explained(self._folder, "Digital RF"):
            self._type.convert(self._components(self._origin + position, len(out)).ravel(), out)

    def _components(self, start: int, count: int) -> NDArray[Any]:
        """A row for each sample, with I and Q of each subchannel in turn."""
        stop, parts = start + count, []
        if (closed := min(stop, self._unfinished[0].start) if self._unfinished else stop) > start:
            blocks = self._reader.read(start, closed - 1, self._channel)
            values = np.asarray(blocks.get(start, ()))
            parts.append(values.reshape(len(values), -1) if len(values) else values)
        for block in self._unfinished:
            if block.start < stop and start < block.stop:
                parts.append(block.read(max(start, block.start), min(stop, block.stop)))
        values = np.ascontiguousarray(parts[0] if len(parts) == 1 else np.concatenate(parts))
        if len(values) != count:
            raise InputError(f"{self._folder} lost a file while it was being read")
        component = values.dtype[0] if values.dtype.names else values.real.dtype
        return values.reshape(count, -1).view(component)

    def _without_fill(self, start: int, stop: int, channels: int) -> Iterator[tuple[int, int]]:
        """Fill is NaN, or the lowest integer, in every value of a sample."""
        step, edges, before = max(_SCANNED_VALUES // channels, 1), [], False
        for first in range(start, stop, step):
            values = self._components(first, min(step, stop - first))
            lowest = None if self._type.kind == "f" else np.iinfo(values.dtype).min
            fill = (np.isnan(values) if lowest is None else values == lowest).all(axis=1)
            edges += (first + np.flatnonzero(np.diff(fill, prepend=before))).tolist()
            before = fill[-1]
        edges += [stop] if before else []
        good = start
        for begin, end in zip(edges[::2], edges[1::2], strict=True):
            short = self._type.kind != "f" and (end - begin) * channels < _SHORTEST_INTEGER_FILL
            if not short or begin == start or end == stop:
                if begin > good:
                    yield good, begin
                good = end
        if good < stop:
            yield good, stop


def _tunings(
    folder: Path, first: int, last: int, warnings: list[str]
) -> list[tuple[int, float | None]]:
    """Each centre frequency in the channel's Digital Metadata, and where it begins.

    Read with h5py, because the package's metadata reader deletes a file that it cannot open.
    """
    import h5py

    entries: dict[int, NDArray[np.float64]] = {}
    for path in sorted(folder.glob("metadata/*/*@*.h5")):
        try:
            with h5py.File(path, "r") as file:
                for index, group in file.items():
                    if "center_frequencies" in group:
                        centres = np.ravel(group["center_frequencies"][()]).astype(float)
                        entries[int(index)] = centres[np.isfinite(centres)]
        except (OSError, ValueError, TypeError, KeyError):
            warnings.append(f"{path} is damaged; a centre frequency that it may hold is not used")
    tunings: list[tuple[int, float | None]] = []
    for index, centres in sorted(entries.items()):
        if not len(centres) or (tunings and index > last):
            continue
        if np.ptp(centres) > 0.01:
            listed = ", ".join(f"{centre:.10g}" for centre in centres[:12])
            warnings.append(
                f"the subchannels of {folder} have different centre frequencies ({listed}), "
                "so they are not the antennas of one array"
            )
            return [(first, None)]
        centre = checked_centre(float(centres[0]), f"{folder}: the centre frequency")
        if not tunings or index <= first:
            tunings = [(first, centre)]
        elif centre != tunings[-1][1]:
            tunings.append((index, centre))
    return tunings or [(first, None)]
