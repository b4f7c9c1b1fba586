"""What a simulated channel and its impairments can be asked to do, validated in one place.

The command line makes a flag of each field, with the field's help.
"""

import dataclasses
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...errors import InputError
from ...textfile import suggestion
from .options import Checked, choice, option
from .options import checked_number as checked_number  # noqa: PLC0414

PLACEMENTS = ("spread", "clustered", "random")
DOPPLER_SPECTRA = ("gaussian", "laplace", "flat")
SCENARIOS: dict[str, dict[str, Any]] = {
    "ideal": {},
    "realistic": {
        "placement": "random",
        "power_spread_db": 10.0,
        "angular_spread_deg": 0.75,
        "scattered_share": 0.1,
        "doppler_spectrum": "laplace",
        "mode_shift_hz": 0.2,
        "position_error_m": 0.2,
        "coupling_db": -20.0,
        "directional_noise_db": 6.0,
    },
}


@dataclass(frozen=True)
class ChannelSettings(Checked):
    """The ionosphere and the users. None leaves a value to the condition or to the seed."""

    condition: str = option(
        "summer", str, "a condition's name, or a CSV table of paths or of measured fading"
    )
    placement: str = choice(PLACEMENTS, "how users lie in the 140 degree sector")
    doppler_hz: float | None = option(
        None, float, "Doppler spread, two sigma (0.5, or the condition's)", 0, 100
    )
    power_spread_db: float = option(
        0.0, float, "users' powers lie evenly over this range, from the SNR upwards", 0, 80
    )
    offset_hz: float | None = option(
        None, float, "common frequency offset (random within 50 Hz)", -500, 500
    )
    user_offset_hz: float = option(1.0, float, "largest further offset of a user", 0, 1000)
    lead_in_s: float | None = option(
        None, float, "noise before the first frame (random, 0.05 to 0.5)", 0, 3600
    )
    user_start_s: float = option(0.0, float, "each user starts up to this much later", 0, 600)
    user_clock_ppm: float = option(0.0, float, "largest error of a user's sample clock", 0, 1000)
    user_drift_hz_per_s: float = option(0.0, float, "fastest drift of a user's carrier", 0, 10)
    user_frames: int | None = option(
        None, int, "each user stops after 1 to this many frames", 1, 10**9
    )
    each_start_s: tuple[float, ...] = option((), float, "each user's start", 0, 600)
    each_offset_hz: tuple[float, ...] = option((), float, "each user's own offset", -1000, 1000)
    each_clock_ppm: tuple[float, ...] = option((), float, "each user's clock error", -1000, 1000)
    each_drift_hz_per_s: tuple[float, ...] = option((), float, "each user's drift", -10, 10)
    each_frames: tuple[int, ...] = option((), int, "how many frames each user sends", 0, 10**9)
    each_power_db: tuple[float, ...] = option((), float, "each user's SNR over the stated", -80, 80)
    each_bearing_deg: tuple[float, ...] = option(
        (), float, "each user's azimuth from broadside", -90, 90
    )
    mode_shift_hz: float = option(0.0, float, "largest Doppler shift of a mode", 0, 30)
    each_mode_shift_hz: tuple[float, ...] = option(
        (), float, "Doppler shifts of every user's earliest modes, in order", -30, 30
    )
    doppler_spectrum: str = choice(DOPPLER_SPECTRA, "shape of the Doppler spectrum")
    angular_spread_deg: float = option(0.0, float, "RMS angle that a mode scatters over", 0, 30)
    scattered_share: float = option(1.0, float, "the share of its power that it scatters", 0, 1)
    echo_ms: float | None = option(
        None, float, "delay in the condition two-path (2; its spread is 1 Hz)", 0, 100
    )
    snr_bandwidth_hz: float | None = option(
        None, float, "count the SNR's noise in this bandwidth, not the signal's", 1, 1e7
    )


