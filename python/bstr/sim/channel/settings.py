"""What a simulated channel and its impairments can be asked to do, validated in one place.

The command line makes a flag of each field, with the field's help.
"""

import dataclasses
import math
import numbers
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from ...errors import InputError
from ...textfile import suggestion

PLACEMENTS = ("spread", "clustered", "random")


def _option(default: Any, kind: type, text: str, low: float = 0, high: float = 0) -> Any:
    return field(default=default, metadata={"kind": kind, "help": text, "range": (low, high)})


def _choice(among: tuple[str, ...], text: str) -> Any:
    return field(default=among[0], metadata={"kind": str, "help": text, "among": among})


def checked_number(name: str, value: Any, kind: type, low: float, high: float) -> Any:
    """``value`` as an int or a float, once it is known to be one and in range."""
    sound = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not (sound and math.isfinite(value) and kind(value) == value and low <= value <= high):
        wanted = "a whole number" if kind is int else "a number"
        raise InputError(f"{name} is {value!r}; give {wanted} from {low:.10g} to {high:.10g}")
    return kind(value)


class _Checked:
    def __post_init__(self) -> None:
        for option in dataclasses.fields(self):  # type: ignore[arg-type]
            name, value = option.name, getattr(self, option.name)
            kind, among = option.metadata["kind"], option.metadata.get("among")
            if value is None and option.default is None:
                continue
            if among and value not in among:
                raise InputError(f"{name} is {value!r}; {suggestion(str(value), among)}")
            if kind is tuple:
                low, high = option.metadata["range"]
                items = np.atleast_1d(value).tolist()
                value = tuple(checked_number(name, item, int, low, high) for item in items)
            elif kind in (int, float):
                value = checked_number(name, value, kind, *option.metadata["range"])
            object.__setattr__(self, name, kind(value))


@dataclass(frozen=True)
class ChannelSettings(_Checked):
    """The ionosphere and the users. None leaves a value to the condition or to the seed."""

    condition: str = _option(
        "summer", str, "winter, summer, spring, an itu-* condition, or a path table (CSV)"
    )
    placement: str = _choice(PLACEMENTS, "how users lie in the 140 degree sector")
    doppler_hz: float | None = _option(
        None, float, "Doppler spread, two sigma (0.5, or the ITU condition's)", 0, 100
    )
    power_spread_db: float = _option(
        0.0, float, "users' powers lie evenly over this range, from the SNR upwards", 0, 80
    )
    offset_hz: float | None = _option(
        None, float, "common frequency offset (random within 50 Hz)", -500, 500
    )
    user_offset_hz: float = _option(1.0, float, "largest further offset of a user", 0, 30)
    lead_in_s: float | None = _option(
        None, float, "noise before the first frame (random, 0.05 to 0.5)", 0, 3600
    )


@dataclass(frozen=True)
class Impairments(_Checked):
    """What a real array on a real band adds. The defaults add nothing."""

    array_seed: int = _option(
        0, int, "seed of the array's errors and faults, apart from the channel's", 0, 2**53
    )
    random_phases: bool = _option(False, bool, "give each antenna a random phase")
    gain_error_db: float = _option(0.0, float, "standard deviation of antenna gains", 0, 20)
    delay_error_ns: float = _option(0.0, float, "standard deviation of antenna delays", 0, 50_000)
    dead_antennas: int = _option(0, int, "number of antennas that hear no signal", 0, 1024)
    dead_output: str = _choice(("noise", "zeros"), "what a dead antenna gives")
    noisy_antennas: int = _option(0, int, "number of antennas with extra noise", 0, 1024)
    noisy_db: float = _option(30.0, float, "their noise over the others'", 0, 100)
    clipping_antennas: int = _option(0, int, "number of antennas that clip", 0, 1024)
    clipping_db: float = _option(-6.0, float, "their limit over the RMS of I or Q", -60, 20)
    dc_offset_db: float | None = _option(
        None, float, "a DC offset on each antenna, over the signal there", -100, 60
    )
    clock_ppm: float = _option(0.0, float, "how fast the array's sample clock runs", -1000, 1000)
    carriers: int = _option(0, int, "number of steady carriers", 0, 64)
    carrier_db: float = _option(20.0, float, "each one's power over a user's", -60, 100)
    voices: int = _option(0, int, "number of voice-like SSB stations", 0, 64)
    voice_db: float = _option(20.0, float, "each one's mean power over a user's", -60, 100)
    audio: str | None = _option(None, str, "a WAV file, sent in a loop by an SSB station")
    audio_db: float = _option(20.0, float, "its mean power over a user's", -60, 100)
    noise_sources: int = _option(0, int, "number of sources of directional noise", 0, 64)
    noise_source_db: float = _option(10.0, float, "each one's power over a user's", -60, 100)
    crash_rate_hz: float = _option(0.0, float, "lightning crashes a second, on average", 0, 200)
    crash_ms: float = _option(0.3, float, "length of a crash", 0.01, 100)
    crash_db: float = _option(30.0, float, "its power over all users' together", -60, 100)
    mode_period_s: float | None = _option(
        None, float, "each mode appears and fades away once in this time", 1, 1e6
    )
    drift_deg_per_s: float = _option(0.0, float, "fastest drift of a mode's elevation", 0, 1)
    session_s: float | None = _option(
        None, float, "users start and stop, sending for about this long at a time", 1, 1e6
    )
    silent_users: tuple[int, ...] = _option((), tuple, "users that never send", 0, 511)


DEFAULT_CHANNEL, CLEAN = ChannelSettings(), Impairments()


def random_stream(seed: int, purpose: str, *index: int) -> np.random.Generator:
    """A generator of its own for each purpose, so that no option disturbs another's draws."""
    key = (int.from_bytes(purpose.encode(), "big") % (2**61 - 1), *(i % 2**64 for i in index))
    return np.random.Generator(np.random.SFC64(np.random.SeedSequence(seed, spawn_key=key)))


def complex_normal(rng: np.random.Generator, *shape: int) -> np.ndarray:
    """Circular Gaussian samples of unit power, complex64.

    By Box and Muller's method, which vectorises; the generator's own normals would take most
    of a simulation's time.
    """
    values = np.empty(shape, np.complex64)
    flat, scale = values.reshape(-1), np.float32(2.0**-32)
    for start in range(0, len(flat), 1 << 14):
        part = flat[start : start + (1 << 14)]
        draws = rng.bit_generator.random_raw(len(part)).view(np.uint32).astype(np.float32)
        radius = np.sqrt(-np.log((draws[: len(part)] + np.float32(0.5)) * scale))
        angle = draws[len(part) :] * np.float32(2 * np.pi * scale)
        part.real, part.imag = radius * np.cos(angle), radius * np.sin(angle)
    return values
