"""Says what is likely wrong when nothing decodes, by trying likely cures on a short piece."""

import dataclasses
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..phy.profile import SUBCARRIER_SPACING_HZ, Profile
from ..phy.profile_file import load_profile
from ..phy.receiver import Receiver
from ..phy.sync.synchroniser import FrameSynchroniser
from ..phy.waveform.layout import FRAME_SECONDS, Layout, layout_of
from ..recordings import Recording, open_recording
from ..results.directory import Outcome
from ..results.tally import Tally
from .inputs import InputOptions

_PIECE_FRAMES = 2.3  # holds a whole frame wherever it starts
_RAW_FORMATS = ("cf32", "ci16", "ci8", "cu8")
_OTHER_PROFILES = ("small", "medium", "paper")  # a piece of `wide` would take gigabytes
_MOST_ANTENNAS = 8  # in the excerpt
_LEAST_PROMINENCE = 12.0

Cure = tuple[str, dict[str, Any], Profile]


def general_advice(tally: Tally, raw: bool = False) -> str:
    """What the totals alone suggest."""
    heard = [user["snr_db"] for user in tally.users() if np.isfinite(user["snr_db"])]
    if heard:
        return (
            f"nothing decoded, though users were heard at about {np.median(heard):.0f} dB SNR; "
            "unless that is too weak, check the profile's code and QAM, the antennas' order "
            "(--antennas) and their calibration (bstr calibrate)"
        )
    options = "--format, --channels, " * raw
    cause = "frames were found, but no user's pilots" if tally.frames else "it may be noise alone"
    return (
        f"nothing decoded: {cause}; check the profile, {options}--sample-rate, --centre "
        "and --swap-iq"
    )


def diagnosis_of(
    outcome: Outcome,
    tally: Tally,
    given: InputOptions,
    recording: Recording | None,
    signals: Sequence[int],
) -> str | None:
    """One line on a run that finished without a packet; None for any other."""
    if outcome.state != "finished" or tally.packets()["decoded"] or not outcome.samples:
        return None
    if recording is None:
        return general_advice(tally)
    try:
        return diagnose(given, outcome.profile, recording, tally, signals)
    except (InputError, OSError):  # the file has changed; the report must still be written
        return general_advice(tally)


def diagnose(
    given: InputOptions,
    profile: Profile,
    recording: Recording,
    tally: Tally,
    signals: Sequence[int],
) -> str:
    layout, raw = layout_of(profile), recording.format == "raw"
    with np.errstate(all="ignore"):  # a wrong format makes any number at all
        excerpt = _excerpt(recording, layout)
        stretch = _stretch(excerpt, layout)
        shift_hz = _shift_hz(excerpt, layout) if tally.frames else 0.0
        for cure, changes, candidate in _cures(given, profile, recording, stretch, shift_hz):
            if signals:
                break
            try:
                other = dataclasses.replace(given, **changes).open(candidate)
                if _decodes(other, candidate):
                    return f"nothing decoded, but a piece does with another setting: {cure}"
            except InputError:
                continue
    if stretch != 1:
        channels = f", or the file has {layout.antennas * stretch:.0f} channels (--channels)"
        return (
            f"nothing decoded, and the OFDM symbols are {stretch:.3g} times as long as the "
            f"profile's; the sample rate is likely wrong (--sample-rate){channels * raw}"
        )
    if not tally.frames and recording.samples < layout.frame_length:
        return (
            f"nothing decoded: the recording holds {recording.samples / layout.sample_rate:.2f} s "
            f"and one frame takes {FRAME_SECONDS:.2f} s"
        )
    return general_advice(tally, raw)


def _cures(
    given: InputOptions,
    profile: Profile,
    recording: Recording,
    stretch: float,
    shift_hz: float,
) -> Iterator[Cure]:
    raw, layout = recording.format == "raw", layout_of(profile)
    verb = "leave out" if given.swap_iq else "add"
    yield f"I and Q are swapped; {verb} --swap-iq", {"swap_iq": not given.swap_iq}, profile
    stated = (
        None if raw or (stretch, shift_hz) == (1, 0) else open_recording(list(given.recordings))
    )
    if stretch != 1:
        taken = given.sample_rate or (stated and stated.sample_rate) or layout.sample_rate
        rate = _roundest(taken * stretch, taken / layout.fft_size)
        text = f"the sample rate is wrong; give --sample-rate {rate}"
        yield text, {"sample_rate": float(rate)}, profile
    if shift_hz:
        taken = given.centre or (stated and stated.centre_hz) or layout.carrier_hz
        centre = _roundest(taken - shift_hz, SUBCARRIER_SPACING_HZ / 2)
        text = f"the signal is off centre; give --centre {centre}"
        yield text, {"centre": float(centre)}, profile
    for name in _RAW_FORMATS if raw else ():
        if not recording.datatype.startswith(name):
            yield f"the sample type is wrong; give --format {name}", {"format": name}, profile
    for other in map(load_profile, _OTHER_PROFILES if raw else ()):
        if other.array != profile.array:
            yield f"it is another array's; give --profile {other.name}", {}, other