@dataclass(frozen=True)
class Impairments(Checked):
    """What a real array on a real band adds. The defaults add nothing."""

    array_seed: int = option(
        0, int, "seed of the array's errors and faults, apart from the channel's", 0, 2**53
    )
    random_phases: bool = option(False, bool, "give each antenna a random phase")
    gain_error_db: float = option(0.0, float, "standard deviation of antenna gains", 0, 20)
    delay_error_ns: float = option(0.0, float, "standard deviation of antenna delays", 0, 50_000)
    dead_antennas: int = option(0, int, "number of antennas that hear no signal", 0, 1024)
    dead_output: str = choice(("noise", "zeros"), "what a dead antenna gives")
    noisy_antennas: int = option(0, int, "number of antennas with extra noise", 0, 1024)
    noisy_db: float = option(30.0, float, "their noise over the others'", 0, 100)
    clipping_antennas: int = option(0, int, "number of antennas that clip", 0, 1024)
    clipping_db: float = option(-6.0, float, "their limit over the RMS of I or Q", -60, 20)
    dc_offset_db: float | None = option(
        None, float, "a DC offset on each antenna, over the signal there", -100, 60
    )
    clock_ppm: float = option(0.0, float, "how fast the array's sample clock runs", -1000, 1000)
    carriers: int = option(0, int, "number of steady carriers", 0, 64)
    carrier_db: float = option(20.0, float, "each one's power over a user's", -60, 100)
    voices: int = option(0, int, "number of voice-like SSB stations", 0, 64)
    voice_db: float = option(20.0, float, "each one's mean power over a user's", -60, 100)
    audio: str | None = option(None, str, "a WAV file, sent in a loop by an SSB station")
    audio_db: float = option(20.0, float, "its mean power over a user's", -60, 100)
    noise_sources: int = option(0, int, "number of sources of directional noise", 0, 64)
    noise_source_db: float = option(10.0, float, "each one's power over a user's", -60, 100)
    crash_rate_hz: float = option(0.0, float, "lightning crashes a second, on average", 0, 200)
    crash_ms: float = option(0.3, float, "length of a crash", 0.01, 100)
    crash_db: float = option(30.0, float, "its power over all users' together", -60, 100)
    mode_period_s: float | None = option(
        None, float, "each mode appears and fades away once in this time", 1, 1e6
    )
    drift_deg_per_s: float = option(0.0, float, "fastest drift of a mode's elevation", 0, 1)
    session_s: float | None = option(
        None, float, "users start and stop, sending for about this long at a time", 1, 1e6
    )
    silent_users: tuple[int, ...] = option((), int, "users that never send", 0, 511)
    position_error_m: float = option(
        0.0, float, "standard deviation of antenna positions, along and across", 0, 100
    )
    coupling_db: float | None = option(
        None, float, "what an antenna picks up of each neighbour", -100, -7
    )
    directional_noise_db: float = option(
        0.0, float, "noise from the noisiest direction over the white floor", 0, 40
    )
    noise_source_clear: bool = option(False, bool, "put noise sources clear of all users")
    audio_filter: bool = option(False, bool, "users send through a 200 to 2900 Hz SSB filter")
    amplifier_backoff_db: float | None = option(
        None, float, "users' amplifiers saturate this far above their mean power", -10, 40
    )


DEFAULT_CHANNEL, CLEAN = ChannelSettings(), Impairments()
# What a frame rendered straight into the frequency domain can show, and cannot.
_SPECTRAL_FAULTS = {"position_error_m", "coupling_db", "directional_noise_db"}
_PLACED_NOISE = {"noise_sources", "noise_source_db", "noise_source_clear"}
_TIMING = {"start_s", "clock_ppm", "drift_hz_per_s", "frames"}
_MAX_SPECTRAL_OFFSET_HZ = 30


def scenario(name: str = "ideal", **options: Any) -> tuple[ChannelSettings, Impairments]:
    """The settings of a named scenario, with any fields of either class changed."""
    if name not in SCENARIOS:
        raise InputError(f"no scenario is named {name!r}; {suggestion(str(name), SCENARIOS)}")
    known = [[f.name for f in dataclasses.fields(k)] for k in (ChannelSettings, Impairments)]
    for key in options.keys() - {*known[0], *known[1]}:
        raise InputError(f"unknown option {key!r}; {suggestion(key, known[0] + known[1])}")
    options = SCENARIOS[name] | options
    sky, faults = ({key: options[key] for key in keys if key in options} for keys in known)
    return ChannelSettings(**sky), Impairments(**faults)


def needs_time_domain(
    settings: ChannelSettings, impairments: Impairments, named: Iterable[str] = ()
) -> bool:
    """``named`` are impairments that count as asked for, even at their defaults."""
    faults = {field.name for field in impairments.changed()}.union(named)
    if impairments.noise_source_clear:
        faults -= _PLACED_NOISE
    if faults & _SPECTRAL_FAULTS:
        faults -= {*_SPECTRAL_FAULTS, "array_seed"}
    offset_hz = max(map(abs, settings.each_offset_hz), default=settings.user_offset_hz)
    timing = any(field.name.partition("_")[2] in _TIMING for field in settings.changed())
    return bool(faults) or timing or offset_hz > _MAX_SPECTRAL_OFFSET_HZ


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
