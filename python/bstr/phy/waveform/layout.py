"""Where everything sits in a frame, waveform format 1. docs/waveform.md is the specification."""

import functools
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from ..profile import SPEED_OF_LIGHT, SUBCARRIER_SPACING_HZ, Profile

WAVEFORM_FORMAT = 1
SYMBOLS = 41
SYMBOL_SECONDS = 0.020
PREFIX_SECONDS = 0.004
FRAME_SECONDS = SYMBOLS * SYMBOL_SECONDS
PILOT_SYMBOLS = np.array([0, 6, 11, 17, 23, 29, 34, 40])
DATA_SYMBOLS = np.delete(np.arange(SYMBOLS), PILOT_SYMBOLS)
HEADER_BYTES = 6
CRC_BYTES = 4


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


@dataclass(frozen=True)
class Layout:
    """Sizes that follow from a profile."""

    numerology: Numerology
    antennas: int
    users: int
    sample_rate: int
    subcarriers: int
    fft_size: int
    prefix: int
    symbol_length: int
    frame_length: int
    bits_per_symbol: int
    code_length: int
    codeword_symbols: int  # QAM symbols in a codeword
    codewords: int  # a user a frame
    elements: int  # data resource elements in a frame
    word_bytes: int  # header, payload and CRC
    payload_bytes: int  # most in a codeword
    carrier_hz: float
    antenna_delay: float  # seconds between neighbours for a wave along the line

    @property
    def frequencies(self) -> NDArray[np.float64]:
        """Each subcarrier's offset from the carrier in hertz, lowest first."""
        return (np.arange(self.subcarriers) - self.subcarriers // 2) * self.numerology.spacing_hz


def subcarrier_frequencies(count: int) -> NDArray[np.float64]:
    """Each subcarrier's offset from the carrier in hertz, lowest first."""
    return (np.arange(count) - count // 2) * SUBCARRIER_SPACING_HZ


@functools.lru_cache(maxsize=32)
def layout_of(profile: Profile) -> Layout:
    waveform, code = profile.waveform, profile.code
    fft_size = round(waveform.sample_rate / SUBCARRIER_SPACING_HZ)
    bits = waveform.qam.bit_length() - 1
    elements = len(DATA_SYMBOLS) * waveform.subcarriers
    if code.length % bits or code.length // bits > elements:
        raise InputError(
            f"code.length is {code.length}; {waveform.qam}-QAM needs a multiple of {bits}, "
            f"and a frame holds {elements * bits} bits"
        )
    payload_bytes = code.information // 8 - HEADER_BYTES - CRC_BYTES
    if payload_bytes < 1:
        raise InputError("code.information leaves no room for a payload; give 88 bits or more")
    return Layout(
        numerology=WAVEFORM_1,
        antennas=profile.array.antennas,
        users=waveform.users,
        sample_rate=waveform.sample_rate,
        subcarriers=waveform.subcarriers,
        fft_size=fft_size,
        prefix=fft_size // 4,
        symbol_length=fft_size * 5 // 4,
        frame_length=SYMBOLS * fft_size * 5 // 4,
        bits_per_symbol=bits,
        code_length=code.length,
        codeword_symbols=code.length // bits,
        codewords=elements // (code.length // bits),
        elements=elements,
        word_bytes=code.information // 8,
        payload_bytes=payload_bytes,
        carrier_hz=profile.array.carrier_hz,
        antenna_delay=profile.array.spacing_m / SPEED_OF_LIGHT,
    )
