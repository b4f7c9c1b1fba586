"""Makes a recording into what a profile's receiver expects, or says why it cannot be."""

import functools
import operator
import re
from collections.abc import Sequence
from pathlib import Path

from ..errors import InputError
from ..phy.profile import Profile
from ..phy.profile_file import load_profile
from ..phy.waveform.layout import layout_of
from .arranging import Wanted
from .faults.repair import Repair
from .finding import Paths, with_pipes_read
from .opening import open_recording
from .recording import MAX_CHANNELS, Recording, brief
from .resampled import Resampled
from .sigmf_reader import WAVEFORM_KEY
from .views import Relabelled, Rewired

_ROOMY = 1.4  # a rate over the occupied band, from which the signal is often off centre
_LEAST_EXAMINED = 1024  # samples
_RANGE = re.compile(r"([0-9]{1,6})(?:-([0-9]{1,6}))?")


def open_for_profile(
    profile: str | Path | Profile,
    paths: Paths,
    format: str | None = None,
    channels: int | None = None,
    sample_rate: float | None = None,
    centre_hz: float | None = None,
    antennas: str | Sequence[int] | None = None,
    reverse: bool = False,
    swap_iq: bool = False,
    *,
    planar: bool = False,
    join: bool = False,
    repair: bool = True,
    _delays: Sequence[float] | None = None,
) -> Recording:
    """Opens a recording with the profile's antennas, sample rate and centre frequency.

    ``antennas`` lists the channels to use, from 0, in their order along the array: ``"0-3,7,6"``
    or a sequence. With ``repair``, channels that are out of step or miswired are found from the
    signal, named in ``warnings`` and corrected; lags within 2 ms are left to a calibration. The
    other arguments are those of :func:`open_recording`.
    """
    profile, names = load_profile(profile), with_pipes_read(paths)
    wanted = Wanted(profile.array.antennas, parse_antennas(antennas))

    def wired(wanted: Wanted) -> Recording:
        stored = open_recording(
            names,
            *(format, channels, sample_rate, centre_hz),
            planar=planar,
            join=join,
            _raw_channels=wanted.antennas,
            _wanted=wanted,
        )
        return _wired(stored, profile, antennas, reverse, swap_iq)

    tune, recording = functools.partial(_tuned, profile), wired(wanted)
    if not repair or recording.samples < _LEAST_EXAMINED:
        return tune(recording)
    repairs = [Repair(recording, tune, layout_of(profile))]
    if recording._description.aligned_by and repairs[0].disorder != (1, 0):
        unstamped = wired(wanted._replace(start_times=False))
        repairs.append(Repair(unstamped, tune, layout_of(profile)))
    return min(repairs, key=lambda repair: repair.disorder).recording(_delays)


def _wired(
    recording: Recording,
    profile: Profile,
    antennas: str | Sequence[int] | None,
    reverse: bool,
    swap_iq: bool,
) -> Recording:
    """With the profile's antennas, and a rate and centre; the profile's, where it has none."""
    if not recording.is_complex:
        kind = "audio" if recording.format in ("WAV", "RF64") else "samples"
        cure = "record complex baseband from each antenna"
        if recording.format.startswith(("GNU Radio", "NumPy", "MATLAB", "HDF5")):
            cure = f"if I and Q take turns in it, give --format c{recording.datatype[1:]}"
        raise InputError(
            f"{recording.name} holds real-valued {kind} ({recording.datatype}), not I/Q; {cure}"
        )
    if not recording.samples:
        raise InputError(f"{recording.name} holds no whole sample; record or copy it again")
    if (version := recording.metadata.get(WAVEFORM_KEY, 1)) > profile.waveform.version:
        raise InputError(
            f"{recording.name} holds waveform format {version}, and profile {profile.name!r} is "
            f"for format {profile.waveform.version}; use the profile that it was made with"
        )
    order = channel_order(profile, recording.name, recording.channels, antennas, reverse)
    if swap_iq or order != list(range(recording.channels)):
        recording = Rewired(recording, order, swap_iq)
    return _labelled(recording, profile)


