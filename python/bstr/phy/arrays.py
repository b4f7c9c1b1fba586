"""The stages as functions on plain arrays."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..errors import InputError
from .codes import make_code
from .detection.demapper import UNKNOWN_VARIANCE
from .detection.detectors import detector_named
from .detection.function_detector import FunctionDetector
from .detection.group_detector import GroupDetector
from .detection.plans import basis_for
from .estimation.channel import PathChannel, check_channel
from .estimation.noise import Noise
from .profile import Profile
from .stages import front
from .transforms.beams import TILE
from .values import Capture, Llrs, Spectrum
from .waveform.layout import layout_of


def demodulate(
    profile: Profile, samples: ArrayLike, start: int = 0, offset_hz: float = 0.0
) -> NDArray[np.complex64]:
    """The paper's y, (symbols, subcarriers, antennas), of the frame at row ``start``.

    ``samples`` is (samples, antennas). Each symbol loses its prefix and goes through a unitary
    FFT; the lowest subcarrier comes first. No interference is cancelled.
    """
    capture = Capture.from_data(profile, samples, {"start": start, "offset_hz": offset_hz})
    spectrum = front.demodulate(profile.replace(defences=False), capture)
    return np.asarray(spectrum.data / np.float32(spectrum.scale))


def window(profile: Profile, spectrum: ArrayLike) -> NDArray[np.complex64]:
    """Lambda y: (symbols, subcarriers, antennas) times the profile's window over the antennas."""
    return front.apply_window(profile, Spectrum.from_data(profile, spectrum, {})).data.copy()


def beam_transform(profile: Profile, spectrum: ArrayLike) -> NDArray[np.complex64]:
    """V^H y: (symbols, subcarriers, beams) from (symbols, subcarriers, antennas).

    With A beams, beam r looks at the cosine (r - A // 2) x wavelength / (F x antennas x spacing).
    """
    return front.transform_beams(profile, Spectrum.from_data(profile, spectrum, {})).data.copy()


def detect(
    profile: Profile,
    received: ArrayLike,
    channel: PathChannel,
    noise_variance: float,
    prior_mean: ArrayLike = 0.0,
    prior_variance: ArrayLike = 1.0,
) -> tuple[NDArray[np.complex64], NDArray[np.float32]]:
    """One pass of the profile's detector: the extrinsic mu^e and sigma^e of the users' symbols.

    ``received`` is y, (symbols, subcarriers, antennas) with no window, and with subcarrier k at
    (k - subcarriers // 2) spacings. Priors and results are (symbols, subcarriers, users).
    """
    layout, received = layout_of(profile), np.asarray(received)
    kind = detector_named(profile.receiver.detector)
    if received.ndim != 3 or received.shape[2] != layout.antennas or not received.size:
        raise InputError(
            f"received has shape {received.shape}; give (symbols, subcarriers, {layout.antennas})"
        )
    check_channel(layout, channel, len(received), noise_variance)
    symbols, count = received.shape[:2]
    width = -(-count // TILE) * TILE
    inside = slice(width // 2 - count // 2, width // 2 - count // 2 + count)
    spectrum = np.zeros((symbols, width, layout.antennas), np.complex64)
    spectrum[:, inside] = received
    planes = np.ones((3, symbols, width, layout.users), np.float32)
    planes[0, :, inside], planes[1, :, inside] = np.real(prior_mean), np.imag(prior_mean)  # type: ignore[arg-type]
    planes[2, :, inside] = prior_variance
    prior = np.ascontiguousarray(planes.transpose(3, 0, 1, 2)).reshape(layout.users, 3, -1)
    out = np.zeros_like(prior)
    out[:, 2] = UNKNOWN_VARIANCE
    detector: GroupDetector | FunctionDetector
    noise, every_symbol = Noise(noise_variance), np.arange(symbols)
    if kind.function:
        detector = FunctionDetector(profile, spectrum, every_symbol, channel, noise)
    else:
        basis = basis_for(profile)
        beams = basis.transform(spectrum, every_symbol)
        detector = GroupDetector(profile, basis, beams, channel, noise)
    detector.detect(prior, out, np.ones(layout.users, bool))
    results = out.reshape(-1, 3, symbols, width)[..., inside]
    real, imaginary, variance = results.transpose(1, 2, 3, 0)
    return real + 1j * imaginary, variance


def decode(profile: Profile, llrs: ArrayLike) -> tuple[NDArray[np.uint8], NDArray[Any]]:
    """Each word's information, (words, bits) a bit to a byte, and whether its checks all hold.

    ``llrs`` is (code length, words) of ln P(1)/P(0): floats in nats, or int8 at 4 steps to a nat.
    """
    code, settings = make_code(layout_of(profile).mode.code), profile.receiver
    values = Llrs.from_data(profile, llrs, {}).values
    packed, converged = code.decode(values, None, settings.decoder_iterations, settings.decoder)
    return np.unpackbits(packed, axis=1, count=code.information), converged
