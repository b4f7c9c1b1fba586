"""The stages that remember nothing: from a frame's samples to its beams."""

import dataclasses
from typing import Any, overload

import numpy as np

from ..antennas.samples import mend_samples
from ..band.impulses import find_long_crashes
from ..band.interference import demodulate_defended
from ..profile import Profile
from ..samples import Samples
from ..transforms import ofdm
from ..transforms.beams import visible_basis
from ..transforms.windows import window_taps
from ..values import Beams, Capture, Spectrum
from ..values.stations import StationCapture, StationSpectra
from .checks import check_value
from .station_front import demodulate_stations


@overload
def demodulate(profile: Profile, capture: Capture) -> Spectrum: ...
@overload
def demodulate(profile: Profile, capture: StationCapture) -> StationSpectra: ...
def demodulate(profile: Profile, capture: Capture | StationCapture) -> Spectrum | StationSpectra:
    """y (symbols, subcarriers, antennas), with the defences and the capture's calibration."""
    check_value(profile, capture, (Capture, StationCapture), "OFDM demodulator")
    if isinstance(capture, StationCapture):
        return demodulate_stations(profile.receiver, capture)
    header, calibration = capture.header, capture.calibration
    layout, notes = header.layout, header.notes
    weights = calibration.weights(layout, header.offset_hz) if calibration else None
    timing = header.start - capture.origin, header.offset_hz
    if capture.cleaned:
        result = ofdm.demodulate(layout, capture.samples, capture.level, *timing, weights)
        result.erase(find_long_crashes(result.subcarrier_power))
    elif profile.receiver.defences:
        work = Samples(capture.samples, capture.level)
        notes = mend_samples(work, notes)
        result, notes = demodulate_defended(layout, work, *timing, weights, notes)
        if work.values is not capture.samples:  # so that a better timing need not clean them again
            changes: Any = {"samples": work.values, "level": work.level, "read_again": None}
            capture = dataclasses.replace(capture, cleaned=True, **changes).with_header(notes=notes)
    else:
        result = ofdm.demodulate(layout, capture.samples, capture.level, *timing, weights)
    header, taps = dataclasses.replace(header, notes=notes), np.ones(layout.antennas)
    source = capture.released()
    return Spectrum(header, result.spectrum, result.lost, taps, result.scale, calibration, source)


@overload
def apply_window(profile: Profile, spectrum: Spectrum) -> Spectrum: ...
@overload
def apply_window(profile: Profile, spectrum: StationSpectra) -> StationSpectra: ...
def apply_window(
    profile: Profile, spectrum: Spectrum | StationSpectra
) -> Spectrum | StationSpectra:
    """Lambda y, with the profile's window eta on the diagonal of Lambda (M, M)."""
    check_value(profile, spectrum, (Spectrum, StationSpectra), "window")
    if isinstance(spectrum, StationSpectra):  # their whitening takes the window's place
        return spectrum
    return dataclasses.replace(spectrum, taps=spectrum.taps * window_taps(profile))


@overload
def transform_beams(profile: Profile, spectrum: Spectrum) -> Beams: ...
@overload
def transform_beams(profile: Profile, spectrum: StationSpectra) -> StationSpectra: ...
def transform_beams(
    profile: Profile, spectrum: Spectrum | StationSpectra
) -> Beams | StationSpectra:
    """V^H Lambda y (symbols, subcarriers, beams), with Lambda = I if there was no window."""
    check_value(profile, spectrum, (Spectrum, StationSpectra), "beam transform")
    if isinstance(spectrum, StationSpectra):  # their beams were taken before the FFT
        return spectrum
    basis = visible_basis(spectrum.header.layout, spectrum.taps, profile.receiver.fine_factor)
    return Beams(spectrum.header, spectrum, basis)
