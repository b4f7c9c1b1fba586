"""The received signal: as samples, as subcarriers and as beams."""

import dataclasses
import functools
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ... import kernels
from ...errors import InputError
from .. import buffers
from ..antennas.calibration import Calibration
from ..estimation.received import Received
from ..profile import Profile
from ..segments import Releasable
from ..transforms.beams import BeamBasis, PendingBeams, TiledBeams, tile, visible_basis
from .base import Header, Metadata, Value, finite, number, read_only, shaped


@dataclass(frozen=True, eq=False)
class Capture(Value, Releasable):
    """The samples of one frame and a margin either side."""

    samples: NDArray[np.complex64]
    level: NDArray[np.float32]  # (samples,): the mean size of I and Q; 0 where they are missing
    origin: int = 0  # the stream's number for samples[0]
    calibration: Calibration | None = None  # from a file; the demodulator applies it
    cleaned: bool = False  # by the defences, whose findings the header has
    axes = ("samples", "antennas")

    @property
    def shape(self) -> tuple[int, ...]:
        return self.samples.shape

    @property
    def data(self) -> NDArray[np.complex64]:
        return read_only(self.samples)

    def metadata(self) -> dict[str, Any]:
        return super().metadata() | {"origin": self.origin}

    def with_data(self, data: ArrayLike) -> Self:
        samples, level = with_level(shaped(data, self.shape, self.axes))
        return dataclasses.replace(self, samples=samples, level=level, read_again=None)

    @classmethod
    def from_data(cls, profile: Profile, data: ArrayLike, metadata: Metadata) -> Self:
        """The frame begins at row ``start - origin``: by default, the first."""
        header, origin = Header.of(profile, metadata), int(number(metadata, "origin", 0))
        layout = header.layout
        samples, level = with_level(shaped(data, (-1, layout.antennas), cls.axes))
        if not -layout.prefix <= header.start - origin <= len(samples) - layout.frame_length:
            raise InputError(
                f"a frame of {layout.frame_length} samples does not fit into {len(samples)} from "
                f"row {header.start - origin} on; give a whole frame"
            )
        return cls(header, samples, level, origin)

    def with_calibration(self, calibration: Calibration | None) -> Self:
        return dataclasses.replace(self, calibration=calibration)

    def moved(self, seconds: float) -> Self:
        """With the frame taken to begin this much later, as far as the margins allow."""
        layout = self.header.layout
        start = self.header.start + round(seconds * layout.sample_rate)
        latest = self.origin + len(self.samples) - layout.frame_length
        return self.with_header(start=min(max(start, self.origin - layout.prefix), latest))


def with_level(array: NDArray[Any]) -> tuple[NDArray[np.complex64], NDArray[np.float32]]:
    samples, level = buffers.empty(array.shape, np.complex64), np.empty(len(array), np.float32)
    kernels.load("signal").copy_samples(np.ascontiguousarray(array, np.complex64), samples, level)
    return samples, level


@dataclass(frozen=True, eq=False)
class Spectrum(Value):
    """The paper's y on every resource element, or Lambda y after a window.

    The taps stay apart from y: the beam transform multiplies by them as it loads each FFT.
    """

    unwindowed: NDArray[np.complex64]
    lost: NDArray[np.float64]  # (symbols,): the share of each one's samples that is missing
    taps: NDArray[np.float64]  # (antennas,): the diagonal of Lambda
    scale: float = 1.0  # over a unitary FFT of the samples
    calibration: Calibration | None = None  # from a file, and already applied
    # The samples to demodulate again at a better timing. Numbers that a user has changed have
    # none, since that would undo the change.
    source: Capture | None = None
    axes = ("symbols", "subcarriers", "antennas")

    @property
    def shape(self) -> tuple[int, ...]:
        return self.unwindowed.shape

    @property
    def data(self) -> NDArray[np.complex64]:
        if np.all(self.taps == 1):
            return read_only(self.unwindowed)
        return read_only(self.unwindowed * self.taps.astype(np.float32))

    @property
    def received(self) -> Received:
        return Received(self.header.layout, self.header.index, self.unwindowed, self.lost)

    def metadata(self) -> dict[str, Any]:
        return super().metadata() | {"scale": self.scale, "window": self.taps}

    def with_data(self, data: ArrayLike) -> Self:
        array = shaped(data, self.shape, self.axes)
        if np.array_equal(array, self.data):
            return self
        return dataclasses.replace(self, unwindowed=_unwindowed(array, self.taps), source=None)

    @classmethod
    def from_data(cls, profile: Profile, data: ArrayLike, metadata: Metadata) -> Self:
        """Any number of symbols and subcarriers. ``window`` gives the taps already applied."""
        header = Header.of(profile, metadata)
        array, taps = _grid(data, header, header.layout.antennas, cls.axes), _taps(header, metadata)
        scale = number(metadata, "scale", 1.0)
        return cls(header, _unwindowed(array, taps), np.zeros(len(array)), taps, scale)

    @classmethod
    def of(cls, profile: Profile, array: NDArray[np.complex64], index: int = 0) -> Self:
        """A whole frame from a caller who will not change it: no copy, and no checks."""
        header = Header.of(profile, {"frame": index})
        return cls(header, array, np.zeros(len(array)), np.ones(header.layout.antennas))


