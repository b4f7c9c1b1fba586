"""The channel of an array whose beams are not sparse: each echo has a signature of its own."""

import dataclasses
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..numerics import phasor
from ..profile import Profile
from ..transforms.beams import BeamBasis
from ..waveform.layout import Layout
from .channel import PathChannel


@dataclass(frozen=True, eq=False)
class Echoes:
    """What lasts from frame to frame."""

    user: NDArray[np.intp]
    delay: NDArray[np.float64]
    signature: NDArray[np.complex64]  # (echoes, antennas), of unit length
    power: NDArray[Any]


@dataclass(frozen=True, eq=False)
class FreeChannel(PathChannel):
    """Paths with any real signature in the unitary beams of `mmse`. ``cosine`` means nothing."""

    signature: NDArray[np.float32] = dataclasses.field(kw_only=True)
    echoes: Echoes = dataclasses.field(kw_only=True)
    bearing: NDArray[np.float64] = dataclasses.field(kw_only=True)  # (users,), NaN if unknown

    def main_cosine(self, users: int) -> NDArray[np.float64]:
        return self.bearing

    def at_symbols(self, symbols: Any) -> "FreeChannel":
        part = super().at_symbols(symbols)
        return dataclasses.replace(
            self, gain=part.gain, symbol_delay=part.symbol_delay, error=part.error
        )

    def signatures(
        self, layout: Layout, basis: BeamBasis, frequencies: Any, paths: Any, rows: Any
    ) -> NDArray[np.float32]:
        values = self.signature[paths][:, rows]
        return np.array(np.broadcast_to(values, (*np.shape(frequencies), *values.shape)))

    def steering(self, layout: Layout, frequency: float) -> NDArray[np.complex128]:
        return np.asarray(self.signature @ unitary_beams(layout.antennas).conj().T, complex)


def for_free_channel(profile: Profile) -> Profile:
    """Free signatures do not squint, so the detector needs no more bands than on a tiny array."""
    return profile.replace(spacing_m=0.1, positions_m=())


def unitary_beams(antennas: int) -> NDArray[np.complex64]:
    """(antennas, beams): the unitary beam transform."""
    place, beam = np.arange(antennas) - (antennas - 1) / 2, np.arange(antennas) - antennas // 2
    return phasor(np.outer(place, beam) / antennas) / np.float32(np.sqrt(antennas))


def as_real(layout: Layout, echoes: Echoes, gain: Any) -> FreeChannel:
    """A complex signature is two real ones, the second with its gain turned by a quarter."""
    signature = echoes.signature @ unitary_beams(layout.antennas)
    parts = np.concatenate([signature.real, signature.imag])
    size = np.linalg.norm(parts, axis=1, keepdims=True) + np.float32(1e-30)
    gains = np.concatenate([gain, 1j * gain]) * size
    users = np.tile(echoes.user, 2)
    return FreeChannel(
        users,
        np.zeros(len(users)),
        np.tile(echoes.delay, 2),
        gains,
        signature=parts / size,
        echoes=echoes,
        bearing=np.full(layout.users, np.nan),
    )
