"""What every value offers to a block, which then needs to know no more about it."""

import dataclasses
import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from ...errors import InputError
from ..notes import Notes
from ..profile import Profile
from ..report import FrameReport
from ..waveform.layout import Layout, layout_of

Metadata = Mapping[str, Any]  # numbers, and a few short one-dimensional arrays


@dataclass(frozen=True, eq=False)
class Header:
    """Which frame a value belongs to, and what has been noticed about it so far."""

    layout: Layout
    index: int = 0
    start: int = 0  # the stream's sample at which the frame begins
    missed_before: int = 0  # frames never found since the previous one
    offset_hz: float = 0.0
    notes: Notes = field(default_factory=Notes)
    tag: Any = None  # the caller's own; every stage passes it on

    @classmethod
    def of(cls, profile: Profile, metadata: Metadata) -> "Header":
        index, start = (int(number(metadata, key, 0)) for key in ("frame", "start"))
        return cls(layout_of(profile), index, start, 0, number(metadata, "offset_hz", 0.0))

    def report(self) -> FrameReport:
        """Of a frame in which nobody was heard; the stages fill in what they find."""
        users = self.layout.users
        return FrameReport(
            index=self.index,
            start=self.start,
            missed_before=self.missed_before,
            offset_hz=self.offset_hz,
            clock_ppm=0.0,
            codewords=self.layout.codewords,
            active=np.zeros(users, bool),
            snr_db=np.full(users, np.nan),
            cosine=np.full(users, np.nan),
            decoded=np.zeros(users, int),
            decoded_by_iteration=[],
            detector="",
            warnings=list(self.notes.warnings),
            findings={name: list(values) for name, values in self.notes.findings.items()},
            beam_cosines=np.zeros(0),
            beam_power=np.zeros(0),
            user_cosines=[np.zeros(0)] * users,
            constellations=[],
            station_start=np.full(users, np.nan),
            station_offset_hz=np.full(users, np.nan),
            station_clock_ppm=np.full(users, np.nan),
            station_missed=np.zeros(users, int),
            mode=np.zeros(users, int),
        )


@dataclass(frozen=True, eq=False)
class Value:
    """A value may keep a private form, and work out ``data`` only if somebody asks."""

    header: Header
    axes: ClassVar[tuple[str, ...]]

    @property
    def shape(self) -> tuple[int, ...]:
        """Of ``data``, at no cost."""
        raise NotImplementedError

    @property
    def data(self) -> NDArray[Any]:
        """The documented array, read-only."""
        raise NotImplementedError

    def metadata(self) -> dict[str, Any]:
        header = self.header
        return {"frame": header.index, "start": header.start, "offset_hz": header.offset_hz}

    def with_data(self, data: ArrayLike) -> Self:
        """The same value with other numbers, flat or of the same shape."""
        raise NotImplementedError

    def with_metadata(self, changed: Metadata) -> Self:
        """The same value with those ``changed`` entries of its metadata that can be changed."""
        return self

    @classmethod
    def from_data(cls, profile: Profile, data: ArrayLike, metadata: Metadata) -> Self:
        """A value from a user's own array. Metadata that are left out take their defaults."""
        raise NotImplementedError

    def with_header(self, **changes: Any) -> Self:
        return dataclasses.replace(self, header=dataclasses.replace(self.header, **changes))


def number(metadata: Metadata, key: str, default: float) -> float:
    value = metadata.get(key, default)
    if not isinstance(value, (int, float, np.integer, np.floating)) or not math.isfinite(value):
        raise InputError(f"{key} in the metadata is {value!r:.40}; give a number")
    return float(value)


def read_only(array: NDArray[Any]) -> NDArray[Any]:
    view = array.view()
    view.flags.writeable = False
    return view


def shaped(data: ArrayLike, shape: tuple[int, ...], axes: tuple[str, ...]) -> NDArray[Any]:
    """``data``, which is flat or has this shape already. One size may be -1, for any."""
    array = np.asarray(data)
    unit = -math.prod(shape)
    if array.ndim == 1:
        fits = array.size % unit == 0 if unit > 0 else array.size == -unit
    else:
        fits = array.ndim == len(shape) and all(n in (-1, m) for n, m in zip(shape, array.shape))
    if not fits or not array.size or array.dtype.kind not in "iufc":
        wanted = ", ".join(axis if n < 0 else f"{n} {axis}" for n, axis in zip(shape, axes))
        raise InputError(f"the data are {array.dtype} of shape {array.shape}; give ({wanted})")
    return array.reshape(shape) if array.ndim == 1 else array


def finite(array: NDArray[Any], dtype: DTypeLike = np.complex64) -> NDArray[Any]:
    """A copy that the caller cannot change, with zeros for NaN and infinity."""
    with np.errstate(over="ignore"):
        copy = np.array(array, dtype, order="C")
    copy[~np.isfinite(copy)] = 0
    return copy
