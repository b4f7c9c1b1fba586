"""Windows over the antennas, scaled to a mean of 1, and their leakage gamma_k."""

import functools

import numpy as np
from numpy.typing import NDArray

from ..profile import SPEED_OF_LIGHT, Profile, ReceiverSettings


def window_taps(profile: Profile) -> NDArray[np.float64]:
    """The profile's window (eta)."""
    array, receiver = profile.array, profile.receiver
    if receiver.window == "energy":
        spacing = array.spacing_m * array.carrier_hz / SPEED_OF_LIGHT
        settings = receiver.fine_factor, receiver.window_half_width, receiver.window_sector
        return energy_focusing(array.antennas, spacing, *settings)
    taps = np.ones(array.antennas)
    if receiver.window == "hann":
        taps = np.hanning(array.antennas + 2)[1:-1]  # without the zeros, which waste two antennas
    elif receiver.window == "kaiser":
        taps = np.kaiser(array.antennas, receiver.kaiser_beta)
    return np.asarray(taps / taps.mean())


@functools.lru_cache(maxsize=8)
def energy_focusing(
    antennas: int, spacing: float, fine_factor: int, half_width: int, sector: float
) -> NDArray[np.float64]:
    """The window that puts most of a path's energy within ``half_width`` (c) beams of it.

    ``spacing`` is in wavelengths. With a ``sector`` (Omega') this is the paper's Theorem 2. With 0
    the total energy is that in all S beams (Xi = I), which does not depend on the carrier.
    """
    grid = fine_factor * antennas
    lag = np.arange(antennas)
    # Only the symmetric half: the problem is half the size, and the answer cannot come out odd.
    half = (antennas + 1) // 2
    unfold = np.zeros((antennas, half))
    unfold[lag, np.minimum(lag, antennas - 1 - lag)] = 1
    unfold /= np.linalg.norm(unfold, axis=0)

    def folded(sinc_scale: float, order: int) -> NDArray[np.float64]:
        dirichlet = (2 * order + 1) * np.sinc((2 * order + 1) * lag / grid) / np.sinc(lag / grid)
        row = np.sinc(sinc_scale * lag / grid) * dirichlet / grid
        return np.asarray(unfold.T @ row[np.abs(lag[:, None] - lag)] @ unfold)

    if 2 * half_width + 1 >= grid:
        return np.ones(antennas)
    # Three beamwidths already leave under -70 dB; much wider, the top eigenvalues tie.
    focused = folded(1, min(half_width, int(3 * fine_factor)))
    best = np.linalg.eigh(focused)[1][:, -1]
    if sector:
        values, vectors = np.linalg.eigh(folded(2 * sector * grid * spacing, int(grid * spacing)))
        whitening = vectors / np.sqrt(np.maximum(values, 0.5 * values[-1]))
        papers = whitening @ np.linalg.eigh(whitening.T @ focused @ whitening)[1][:, -1]
        # At low carriers Xi is near singular, and rewards energy on beams that are not there.
        one_sign = np.all(papers * papers[-1] > 0)
        if one_sign and papers @ focused @ papers > 0.999 * (best @ focused @ best) * (
            papers @ papers
        ):
            best = papers
    taps = unfold @ best
    taps /= taps.mean()
    taps.flags.writeable = False
    return np.asarray(taps)


def gamma(taps: NDArray[np.float64], fine_factor: int) -> NDArray[np.float64]:
    """gamma_k for k from 0 to ceil(S / 2) - 1: what a path on one beam leaks k beams away."""
    grid = fine_factor * len(taps)
    place = np.arange(len(taps)) - (len(taps) - 1) / 2
    angle = 2 * np.pi * np.outer(np.arange((grid + 1) // 2), place) / grid
    return np.asarray(np.cos(angle) @ taps / len(taps))


def threshold_for_count(taps: NDArray[np.float64], fine_factor: int, count: int) -> float:
    """The threshold (epsilon) that keeps the ``count`` (Q) largest gamma_k with k >= 1."""
    sizes = np.sort(np.abs(gamma(taps, fine_factor)[1:]))[::-1]
    return float(sizes[count - 1 : count + 1].mean()) if count < len(sizes) else 0.0


def threshold_of(receiver: ReceiverSettings, taps: NDArray[np.float64]) -> float:
    if not receiver.threshold_count:
        return receiver.threshold
    return threshold_for_count(taps, receiver.fine_factor, receiver.threshold_count)