def _roundest(value: float, tolerance: float) -> int:
    near = (round(value / step) * step for step in (1000, 500, 100, 1))
    return next((number for number in near if abs(number - value) <= tolerance), round(value))


def _middle(recording: Recording, length: int) -> tuple[int, int]:
    start = max((recording.span - length) // 2, 0)
    return start, min(start + length, recording.span)


def _decodes(recording: Recording, profile: Profile) -> bool:
    """Whether any packet comes of the first frame in a piece from the middle."""
    start, stop = _middle(recording, int(_PIECE_FRAMES * layout_of(profile).frame_length))
    synchroniser, frames = FrameSynchroniser(profile), []
    for block in recording.blocks(start, stop):
        frames += synchroniser.gap(block.gap) if block.gap else []
        samples = block.samples
        while len(samples) and not frames:
            count = synchroniser.wanted()
            frames, samples = synchroniser.push(samples[:count]), samples[count:]
        if frames:
            break
    frames = frames or synchroniser.finish()
    receiver = Receiver(profile)
    results = receiver.process(frames[0]) + receiver.finish() if frames else []
    return any(len(result.packets) for result in results)


def _excerpt(recording: Recording, layout: Layout) -> NDArray[np.complex128]:
    step = -(-recording.channels // _MOST_ANTENNAS)
    blocks = recording.blocks(*_middle(recording, 2 * layout.frame_length))
    parts = [block.samples[:, ::step].astype(np.complex128) for block in blocks]
    samples = np.concatenate(parts) if parts else np.zeros((0, 1), np.complex128)
    return np.nan_to_num(samples, posinf=0, neginf=0)


def _stretch(samples: NDArray[np.complex128], layout: Layout) -> float:
    """Symbol length over the profile's, from the lag at which the cyclic prefix repeats; else 1."""
    # Echoes correlate too, but only at up to a quarter of that lag: it is the last clear peak.
    least, most = layout.fft_size * 3 // 10, min(layout.fft_size * 13, len(samples) // 2)
    if most <= 2 * layout.fft_size:
        return 1.0
    size = 1 << (len(samples) + most).bit_length()
    spectrum = np.fft.fft(samples - samples.mean(axis=0), size, axis=0)
    correlation = np.abs(np.fft.ifft((np.abs(spectrum) ** 2).sum(axis=1))[least:most])
    clear = np.flatnonzero(correlation > _LEAST_PROMINENCE * np.median(correlation))
    if not len(clear):
        return 1.0
    near = clear[clear > 0.7 * (clear[-1] + least) - least]
    lag = least + int(near[np.argmax(correlation[near])])
    return 1.0 if abs(lag - layout.fft_size) <= 1 else lag / layout.fft_size


def _shift_hz(samples: NDArray[np.complex128], layout: Layout) -> float:
    """How far the occupied band lies from the centre, by its edges; 0 if it is in place."""
    size, width = 4 * layout.fft_size, 4 * layout.subcarriers
    if len(samples) < size:
        return 0.0
    parts = samples[: len(samples) // size * size].reshape(-1, size, samples.shape[1])
    power = (np.abs(np.fft.fft(parts * np.hanning(size)[:, None], axis=1)) ** 2).sum(axis=(0, 2))
    # In or out, so that only the edges count, and not the fading between them.
    inside = power > np.median(power) / 2
    sums = np.cumsum(np.tile(inside, 2))
    first = int(np.argmax(sums[width : width + size] - sums[:size])) + 1
    bins = (first + width // 2 + 1 + size // 2) % size - size // 2
    return 0.0 if abs(bins) <= 4 else bins * SUBCARRIER_SPACING_HZ / 4