def _grid(data: ArrayLike, header: Header, last: int, axes: tuple[str, ...]) -> NDArray[Any]:
    array = np.asarray(data)
    subcarriers = array.shape[1] if array.ndim == 3 else header.layout.subcarriers
    return shaped(array, (-1, subcarriers, last), axes)


def _taps(header: Header, metadata: Metadata) -> NDArray[np.float64]:
    antennas = header.layout.antennas
    taps = np.asarray(metadata.get("window", np.ones(antennas)))
    sound = taps.shape == (antennas,) and taps.dtype.kind in "iuf" and np.isfinite(taps).all()
    if not (sound and np.all(taps > 0) and np.allclose(taps, taps[::-1], rtol=1e-4)):
        raise InputError(f"window in the metadata must be {antennas} positive, symmetric taps")
    return taps.astype(float)


def _unwindowed(array: NDArray[Any], taps: NDArray[np.float64]) -> NDArray[np.complex64]:
    values = finite(array)
    values *= (1 / taps).astype(np.float32)
    return values


@dataclass(frozen=True, eq=False)
class Beams(Value):
    """The paper's V^H Lambda y. Beam r looks at the cosine (first_beam + r) x cosine_step.

    They are computed when they are asked for, since calibration may yet correct the spectrum.
    """

    spectrum: Spectrum
    basis: BeamBasis
    given: NDArray[np.complex64] | None = None  # a user's own, which `spectrum` then follows
    axes = ("symbols", "subcarriers", "beams")

    @property
    def shape(self) -> tuple[int, ...]:
        return (*self.spectrum.shape[:2], self.basis.count)

    @functools.cached_property
    def data(self) -> NDArray[np.complex64]:
        given = self.given
        return read_only(self.basis.beams_of(self.spectrum.unwindowed) if given is None else given)

    def tiled(self, basis: BeamBasis, symbols: NDArray[np.intp]) -> TiledBeams:
        """These symbols as the kernels take them, in this or any other basis."""
        if self.given is not None and basis.same_as(self.basis):
            return tile(self.given[symbols])
        return PendingBeams(basis, self.spectrum.unwindowed, symbols.astype(np.int32))

    def metadata(self) -> dict[str, Any]:
        beams = {"first_beam": self.basis.first, "cosine_step": self.basis.step(self.header.layout)}
        return self.spectrum.metadata() | super().metadata() | beams

    def with_data(self, data: ArrayLike) -> Self:
        array = shaped(data, self.shape, self.axes)
        if np.array_equal(array, self.data):
            return self
        given = finite(array)
        unwindowed = self.basis.spectrum_of(given)
        spectrum = dataclasses.replace(self.spectrum, unwindowed=unwindowed, source=None)
        return dataclasses.replace(self, spectrum=spectrum, given=given)

    @classmethod
    def from_data(cls, profile: Profile, data: ArrayLike, metadata: Metadata) -> Self:
        """The profile's beams, through the taps ``window`` or else through none."""
        header = Header.of(profile, metadata)
        basis = visible_basis(header.layout, _taps(header, metadata), profile.receiver.fine_factor)
        given = finite(_grid(data, header, basis.count, cls.axes))
        spectrum = Spectrum(header, basis.spectrum_of(given), np.zeros(len(given)), basis.taps)
        return cls(header, spectrum, basis, given)

    def with_spectrum(self, unwindowed: NDArray[np.complex64]) -> Self:
        """The beams of a corrected spectrum. The samples are let go."""
        given = self.given if unwindowed is self.spectrum.unwindowed else None
        spectrum = dataclasses.replace(self.spectrum, unwindowed=unwindowed, source=None)
        return dataclasses.replace(self, spectrum=spectrum, given=given)
