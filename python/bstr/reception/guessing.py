"""Works out what neither the files nor the user said. A guess stands only if a piece decodes."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..errors import InputError
from ..phy.profile import Profile
from ..phy.waveform.layout import Layout, layout_of
from ..recordings import Recording
from ..recordings.faults.excerpt import finite
from .band_search import likely_centres
from .inputs import InputOptions
from .trial import decodable, decodes

_IN_PLACE_HZ = 100.0  # stations may be this far off themselves
_PREFIX_VALUES, _LEAST_PREFIX_CORRELATION = 1 << 16, 0.03

Guess = tuple[str, InputOptions]  # what it means, and the options that say so


def open_guessing(given: InputOptions, profile: Profile) -> tuple[InputOptions, Recording]:
    """The recording, and options that open it again in the same way."""
    given = given.with_pipes_read()
    try:
        recording = given.open(profile)
    except InputError:
        if found := _first_decodable(profile, _shapes(given, profile)):
            return found
        raise
    guesses = [*_layouts(given, profile, recording), *_centres(given, profile, recording)]
    if recording._description.faults.mirrored:
        text = "the spectrum is mirrored on all but the antennas named next"
        guesses.append((text, replace(given, swap_iq=not given.swap_iq)))
    if guesses and not decodes(profile, recording):
        return _first_decodable(profile, iter(guesses)) or (given, recording)
    return given, recording


def _first_decodable(
    profile: Profile, guesses: Iterator[Guess]
) -> tuple[InputOptions, Recording] | None:
    for text, options in guesses:
        if recording := decodable(profile, options):
            recording.warnings.insert(0, text)
            return options, recording
    return None


def _shapes(given: InputOptions, profile: Profile) -> Iterator[Guess]:
    """For files that do not have the profile's antennas as they are."""
    stored, antennas = given.stored(profile), profile.array.antennas
    if not stored.is_complex and not given.format:
        name = f"c{stored.datatype[1:]}"
        text = f"{stored.name} is marked as real-valued, but is read as I/Q (--format {name})"
        yield text, replace(given, format=name)
    if stored.format == "raw" and not given.channels and stored.channels > 1:
        for each in antennas, antennas // stored.channels:
            text = f"each file is found to hold {each} channels (--channels {each})"
            yield text, replace(given, channels=each, join=given.join or each == antennas)


def _layouts(given: InputOptions, profile: Profile, recording: Recording) -> Iterator[Guess]:
    several = given.channels != 1 and (given.channels or len(recording.files) <= 1)
    if recording.format == "raw" and several and not given.planar:
        serial = replace(given, channels=1, antennas=None, join=True).stored(None)
        if _looks_planar(serial, layout_of(profile), given.channels or recording.channels):
            text = f"{recording.name} is found to hold one antenna after another (--planar)"
            yield text, replace(given, planar=True)


def _looks_planar(serial: Recording, layout: Layout, channels: int) -> bool:
    """The cyclic prefix repeats after one FFT length of values, or of rows if interleaved."""
    lag = round(layout.fft_size * (serial.sample_rate or layout.sample_rate) / layout.sample_rate)
    start = max(serial.span - _PREFIX_VALUES - lag * channels, 0) // 2

    def correlation(lag: int) -> float:
        later = finite(serial.read(start + lag, start + lag + _PREFIX_VALUES)).astype(complex)
        first = finite(serial.read(start, start + len(later))).astype(complex)
        return abs(np.vdot(first, later)) / (np.linalg.norm(first) * np.linalg.norm(later) + 1e-300)

    return correlation(lag) > max(correlation(lag * channels), _LEAST_PREFIX_CORRELATION)


def _centres(given: InputOptions, profile: Profile, recording: Recording) -> Iterator[Guess]:
    """For a recording with room beside the signal, and no centre that can be trusted."""
    if given.centre or not recording._description.centre_in_doubt:
        return
    layout, stored = layout_of(profile), given.stored(profile)
    taken = stored.centre_hz or layout.carrier_hz
    centres = likely_centres(stored, layout, given.swap_iq)
    if centres and abs(centres[0] - taken) <= _IN_PLACE_HZ:
        return
    for centre in centres + [layout.carrier_hz] * (taken != layout.carrier_hz):
        text = (
            f"{stored.name} states no centre frequency itself; the signal was found "
            f"{layout.carrier_hz - centre:+.0f} Hz from its middle (--centre {centre:.0f})"
        )
        yield text, replace(given, centre=float(centre))
