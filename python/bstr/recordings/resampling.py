"""Tunes and resamples an array's stream to a profile's centre frequency and rate.

Output sample n lies at the time of input sample n * ratio exactly: the filter adds no delay.
Outputs are made in tiles at fixed positions, each one real matrix product over all channels, so
the result does not depend on how the input is cut up or where reading began.
"""

import functools
import math
from fractions import Fraction

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..phy.profile import Profile

ATTENUATION_DB = 80.0
_TILE = 32
# By waveform: half a subcarrier and the stations' frequency offset, or the shaped skirts.
_EDGE_MARGIN_HZ = {1: 100.0, 2: 350.0}
_LEAST_TRANSITION_HZ = 40.0
_LOWEST_RATE = 1.04  # times the occupied band
_MAX_RATIO, _MAX_RATIO_CHANNELS = 4096, 1 << 18
_KERNEL_STEPS = 512  # table entries between two zeros of the sinc
_CACHE_BYTES = 64 << 20

Block = NDArray[np.complex64]


class Conversion:
    """The filter from one rate to a profile's."""

    def __init__(self, profile: Profile, rate: float, name: str) -> None:
        self.channels, self.rate, self._name = profile.array.antennas, rate, name
        self._carrier, self._wanted = profile.array.carrier_hz, profile.waveform.sample_rate
        self._occupied = profile.waveform.occupied_hz
        edge = self._occupied / 2 + _EDGE_MARGIN_HZ[profile.waveform.version]
        lowest = max(_LOWEST_RATE * self._occupied, 2 * edge + _LEAST_TRANSITION_HZ)
        highest = min(_MAX_RATIO, _MAX_RATIO_CHANNELS // self.channels) * self._wanted
        if rate < lowest:
            raise InputError(
                f"{name} has a sample rate of {rate:.10g} S/s, too low for the "
                f"{self._occupied:g} Hz that profile {profile.name!r} occupies; record at "
                f"{lowest:.0f} S/s or more, use the right profile, or correct it with --sample-rate"
            )
        if rate > highest:
            raise InputError(
                f"{name} has a sample rate of {rate:.10g} S/s, over the limit of {highest} for "
                f"profile {profile.name!r}; decimate it first, or correct it with --sample-rate"
            )
        self.ratio = Fraction(rate).limit_denominator(10**6) / self._wanted
        stop = min(self._wanted / 2, rate - edge)
        cutoff = (edge + stop) / 2 / rate
        self.half = math.ceil((ATTENUATION_DB - 7.95) / (28.72 * (stop - edge) / rate)) + 1
        self.width = 2 * self.half + math.ceil((_TILE - 1) * self.ratio) + 1
        self._steps = _KERNEL_STEPS * 2 * cutoff
        times = np.arange(int((self.width + 1) * self._steps) + 2) / self._steps
        inside = np.sqrt(np.maximum(1 - (times / self.half) ** 2, 0))
        beta = 0.1102 * (ATTENUATION_DB - 8.7)
        window = np.where(inside > 0, np.i0(beta * inside) / np.i0(beta), 0)
        self._kernel = 2 * cutoff * np.sinc(2 * cutoff * times) * window
        self._slope = np.diff(self._kernel)
        cached = max(_CACHE_BYTES // (4 * _TILE * self.width), 1)
        self.matrix = functools.lru_cache(min(cached, 2048))(self._matrix)

    def covers(self, centre_hz: float | None) -> bool:
        return abs(self.offset(centre_hz)) + self._occupied / 2 <= self.rate / 2

    def require_cover(self, centre_hz: float | None) -> None:
        if centre_hz and not self.covers(centre_hz):
            raise InputError(
                f"{self._name} covers {centre_hz - self.rate / 2:.10g} to "
                f"{centre_hz + self.rate / 2:.10g} Hz, but the signal occupies "
                f"{self._carrier - self._occupied / 2:.10g} to "
                f"{self._carrier + self._occupied / 2:.10g} Hz; set the profile's "
                "array.carrier_hz, or correct the centre frequency with --centre"
            )

    def offset(self, centre_hz: float | None) -> float:
        """Where the carrier lies in the input's baseband."""
        offset = self._carrier - centre_hz if centre_hz else 0.0
        return offset if abs(offset) > 0.01 else 0.0  # Radios report 16 MHz as 15999999.9999.

    def notes(self, centre_hz: float | None) -> list[str]:
        """What is done, for the user."""
        done = []
        if self.offset(centre_hz):
            done.append(f"tuned from {centre_hz:.10g} to {self._carrier:.10g} Hz")
        if self.ratio != 1:
            done.append(f"resampled from {self.rate:.10g} to {self._wanted} S/s")
        return [f"{self._name} is {' and '.join(done)} to fit the profile"] if done else []

    def output_position(self, position: int) -> int:
        """The first output at or after an input position."""
        return -(-position * self.ratio.denominator // self.ratio.numerator)

    def window(self, tile: int) -> tuple[int, int]:
        """The first input of a tile, and the phase that selects its matrix."""
        whole, phase = divmod(tile * _TILE * self.ratio.numerator, self.ratio.denominator)
        return whole - self.half, phase

    def inputs_for(self, start: int, stop: int) -> tuple[int, int]:
        """The input positions that a range of outputs is made from."""
        if self.ratio == 1:
            return start, stop
        return self.window(start // _TILE)[0], self.window((stop - 1) // _TILE)[0] + self.width

    def _matrix(self, phase: int) -> NDArray[np.float32]:
        times = np.arange(_TILE) * float(self.ratio) + phase / self.ratio.denominator + self.half
        place = np.abs(times[:, None] - np.arange(self.width)) * self._steps
        index = place.astype(np.intp)
        taps = self._kernel[index] + (place - index) * self._slope[index]
        return np.asarray(taps, np.float32)


class Resampler:
    """Converts one run of input, which is taken as zero outside the run.

    The first input pushed has the position ``start``. The first output has the position
    ``first_output``, by default the first that lies within the input.
    """

    def __init__(
        self,
        conversion: Conversion,
        centre_hz: float | None,
        start: int,
        first_output: int | None = None,
    ) -> None:
        self._conversion = conversion
        self._turns = conversion.offset(centre_hz) / conversion.rate
        self.pushed = start
        self.made = conversion.output_position(start) if first_output is None else first_output
        self._base = min(conversion.inputs_for(self.made, self.made + 1)[0], start)
        self._held = [self._zeros(start - self._base)]

    def push(self, samples: Block) -> Block:
        if self._turns:
            turns = np.arange(self.pushed, self.pushed + len(samples)) * self._turns % 1.0
            with np.errstate(invalid="ignore", over="ignore"):
                samples = samples * np.exp(-2j * np.pi * turns).astype(np.complex64)[:, None]
        self.pushed += len(samples)
        if self._conversion.ratio == 1:
            self.made = self.pushed
            return samples
        if self.pushed < self._conversion.inputs_for(self.made, self.made + 1)[1]:
            self._held.append(samples.copy())
            return self._zeros(0)
        return self._tiles(np.concatenate([*self._held, samples]))

    def finish(self) -> Block:
        """The outputs up to the end of the input."""
        count = self._conversion.output_position(self.pushed) - self.made
        if count <= 0:
            return self._zeros(0)
        padding = self._conversion.inputs_for(self.made, self.made + count)[1] - self.pushed
        return self._tiles(np.concatenate([*self._held, self._zeros(padding)]))[:count]

    def _zeros(self, count: int) -> Block:
        return np.zeros((count, self._conversion.channels), np.complex64)

    def _tiles(self, inputs: Block) -> Block:
        conversion, first = self._conversion, self.made // _TILE
        windows: list[tuple[int, int]] = []
        while True:
            start, phase = conversion.window(first + len(windows))
            if start + conversion.width > self._base + len(inputs):
                break
            windows.append((start - self._base, phase))
        out = np.empty((len(windows) * _TILE, conversion.channels), np.complex64)
        self._multiply(inputs, windows, out)
        if not np.isfinite(out[::_TILE]).all():
            self._confine_bad_values(inputs, windows, out, first)
        self._held, self._base = [inputs[start - self._base :].copy()], start
        out = out[self.made - first * _TILE :]
        self.made += len(out)
        return out

    def _multiply(self, inputs: Block, windows: list[tuple[int, int]], out: Block) -> None:
        matrix, width = self._conversion.matrix, self._conversion.width
        pairs = inputs.view(np.float32)
        tiles = out.view(np.float32).reshape(len(windows), _TILE, pairs.shape[1])
        with np.errstate(invalid="ignore", over="ignore"):
            for (start, phase), tile in zip(windows, tiles, strict=True):
                np.matmul(matrix(phase), pairs[start : start + width], out=tile)

    def _confine_bad_values(
        self, inputs: Block, windows: list[tuple[int, int]], out: Block, first: int
    ) -> None:
        """A NaN would spread over whole tiles. One is left, for the receiver to report."""
        bad = ~np.isfinite(inputs)
        self._multiply(np.where(bad, np.complex64(0), inputs), windows, out)
        rows, channels = np.nonzero(bad)
        ratio = self._conversion.ratio
        lead = self._base * ratio.denominator - first * _TILE * ratio.numerator
        nearest = (lead + rows * ratio.denominator) // ratio.numerator
        within = (nearest >= 0) & (nearest < len(out))
        out[nearest[within], channels[within]] = np.nan
