"""Says what is likely wrong when nothing decodes, by trying likely cures on a short piece."""

import dataclasses
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..phy.profile import Profile
from ..phy.profile_file import load_profile
from ..phy.waveform.layout import Layout, layout_of
from ..recordings import Recording
from ..results.directory import Outcome
from ..results.tally import Tally
from .band_search import likely_centres, roundest
from .inputs import InputOptions
from .trial import decodable, loud_piece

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
        for cure, changes, candidate in _cures(given, profile, recording, stretch):
            if signals:
                break
            if decodable(candidate, dataclasses.replace(given, **changes)):
                return f"nothing decoded, but a piece does with another setting: {cure}"
    if lasting := recording._description.faults.lasting:
        return f"nothing decoded: {lasting[0]}"
    if stretch != 1:
        channels = f", or the file has {layout.antennas * stretch:.0f} channels (--channels)"
        return (
            f"nothing decoded, and the OFDM symbols are {stretch:.3g} times as long as the "
            f"profile's; the sample rate is likely wrong (--sample-rate){channels * raw}"
        )
    if not tally.frames and recording.samples < layout.frame_length:
        return (
            f"nothing decoded: the recording holds {recording.samples / layout.sample_rate:.2f} s "
            f"and one frame takes {layout.numerology.frame_seconds:.2f} s"
        )
    return "; ".join([general_advice(tally, raw), *recording.notes])


def _cures(
    given: InputOptions, profile: Profile, recording: Recording, stretch: float
) -> Iterator[Cure]:
    raw, layout = recording.format == "raw", layout_of(profile)
    swap = f"I and Q are swapped; {'leave out' if given.swap_iq else 'add'} --swap-iq"
    yield swap, {"swap_iq": not given.swap_iq}, profile
    stored = given.stored(profile)
    if stretch != 1:
        taken = stored.sample_rate or layout.sample_rate
        rate = roundest(taken * stretch, taken / layout.fft_size)
        text = f"the sample rate is wrong; give --sample-rate {rate}"
        yield text, {"sample_rate": float(rate)}, profile
    for swap_iq in given.swap_iq, not given.swap_iq:
        for centre in likely_centres(stored, layout, swap_iq):
            if abs(centre - (stored.centre_hz or layout.carrier_hz)) > layout.numerology.spacing_hz:
                text = f"the signal is off centre; give --centre {centre}"
                text += f"; and {swap}" * (swap_iq != given.swap_iq)
                yield text, {"centre": float(centre), "swap_iq": swap_iq}, profile
    if raw:
        order = (
            "is interleaved; leave out" if given.planar else "holds one antenna after another; add"
        )
        yield f"the file {order} --planar", {"planar": not given.planar}, profile
    for name in _RAW_FORMATS if raw else ():
        if not recording.datatype.startswith(name):
            yield f"the sample type is wrong; give --format {name}", {"format": name}, profile
    for other in map(load_profile, _OTHER_PROFILES if raw else ()):
        if other.array != profile.array:
            yield f"it is another array's; give --profile {other.name}", {}, other


def _excerpt(recording: Recording, layout: Layout) -> NDArray[np.complex128]:
    step = -(-recording.channels // _MOST_ANTENNAS)
    blocks = recording.blocks(*loud_piece(recording, 2 * layout.frame_length))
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
