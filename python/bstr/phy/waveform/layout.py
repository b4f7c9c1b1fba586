"""Where everything sits in a frame. docs/waveform.md is the specification."""

import functools
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from ..profile import SPEED_OF_LIGHT, Profile
from .modes import Mode, ladder, only_mode

WAVEFORM_FORMAT = 1


@dataclass(frozen=True)
class Numerology:
    """The time and frequency grid of a frame. Pilots fill whole OFDM symbols."""

    spacing_hz: float
    prefix_seconds: float
    symbols: int
    pilots: tuple[int, ...]  # the numbers of the pilot symbols

    @property
    def symbol_seconds(self) -> float:
        """With the prefix."""
        return 1 / self.spacing_hz + self.prefix_seconds

    @property
    def frame_seconds(self) -> float:
        return self.symbols * self.symbol_seconds

    def frequencies(self, subcarriers: int) -> NDArray[np.float64]:
        """Each subcarrier's offset from the carrier in hertz, lowest first."""
        return (np.arange(subcarriers) - subcarriers // 2) * self.spacing_hz

    @functools.cached_property
    def pilot_symbols(self) -> NDArray[np.intp]:
        return np.array(self.pilots)

    @functools.cached_property
    def data_symbols(self) -> NDArray[np.intp]:
        return np.delete(np.arange(self.symbols), self.pilots)

    @functools.cached_property
    def symbol_times(self) -> NDArray[np.float64]:
        """Seconds from the middle symbol."""
        return (np.arange(self.symbols) - self.symbols // 2) * self.symbol_seconds


WAVEFORM_1 = Numerology(62.5, 0.004, 41, (0, 6, 11, 17, 23, 29, 34, 40))
NUMEROLOGIES = {
    # Uneven gaps between the pilots tell a frequency offset from its aliases.
    "standard": Numerology(50, 0.005, 80, (0, 5, 11, 18, 24, 30, 37, 42, 48, 55, 61, 68, 74, 79)),
    "disturbed": Numerology(100, 0.008, 132, tuple(n for n in range(132) if n % 33 % 2 == 0)),
}


@dataclass(frozen=True)
class Layout:
    """Sizes that follow from a profile. Those of codewords and packets hold for ``mode``."""

    version: int  # of the waveform
    numerology: Numerology
    antennas: int
    users: int
    sample_rate: int
    subcarriers: int
    fft_size: int
    prefix: int
    symbol_length: int
    frame_length: int
    elements: int  # data resource elements in a frame
    carrier_hz: float
    antenna_delay: float  # seconds between neighbours for a wave along the line
    modes: tuple[Mode, ...] = field(hash=False)  # by number
    mode: Mode
    positions_m: tuple[tuple[float, float], ...] = field(default=(), hash=False)  # as the profile's

    @property
    def positions(self) -> NDArray[np.float64]:
        """(antennas, 2): metres along and across, from the array's middle.

        A wave from azimuth a and elevation e reaches an antenna late by
        (along sin a - across cos a) cos e / c.
        """
        even = np.outer(np.arange(self.antennas), [self.antenna_delay * SPEED_OF_LIGHT, 0])
        positions = np.array(self.positions_m) if self.positions_m else even
        return np.asarray(positions - positions.mean(axis=0))

    def in_mode(self, number: int) -> "Layout":
        """The same frame, filled in another mode."""
        if number == self.mode.number:
            return self
        return replace(self, mode=_numbered(self.modes, number))

    def mode_for(self, snr_db: float) -> int | None:
        """The fastest mode that this SNR would bear, if any."""
        return max((m.number for m in self.modes if m.needed_snr_db <= snr_db), default=None)

    @property
    def frequencies(self) -> NDArray[np.float64]:
        return self.numerology.frequencies(self.subcarriers)

    @property
    def bandwidth_hz(self) -> float:
        return self.subcarriers * self.numerology.spacing_hz

    @property
    def bits_per_symbol(self) -> int:
        return self.mode.bits_per_symbol

    @property
    def code_length(self) -> int:
        """The same in every mode."""
        return self.mode.code.length

    @property
    def codeword_symbols(self) -> int:
        return self.code_length // self.bits_per_symbol

    @property
    def codewords(self) -> int:
        """A user a frame."""
        return self.mode.codewords

    @property
    def most_codewords(self) -> int:
        """A user a frame, in any mode."""
        return self.modes[-1].codewords

    @property
    def word_bytes(self) -> int:
        return self.mode.word_bytes

    @property
    def payload_bytes(self) -> int:
        return self.mode.payload_bytes


def _numbered(modes: tuple[Mode, ...], number: int) -> Mode:
    if not 0 <= number < len(modes):
        cure = f"give 0 to {len(modes) - 1}" if len(modes) > 1 else "waveform 1 has only mode 0"
        raise InputError(f"the mode is {number}; {cure}")
    return modes[number]


def _waveform_1_mode(profile: Profile, elements: int) -> Mode:
    qam, code = profile.waveform.qam, profile.code
    bits = qam.bit_length() - 1
    if code.length % bits or code.length // bits > elements:
        raise InputError(
            f"code.length is {code.length}; {qam}-QAM needs a multiple of {bits}, "
            f"and a frame holds {elements * bits} bits"
        )
    mode = only_mode(code, bits, elements, WAVEFORM_1.frame_seconds)
    if mode.payload_bytes < 1:
        raise InputError("code.information leaves no room for a payload; give 88 bits or more")
    return mode


@functools.lru_cache(maxsize=32)
def layout_of(profile: Profile) -> Layout:
    """In the profile's mode, which is what transmitters send unless told otherwise."""
    waveform = profile.waveform
    numerology = WAVEFORM_1 if waveform.version == 1 else NUMEROLOGIES[waveform.numerology]
    fft_size = round(waveform.sample_rate / numerology.spacing_hz)
    prefix = round(waveform.sample_rate * numerology.prefix_seconds)
    subcarriers = round(waveform.occupied_hz / numerology.spacing_hz)
    elements = len(numerology.data_symbols) * subcarriers
    modes = (
        (_waveform_1_mode(profile, elements),)
        if waveform.version == 1
        else ladder(elements, numerology.frame_seconds)
    )
    return Layout(
        version=waveform.version,
        numerology=numerology,
        antennas=profile.array.antennas,
        users=waveform.users,
        sample_rate=waveform.sample_rate,
        subcarriers=subcarriers,
        fft_size=fft_size,
        prefix=prefix,
        symbol_length=prefix + fft_size,
        frame_length=numerology.symbols * (prefix + fft_size),
        elements=elements,
        carrier_hz=profile.array.carrier_hz,
        antenna_delay=profile.array.spacing_m / SPEED_OF_LIGHT,
        modes=modes,
        mode=_numbered(modes, waveform.mode),
        positions_m=profile.array.positions_m,
    )
