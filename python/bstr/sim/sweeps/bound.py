"""The interference-free bound: each user alone on its channel, behind a matched filter."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from ...phy.codes import LLR_SCALE, make_code
from ...phy.profile import Profile
from ...phy.waveform.layout import layout_of
from ...phy.waveform.modes import MODE_ELEMENTS
from ...phy.waveform.qam import constellation, labels
from ...phy.waveform.sequences import places, rotations
from ..channel.frequency_domain import FrameSpectrum

_WORDS = 64  # at a time, which stay in cache


class Bound:
    """What any receiver could do if it knew the channel and every other user's symbols.

    It meets the same fading and the same noise as the detectors, and iterates between demapper
    and decoder as they do.
    """

    def __init__(self, profile: Profile, frame: FrameSpectrum, grid: NDArray[np.complex64]) -> None:
        self._layout = layout = layout_of(profile)
        self._code, count = make_code(layout.mode.code), layout.codewords
        turned = (np.arange(count)[:, None] + rotations(layout)[:, None]) % count
        element = (np.arange(layout.codeword_symbols) * count + turned).reshape(layout.users, -1)
        if layout.version != 1:
            element = np.array(
                [places(layout, u)[MODE_ELEMENTS + e] for u, e in enumerate(element)]
            )

        def by_word(values: np.ndarray) -> np.ndarray:
            rows = np.ascontiguousarray(
                values[layout.numerology.data_symbols].reshape(-1, layout.users).T
            )
            return np.take_along_axis(rows, element, 1).reshape(-1, layout.codeword_symbols)

        self._energy, self._noise = map(by_word, frame.alone())
        self._signal = by_word(grid) * self._energy
        # Even bits set the real part and odd bits the imaginary, so each axis demaps alone.
        bits = labels(layout.bits_per_symbol)
        on_axis = ~bits[:, 1::2].any(axis=1)
        self._bits = bits[on_axis, 0::2].astype(np.float32)
        self._levels = constellation(layout.bits_per_symbol).real[on_axis].astype(np.float32)

    def decode(self, profile: Profile, variance: float) -> Iterator[NDArray[np.uint8]]:
        """The decoder's hard output, (words, bytes), after each iteration, at this noise."""
        layout, settings = self._layout, profile.receiver
        left = np.arange(len(self._signal), dtype=np.int32)
        llr = np.zeros((layout.code_length, len(left)), np.int8)
        prior, information = np.zeros_like(llr), np.zeros((len(left), layout.word_bytes), np.uint8)
        for _ in range(settings.iterations):
            for words in (left[start : start + _WORDS] for start in range(0, len(left), _WORDS)):
                llr[:, words] = self._demap(words, prior[:, words], variance)
            if len(left):
                information[left], converged = self._code.decode(
                    llr, left, settings.decoder_iterations, settings.decoder, extrinsic=prior
                )
                left = left[~converged]
            yield information

    def _demap(self, words: np.ndarray, prior: NDArray[np.int8], variance: float) -> np.ndarray:
        matched = self._signal[words] + self._noise[words] * np.float32(variance**0.5)
        axes = np.stack([matched.real.T, matched.imag.T])
        level = self._levels[:, None, None, None]
        known = prior.reshape(-1, *axes.shape) * np.float32(1 / LLR_SCALE)
        metric = (2 * axes - level * self._energy[words].T) * (level / np.float32(variance))
        metric += np.tensordot(self._bits, known, 1)
        # Held above the smallest float32, at a ratio far past what an int8 LLR can say.
        weight = np.exp(np.maximum(metric - metric.max(axis=0), -80))
        ones, zeros = (np.tensordot(bits.T, weight, 1) for bits in (self._bits, 1 - self._bits))
        extrinsic = (np.log(ones) - np.log(zeros) - known) * LLR_SCALE
        return np.clip(np.rint(extrinsic), -127, 127).reshape(prior.shape)
