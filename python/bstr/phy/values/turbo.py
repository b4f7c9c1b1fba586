"""What goes round the turbo loop, and what comes out of it."""

import dataclasses
import itertools
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ...errors import InputError
from ..profile import Profile
from ..report import FrameReport
from ..waveform.layout import Layout
from ..waveform.packets import Packets
from .base import Header, Metadata, Value, number, read_only, shaped

_loops = itertools.count()


def new_loop() -> int:
    """A number for all the passes over one capture."""
    return next(_loops)


@dataclass(frozen=True, eq=False)
class Beliefs(Value):
    """The paper's extrinsic mean mu^e and variance sigma^e of every data symbol."""

    mean: NDArray[np.complex64]
    variance: NDArray[np.float32]
    iteration: int
    axes = ("symbols", "subcarriers", "users")

    @property
    def shape(self) -> tuple[int, ...]:
        return self.mean.shape

    @property
    def data(self) -> NDArray[np.complex64]:
        return read_only(self.mean)

    def metadata(self) -> dict[str, Any]:
        return super().metadata() | {"iteration": self.iteration}


@dataclass(frozen=True, eq=False)
class _SoftBits(Value):
    """ln P(1)/P(0): int8 at 4 steps to a nat, or float32 in nats. User 0's words come first."""

    values: NDArray[Any]
    loop: int  # from new_loop()
    iteration: int  # from 1; a prior has that of the LLRs which it answers
    context: Any  # the detector's memory of the capture, which lives as long as the loop does
    axes = ("bits", "words")

    @property
    def shape(self) -> tuple[int, ...]:
        return self.values.shape

    @property
    def data(self) -> NDArray[Any]:
        return read_only(self.values)

    def metadata(self) -> dict[str, Any]:
        return super().metadata() | {"iteration": self.iteration, "words": self.shape[1]}

    def with_data(self, data: ArrayLike) -> Self:
        return dataclasses.replace(self, values=_soft_bits(data, self.shape))


def _soft_bits(data: ArrayLike, shape: tuple[int, ...]) -> NDArray[Any]:
    array = shaped(data, shape, _SoftBits.axes)
    if array.dtype == np.int8:
        return np.array(array, order="C")
    if array.dtype.kind != "f":
        raise InputError(f"the LLRs are {array.dtype}; give int8, or floats in nats")
    return np.ascontiguousarray(np.nan_to_num(np.clip(array, -1e4, 1e4)), np.float32)


@dataclass(frozen=True, eq=False)
class Llrs(_SoftBits):
    """The detector's extrinsic LLRs L_e, with all that the decoder needs to know.

    The decoder ends the loop when every word that was sent has decoded, or its iterations are
    used up. ``last`` ends it sooner. With ``wants_prior`` the detector is in charge instead:
    every pass is answered, and the decoder's iterations do not end the loop.

    With ``modes``, each user has room for the most codewords of any mode, and fills it from the
    start. Without, every word is in the profile's mode.
    """

    sent: NDArray[np.bool_]  # (words,)
    report: FrameReport | None  # so far; None if the capture holds no frame
    last: bool = False
    wants_prior: bool = False
    modes: NDArray[Any] | None = None  # (users,)

    def metadata(self) -> dict[str, Any]:
        several = self.modes is not None and len(self.header.layout.modes) > 1
        return super().metadata() | ({"modes": self.modes} if several else {})

    @classmethod
    def from_data(cls, profile: Profile, data: ArrayLike, metadata: Metadata) -> Self:
        """Any number of ``words``, for one pass. Only a whole frame's give packets."""
        header, words = Header.of(profile, metadata), int(number(metadata, "words", -1))
        values = _soft_bits(data, (header.layout.code_length, words if words > 0 else -1))
        sent = np.ones(values.shape[1], bool)
        modes = (
            _checked_modes(header.layout, metadata["modes"], len(sent))
            if "modes" in metadata
            else None
        )
        return cls(header, values, new_loop(), 1, None, sent, header.report(), True, True, modes)


def _checked_modes(layout: Layout, given: Any, words: int) -> NDArray[Any]:
    modes, most = np.asarray(given), len(layout.modes) - 1
    if modes.shape != (layout.users,) or modes.dtype.kind not in "iu" or modes.max() > most:
        raise InputError(f"modes in the metadata must be {layout.users} whole numbers up to {most}")
    if words != layout.users * layout.most_codewords:
        raise InputError(f"with modes, give {layout.most_codewords} words for each user")
    return modes


@dataclass(frozen=True, eq=False)
class Prior(_SoftBits):
    """The decoder's extrinsic LLRs, which are the detector's a-priori L_a."""

    delivered: NDArray[np.bool_]  # (words,): their CRC holds
    information: NDArray[np.uint8]  # (words, bytes): the hard decisions so far
    passes_left: int  # of the decoder's iterations
    final: bool = False  # the loop has ended, and takes no more LLRs

    @classmethod
    def answering(cls, llrs: Llrs, data: ArrayLike) -> Self:
        """From a decoder of the user's own."""
        values, words = _soft_bits(data, llrs.shape), llrs.shape[1]
        widest = max(mode.word_bytes for mode in llrs.header.layout.modes)
        nothing = np.zeros(words, bool), np.zeros((words, widest), np.uint8)
        return cls(llrs.header, values, llrs.loop, llrs.iteration, llrs.context, *nothing, 1)


@dataclass(frozen=True, eq=False)
class Result(Value):
    """A finished frame. ``data`` are every word's information bits, whether or not it decoded."""

    packets: Packets  # those whose CRC holds, by user and sequence
    report: FrameReport
    information: NDArray[np.uint8]  # (words, bytes)
    bits: int  # of information in a word
    axes = ("words", "bits")

    @property
    def shape(self) -> tuple[int, ...]:
        return len(self.information), self.bits

    @property
    def data(self) -> NDArray[np.uint8]:
        return read_only(np.unpackbits(self.information, axis=1, count=self.bits))


@dataclass(frozen=True, eq=False)
class Skipped:
    """Stands in the place of a Result for a capture that held no frame."""

    header: Header
