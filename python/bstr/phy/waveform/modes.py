"""Modes: each a constellation, a code and a packet size. docs/waveform.md is the specification."""

import math
from dataclasses import dataclass
from fractions import Fraction

from ..profile import CodeSettings

CRC_BYTES = 4
HEADER_BYTES = {1: 6, 2: 8}  # by waveform
MODE_ELEMENTS = 96  # the data elements of a waveform 2 frame that name its mode
_LONGEST_BLOCK = 4096  # elements; keeps every codeword within one NR code block
_LEAST_PAYLOAD_BYTES = 16

# Waveform 2: bits a symbol, payload bits an element, and the limit on peaks in dB above the mean.
_LADDER = (
    (2, "1/16", 5.0),
    (2, "1/8", 5.0),
    (2, "1/5", 5.0),
    (2, "2/5", 5.0),
    (2, "5/8", 5.0),
    (2, "1", 5.0),
    (2, "4/3", 5.0),
    (4, "2", 7.0),
    (4, "8/3", 7.0),
    (6, "7/2", 8.5),
    (6, "9/2", 8.5),
)
_UNSHAPED_PEAK_DB = 12.0  # Gaussian samples pass it once in eight million


@dataclass(frozen=True)
class Mode:
    """How one user fills a frame."""

    number: int
    bits_per_symbol: int
    code: CodeSettings
    codewords: int  # a frame, each with one packet
    payload_bytes: int  # most in a packet
    payload_bit_per_s: float
    peak_db: float  # a station's largest sample, above its mean power

    @property
    def word_bytes(self) -> int:
        """Header, payload and CRC."""
        return self.code.information // 8

    @property
    def needed_snr_db(self) -> float:
        """Roughly what delivers 90 % on two fading paths, with the noise of the occupied band.

        Shannon's limit times a gap that grows with the code rate, since a weaker code rides out
        fewer fades, plus what finding the frame and the channel takes. The constants leave about
        1 dB over the thresholds in docs/measurements.md.
        """
        rate = self.code.information / self.code.length
        limit, gap_db = 2 ** (rate * self.bits_per_symbol) - 1, 4.5 + 6 * rate**2
        return 10 * math.log10(limit * 10 ** (gap_db / 10) + 0.22)

    @property
    def peak(self) -> float:
        """The largest magnitude, at unit mean power."""
        return float(10 ** (self.peak_db / 20))


def only_mode(code: CodeSettings, bits_per_symbol: int, elements: int, seconds: float) -> Mode:
    """Waveform 1's, for a frame of ``elements`` data elements that lasts ``seconds``."""
    codewords = elements // (code.length // bits_per_symbol)
    payload = code.information // 8 - HEADER_BYTES[1] - CRC_BYTES
    rate = 8 * payload * codewords / seconds
    return Mode(0, bits_per_symbol, code, codewords, payload, rate, _UNSHAPED_PEAK_DB)


def ladder(elements: int, seconds: float) -> tuple[Mode, ...]:
    """Waveform 2's. All have one code length: a block of elements holds a codeword in 4-QAM, two
    in 16-QAM and three in 64-QAM."""
    blocks = math.ceil((elements - MODE_ELEMENTS) / _LONGEST_BLOCK)
    length = 12 * ((elements - MODE_ELEMENTS) // (6 * blocks))
    modes = []
    for number, (bits, efficiency, peak_db) in enumerate(_LADDER):
        payload = max(Fraction(efficiency) * length // (8 * bits), _LEAST_PAYLOAD_BYTES)
        code = CodeSettings("nr", length, 8 * (HEADER_BYTES[2] + payload + CRC_BYTES))
        codewords = blocks * bits // 2
        rate = 8 * payload * codewords / seconds
        modes.append(Mode(number, bits, code, codewords, payload, rate, peak_db))
    return tuple(modes)
