"""Noise that is not the same from every direction."""

import numpy as np
from numpy.typing import NDArray

from .aperture import Aperture, level
from .settings import random_stream

_LOBES, _LOBE_RMS = 3, np.radians(10)


def colouring(aperture: Aperture, contrast_db: float, seed: int) -> NDArray[np.complex64]:
    """The matrix that turns rows of white noise into a white floor and a few broad lobes.

    The beam towards the noisiest direction hears ``contrast_db`` more than the floor. Each
    antenna's noise power stays as it was, and so does the SNR.
    """
    rng, antennas = random_stream(seed, "noise field"), aperture.layout.antennas
    count = int(np.clip(8 * np.ptp(aperture.wavelengths, axis=0).max(), 180, 8192))
    angle = np.linspace(-np.pi / 2, np.pi / 2, count)
    distance = (angle[:, None] - rng.uniform(-np.pi / 3, np.pi / 3, _LOBES)) / _LOBE_RMS
    power = np.exp(-0.5 * distance**2) @ rng.uniform(0.3, 1, _LOBES)
    steering = aperture.steering(level(np.sin(angle))).astype(complex)
    lobes = (steering.conj().T * (power * antennas / power.sum())) @ steering
    peak = np.sum((steering @ lobes) * steering.conj(), axis=1).real.max()
    excess = 10 ** (contrast_db / 10) - 1
    share = excess / (peak + excess)
    values, vectors = np.linalg.eigh(share * lobes + (1 - share) * np.eye(antennas))
    return np.asarray((vectors * np.sqrt(values)) @ vectors.conj().T, np.complex64)


def clear_cosines(aperture: Aperture, taken: np.ndarray, count: int) -> list[float]:
    """Directions each as far as can be from those taken, and from their grating lobes."""
    layout, found = aperture.layout, list[float]()
    period = 1 / (layout.antenna_delay * layout.carrier_hz)
    grid = np.linspace(-1, 1, 8 * layout.antennas + 129)

    def distance(cosine: float) -> np.ndarray:
        return np.abs((grid - cosine + period / 2) % period - period / 2)

    nearest = np.min([distance(cosine) for cosine in taken], axis=0)
    for _ in range(count):
        found.append(float(grid[nearest.argmax()]))
        nearest = np.minimum(nearest, distance(found[-1]))
    return found