def _labelled(recording: Recording, profile: Profile) -> Recording:
    name, rate, carrier = recording.name, profile.waveform.sample_rate, profile.array.carrier_hz
    if recording.sample_rate is None:
        expected = recording.format in ("raw", "NumPy", "MATLAB", "MATLAB 7.3", "HDF5")
        (recording.notes if expected else recording.warnings).append(
            f"{name} states no sample rate; assuming the profile's {rate} S/s"
        )
        recording = Relabelled(recording, float(rate), None)
    hint, centre = recording._description.centre_hint, recording.centre_hz
    roomy = (recording.sample_rate or rate) > _ROOMY * profile.waveform.occupied_hz
    doubt = hint and (centre != carrier or roomy) if centre else roomy
    recording._description.centre_in_doubt = bool(doubt)
    if hint and centre and 2 * abs(centre - carrier) > (recording.sample_rate or rate):
        recording.warnings.append(
            f"by {hint}, {name} is centred on {centre:.10g} Hz, too far from the signal; "
            f"assuming the profile's {carrier:.10g} Hz"
        )
        return Relabelled(recording, None, carrier, quietly=True)
    if centre is None:
        recording.notes.append(
            f"{name} states no centre frequency; assuming the profile's {carrier:.10g} Hz"
        )
    return recording


def _tuned(profile: Profile, recording: Recording) -> Recording:
    rate, carrier = float(profile.waveform.sample_rate), profile.array.carrier_hz
    if recording.sample_rate == rate and all(
        run.centre_hz in (None, carrier) for run in recording._runs
    ):
        return Relabelled(recording, rate, carrier)
    return Resampled(recording, profile)


def channel_order(
    profile: Profile, name: str, channels: int, antennas: str | Sequence[int] | None, reverse: bool
) -> list[int]:
    """For each of the profile's antennas, the channel that holds it."""
    chosen, wanted = parse_antennas(antennas), profile.array.antennas
    needs = f"profile {profile.name!r} has {wanted} antennas"
    if chosen and max(chosen) >= channels:
        raise InputError(
            f"--antennas names channel {max(chosen)}, but {name} has {channels}; "
            f"count from 0 to {channels - 1}"
        )
    if chosen and len(chosen) != wanted:
        raise InputError(f"--antennas names {len(chosen)} channels, but {needs}; name {wanted}")
    if not chosen and channels != wanted:
        cure = "choose some with --antennas" if channels > wanted else "give every antenna"
        if channels > 1 and re.search(r" and [0-9]+ more$", name):
            cure += "; if the files are consecutive parts, give --join"
        raise InputError(
            f"{name} has {channels} channel{'s' * (channels != 1)}, but {needs}; "
            f"use the array's own profile, or {cure}"
        )
    return list(chosen or range(channels))[:: -1 if reverse else 1]


def parse_antennas(antennas: str | Sequence[int] | None) -> tuple[int, ...]:
    """Channel numbers from a sequence, or from text such as ``0-3,7-4``. Empty means all."""
    mistake = InputError(
        f"--antennas is {brief(antennas)}; give channel numbers from 0, such as 0-3,7,6"
    )
    numbers: list[int] = []
    if isinstance(antennas, str):
        for word in re.sub(r"\s*-\s*", "-", antennas.strip("[]() ")).replace(",", " ").split():
            match = _RANGE.fullmatch(word)
            if match is None or len(numbers) > MAX_CHANNELS:
                raise mistake
            first, last = int(match[1]), int(match[2] or match[1])
            step = 1 if last >= first else -1
            numbers += range(first, last + step, step)
    elif antennas is not None:
        try:
            numbers = [operator.index(number) for number in antennas]
        except TypeError:
            raise mistake from None
    if not all(0 <= number < MAX_CHANNELS for number in numbers):
        raise mistake
    if len(set(numbers)) < len(numbers):
        twice = next(number for number in numbers if numbers.count(number) > 1)
        raise InputError(f"--antennas names channel {twice} twice; name each once")
    return tuple(numbers)
