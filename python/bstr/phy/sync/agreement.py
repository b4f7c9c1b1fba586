"""Quick tests of a frame that its preamble has found: does everyone on the air keep its timing?"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ... import kernels
from ..band.impulses import find_impulses
from ..numerics import median_power, middle, phasor, power_of
from ..segments import Segment, usual_level
from ..transforms.beams import beam_basis
from ..waveform.layout import Layout
from ..waveform.sequences import pilots
from .preamble import Timing

_PAIRS = 96  # of subcarriers, and of samples, that are looked at
_LEAKAGE = 1 / 300  # of a beam's power, on the empty subcarriers: what 2.3 Hz of offset leaks
_SYMBOLS = 6  # at each end of the frame
_RUN = 32  # consecutive samples, for a coarse spectrum
_MOST_SUBCARRIERS = 768
_EXCUSED_FRAMES = 16
_EXCUSED_LEAKAGE = 1 / 30  # a station at another timing leaks as much as it sends


class AgreementCheck:
    """Noise sources and long echoes also look like strays. Once the stations have been examined
    and found to agree, whatever looked so is excused for a while."""

    def __init__(self, layout: Layout) -> None:
        self._layout, self._offset_hz = layout, 0.0
        self._excused = self._doubts = np.zeros(layout.antennas + 2, bool)
        self._frames_left, self._due = 0, np.nan

    def verify(self, segment: Segment, timing: Timing) -> tuple[Timing, bool]:
        """The timing with its whole offset, and whether nothing speaks against it."""
        start, level = timing.start - segment.origin, usual_level(segment.level)
        frame = _Frame(self._layout, segment.samples, start, timing.offset_hz, level, segment.level)
        pairs, self._frames_left = frame.whole_offset(), max(self._frames_left - 1, 0)
        if not self._frames_left:
            self._excused = np.zeros_like(self._excused)
        if pairs is not None:
            self._offset_hz = timing.offset_hz + 2 * pairs * self._layout.numerology.spacing_hz
        strays = frame.strays(_EXCUSED_LEAKAGE if self._frames_left else _LEAKAGE)
        self._doubts = np.append(strays, pairs is None)
        standing = self._doubts & ~self._excused
        # Lightning can hide the pilots of one preamble, which then has the last one's beat for it.
        standing[-1] &= not abs(timing.start - self._due) < self._layout.prefix / 2
        self._due = np.nan if pairs is None else timing.start + self._layout.frame_length
        return timing.near(self._offset_hz), not standing.any()

    @property
    def shows_pilots(self) -> bool:
        """Of the frame last verified."""
        return not self._doubts[-1]

    def excuse(self, timing: Timing) -> None:
        beams = self._doubts[:-2]
        beside = np.append(np.roll(beams, 1) | np.roll(beams, -1), [False, False])
        self._excused = self._excused | self._doubts | beside
        self._offset_hz, self._frames_left = timing.offset_hz, self._frames_left or _EXCUSED_FRAMES


class _Frame:
    """``start`` is the frame's first row in ``samples`` (samples, antennas)."""

    def __init__(
        self,
        layout: Layout,
        samples: NDArray[Any],
        start: int,
        offset_hz: float,
        level: float,
        levels: NDArray[Any],
    ) -> None:
        self._layout, self._samples, self._start = layout, samples, start
        self._turn, self._scale = -offset_hz / layout.sample_rate, np.float32(1 / level)
        rotation = phasor(self._turn * np.arange(layout.fft_size)) * self._scale
        spectra = np.empty((1, layout.fft_size, layout.antennas), np.complex64)
        first, unused = (
            np.array([max(start + layout.prefix, 0)], np.int32),
            np.zeros_like(spectra[..., 0].real),
        )
        around = levels[: first[0] + 2 * layout.symbol_length]
        crashes = find_impulses(around, layout.symbol_length // 2) - first[0]
        crashes = crashes[(crashes >= 0) & (crashes < layout.fft_size)]
        rotation[crashes], self._blanked = 0, len(crashes) / layout.fft_size
        kernels.load("signal").demodulate(samples, first, rotation[None], None, spectra, unused)
        self._preamble = spectra[0]

    def whole_offset(self) -> int | None:
        """By how many pairs of subcarriers the offset is wrong, which the preamble's repetition
        cannot tell; None if no user's pilots show."""
        layout, count = self._layout, min(self._layout.subcarriers, _MOST_SUBCARRIERS)
        first, skip = (layout.fft_size - count) // 2, (layout.subcarriers - count) // 2
        with np.errstate(all="ignore"):  # No loud beam or subcarrier may outvote the rest.
            used = _beams(self._preamble[first - 2 : first + count + 2 : 2])
            power = power_of(used)
            level = power.mean(axis=0)
            weight = 1 / np.maximum(level, 10 * middle(level))
            size = np.sqrt(power @ weight / len(weight))
            products = np.nan_to_num(
                (used[1:] * used[:-1].conj()) @ weight / (size[1:] * size[:-1])
            )
        sent = pilots(layout)[:, 0, skip : skip + count : 2]
        shifted = np.lib.stride_tricks.sliding_window_view(products, count // 2 - 1)
        matched = power_of(shifted @ (sent[:, :-1] * sent[:, 1:].conj()).T / 2)
        score = matched.sum(axis=1) / (power_of(shifted).sum(axis=1) + 1e-30)
        clear = layout.users + 5 * np.sqrt(layout.users) + 5
        return int(np.argmax(score)) - 1 if score.max() > clear else None

    def strays(self, leakage: float) -> NDArray[np.bool_]:
        """For each beam, and then for the array as a whole: whether something there disagrees."""
        with np.errstate(all="ignore"):
            return np.asarray(
                self._in_the_preamble(leakage + 2 * self._blanked) | self._by_the_end()
            )

    def _in_the_preamble(self, leakage: float) -> NDArray[np.bool_]:
        """Nobody who agrees sends on its odd subcarriers."""
        layout = self._layout
        first = (layout.fft_size - layout.subcarriers) // 2
        pairs = self._preamble[first : first + layout.subcarriers].reshape(-1, 2, layout.antennas)
        step = max(1, len(pairs) // _PAIRS)
        # A Hann window over each half of the symbol, which keeps a carrier to a few pairs.
        pairs = pairs[1:-1:step] - (pairs[:-2:step] + pairs[2::step]) / 2
        used, empty = (median_power(_beams(pairs[:, side])) for side in (0, 1))
        by_beam = empty > 2.2 * np.sort(empty)[len(empty) // 4] + leakage * used
        return np.append(by_beam, _any_direction(pairs[:, 1], pairs[:, 0], leakage))

    def _by_the_end(self) -> NDArray[np.bool_]:
        """A station that starts later does not repeat where the frame's prefixes do."""
        prefix = self._layout.prefix
        spread = (np.linspace(-1, 1, _PAIRS // _SYMBOLS) * prefix / 8).astype(int)
        by_beam = self._grown(spread, np.eye(len(spread)))
        if by_beam.any() and prefix >= 4 * _RUN:
            # Nor does a voice that speaks up, but that fills few of the frequencies.
            run = np.arange(_RUN)
            transform = phasor(np.outer(run, run) / _RUN) * np.hanning(_RUN)
            by_beam &= self._grown(run - _RUN // 2, transform)
        return np.append(by_beam, False)

    def _grown(self, offsets: NDArray[Any], transform: NDArray[Any]) -> NDArray[np.bool_]:
        """The beams in which samples at ``offsets`` from a prefix's end repeat worse later on."""
        layout, count = self._layout, self._layout.numerology.symbols
        symbols = np.array([np.arange(_SYMBOLS), count - 1 - np.arange(_SYMBOLS)])
        rows = self._start + layout.prefix + symbols[..., None] * layout.symbol_length + offsets
        rows = np.clip(rows, 0, len(self._samples) - layout.fft_size - 1)
        own = self._samples[rows] * self._scale
        back = phasor(np.array([self._turn * layout.fft_size])) * self._scale
        change = own - self._samples[rows + layout.fft_size] * back
        early, late, whole = (
            median_power(
                _beams((transform.astype(np.complex64) @ part).reshape(-1, layout.antennas))
            )
            for part in (*change, own[1])
        )
        return np.asarray(late > 3 * early + 0.1 * whole)


def _beams(rows: NDArray[Any]) -> NDArray[np.complex64]:
    return beam_basis(np.ones(rows.shape[1]), 1).beams_of(np.ascontiguousarray(rows)[None])[0]


def _any_direction(empty: NDArray[Any], used: NDArray[Any], leakage: float) -> bool:
    """Whether ``empty`` (subcarriers, antennas) favours any signature, plane wave or not."""
    count, antennas = empty.shape
    size = np.sqrt(power_of(empty).mean(axis=1, keepdims=True))
    even = np.minimum(1, np.median(size) / size) / np.sqrt(median_power(empty))
    even[~np.isfinite(even)] = 0
    rows, others = empty * even, used * even
    vector = rows[np.argmax(power_of(rows).sum(axis=1))].conj()
    for _ in range(6):
        vector = ((rows @ vector).conj() @ rows).conj()
        vector /= np.linalg.norm(vector)
    chance = 1.5 * power_of(rows).mean() * (1 + np.sqrt(antennas / count)) ** 2
    along_empty, along_used = (
        median_power((each @ vector)[:, None]) / np.log(2) for each in (rows, others)
    )
    return bool(along_empty[0] > chance + leakage * along_used[0])
