"""The transforms' and the defences' kernels against NumPy, at sizes that fill no vector evenly."""

import numpy as np
import pytest
from gnuradio.bstr import kernels
from gnuradio.bstr.phy.numerics import median_power
from gnuradio.bstr.phy.transforms.beams import beam_basis
from gnuradio.bstr.phy.transforms.streams import fast_length, fft, project

pytestmark = pytest.mark.usefixtures("every_instruction_set")


def normal(*shape, seed=0):
    parts = np.random.default_rng([seed, *shape]).normal(size=(*shape, 2))
    return parts.astype(np.float32).view(np.complex64)[..., 0]


@pytest.mark.parametrize("size", [16, 32, 48, 112, 160, 400, 512, 1024, 8192])
@pytest.mark.parametrize("antennas", [3, 16, 85])
def test_demodulation(size, antennas):
    used, starts = max(16, size * 3 // 64 * 16), np.array([5, 0], np.int32)
    samples, rotation = normal(size + 5, antennas), normal(2, size)
    weights, spectrum = normal(used, antennas, seed=1), normal(2, used, antennas)
    power = np.zeros((2, used), np.float32)
    kernels.load("signal").demodulate(samples, starts, rotation, weights, spectrum, power)
    windows = samples[starts[:, None] + np.arange(size)] * rotation[..., None]
    wanted = np.fft.fft(windows, axis=1)[:, np.arange(used) - used // 2] * weights
    np.testing.assert_allclose(spectrum, wanted, 0, 2e-5 * size**0.5)
    np.testing.assert_allclose(power, np.sum(np.abs(wanted) ** 2, axis=2), 1e-3)


@pytest.mark.parametrize("antennas", [2, 4, 7, 12, 30, 64, 77, 256])
@pytest.mark.parametrize("fine_factor", [1, 2, 3])
def test_beams(antennas, fine_factor):
    basis, spectrum = beam_basis(np.kaiser(antennas, 3), fine_factor, 0.3), normal(2, 19, antennas)
    place, beam = np.arange(antennas) - (antennas - 1) / 2, np.arange(basis.count) + basis.first
    matrix = np.exp(2j * np.pi * np.outer(place, beam) / basis.grid) / np.sqrt(antennas)
    np.testing.assert_allclose(basis.beams_of(spectrum), spectrum * basis.taps @ matrix, 0, 1e-5)


@pytest.mark.parametrize(
    ("least", "length"), [(1, 256), (1700, 2048), (7427, 7680), (59417, 61440)]
)
def test_a_long_fft(least, length):
    assert fast_length(least) == length
    values = normal(length)
    np.testing.assert_allclose(fft(values), np.fft.fft(values), 0, 1e-5 * length**0.5)
    np.testing.assert_allclose(fft(values, True), np.fft.ifft(values), 0, 1e-5 / length**0.5)


@pytest.mark.parametrize(("count", "antennas", "stations"), [(1, 2, 1), (45, 32, 11), (70, 85, 3)])
def test_passes_over_the_samples(count, antennas, stations):
    samples, signatures = normal(count, antennas), normal(stations, antennas, seed=1)
    waveforms = project(samples, signatures)
    np.testing.assert_allclose(waveforms, signatures @ samples.T, 0, 1e-4)

    level, target = (np.arange(count) % 9 != 4).astype(np.float32), samples.copy()
    wanted = (samples + waveforms.T @ signatures) * level[:, None]
    for source in samples, target:
        target[:] = samples
        kernels.load("signal").add_stations(signatures, waveforms, source, target, level, 0, count)
        np.testing.assert_allclose(target, wanted, 0, 1e-3)
        np.testing.assert_allclose(level, np.abs(wanted.view(np.float32)).mean(axis=1), 1e-4)

    holes, weights = (
        np.arange(antennas, dtype=np.int32)[::-3][:stations].copy(),
        normal(count, antennas, seed=2),
    )
    wiener, wanted = signatures[: len(holes)], samples * weights
    kernels.load("signal").correct_band(
        samples[None], weights, holes, wiener, target[None], 0, count
    )
    wanted[:, holes] = wanted @ wiener.T
    np.testing.assert_allclose(target, wanted, 0, 1e-3)
    medians = np.sort(np.abs(samples) ** 2, axis=0)[count // 2]
    np.testing.assert_allclose(median_power(samples), medians, 1e-5)
