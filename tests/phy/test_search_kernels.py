"""The kernels that find stations by their pilots, against dense float64 formulas."""

import numpy as np
import pytest
from gnuradio.bstr.phy import load_profile
from gnuradio.bstr.phy.segments import Segment
from gnuradio.bstr.phy.sync.pilot_match import Correlation
from gnuradio.bstr.phy.sync.screening import Hypothesis, neighbour_products
from gnuradio.bstr.phy.sync.subband import View, decimate, grid_of
from gnuradio.bstr.phy.sync.survey import pilot_power
from gnuradio.bstr.phy.waveform.layout import layout_of
from numpy.lib.stride_tricks import sliding_window_view

pytestmark = pytest.mark.usefixtures("every_instruction_set")
SMALL = layout_of(load_profile("small"))
GRID = grid_of(SMALL)


def close(got, expected):
    return np.abs(got - expected).max() < 1e-4 * np.abs(expected).max()


def band_of(size):
    """Correlated noise, a carrier, and user 1 at this size from sample 1500 on, 30 Hz off."""
    rng, times = np.random.default_rng(0), np.arange(GRID.frame_length + 1000)
    streams = rng.standard_normal((6, len(times), 2)) @ [1, 1j]
    streams += 0.5 * streams[0] + np.exp(0.3j * times)
    streams[:3, 500 + GRID.pilot_starts[:, None] + np.arange(160)] += size * GRID.waveforms[1]
    streams *= np.exp(2j * np.pi * 30 / GRID.rate * times)
    return View(GRID, 1000, streams.astype(np.complex64), np.linspace(0.9, 0.2, 6))


def windows(band, starts, size, offset_hz=0):
    turn = np.exp(-2j * np.pi * offset_hz / GRID.rate * np.arange(band.streams.shape[1]))
    return sliding_window_view(band.streams * turn, size, axis=1)[:, starts - band.origin]


@pytest.mark.parametrize("antennas", [3, 77])
def test_the_sub_band_is_filtered_and_thinned(antennas):
    samples = np.random.default_rng(0).standard_normal((999, 2 * antennas), np.float32)
    samples, layout = (
        samples.view(np.complex64),
        layout_of(load_profile("medium").replace(antennas=antennas, users=2)),
    )
    got, taps = decimate(layout, Segment(samples, np.ones(999, np.float32), 5)), np.kaiser(25, 3)
    taps *= np.sinc(np.arange(-12, 13) / 4)
    assert got.origin == 5  # sample 20 of the stream is the first with 12 before it
    assert close(got.samples, sliding_window_view(samples, 25, axis=0)[3::4] @ taps / taps.sum())


def test_a_survey_correlates_every_beam():
    band = band_of(10)
    heard = sliding_window_view(windows(band, 1480 + GRID.pilot_starts, 209, 30), 160, axis=2)
    expected = np.abs(np.einsum("bpdn,pn->pbd", heard, GRID.waveforms[1].conj())) ** 2
    assert close(pilot_power(band, 1, 1480, 50, 30), expected)


def test_products_of_neighbouring_subcarriers():
    band, starts, beams = band_of(10), 1100 + 40 * np.arange(21), [4, 0, 1]
    bins = np.arange(2 * GRID.bins[0] - 3, 2 * GRID.bins[-1] + 6)
    spectra = np.fft.fft(windows(band, starts + GRID.prefix // 2, 128)[beams], 256)[..., bins]
    level = np.mean(np.abs(spectra[:, ::4]) ** 2, axis=1, keepdims=True)
    level = np.maximum(level, np.median(level, axis=2, keepdims=True))
    spectra *= np.sqrt(band.share[beams, None, None] / level)
    for apart, got in zip((2, 4), neighbour_products(band, beams, starts, 3, 2), strict=True):
        assert close(got, np.sum(spectra[..., apart:] * spectra[..., :-apart].conj(), axis=0))


@pytest.mark.parametrize("size", [0, 4, 10])
def test_the_evidence_of_a_match_is_chernoffs_bound(size):
    band, cell = band_of(size), 128 / len(GRID.bins)
    got = Correlation(band, Hypothesis(1, 1490, 30, np.arange(6)))
    spectra = np.fft.fft(windows(band, got.origin + GRID.pilot_starts, 384, 30))
    level = np.mean(np.abs(spectra) ** 2, axis=1, keepdims=True)
    inside = np.abs(np.fft.fftfreq(384, 1 / 128)) <= len(GRID.bins) / 2
    usual = 4 * np.median(level[..., inside], axis=2, keepdims=True)
    matched = spectra * np.minimum(usual / level, 1) * np.fft.fft(GRID.waveforms[1], 384).conj()
    taps = np.fft.ifft(matched)
    taps /= (
        np.linalg.norm(taps, axis=2, keepdims=True) * (1 + 0.4 * band.share[:, None, None]) ** 0.5
    )
    power = 384 * np.sum(np.abs(taps) ** 2, axis=1)[:, :193]
    assert got.pilots == 8 and close(got.power, power)

    def evidence(weights):
        rows, profile = (taps * weights[:, None, None] ** 0.5).swapaxes(0, 1), weights @ power
        means = np.linalg.svd(rows, compute_uv=False).ravel() ** 2
        tilts = np.linspace(0.05, 0.98, 32) / means.max()
        cumulant = -np.log1p(-np.outer(tilts, means)).sum(axis=1)
        apart = np.abs(np.arange(193) - profile.argmax())
        two = profile.max() + profile[(cell <= apart) & (apart <= 32)].max()
        return np.max(
            [tilts * profile.max() - cumulant, tilts * two - 2 * cumulant - np.log(64 / cell)]
        )

    alone = evidence(np.eye(6)[power.max(axis=1).argmax()]) - np.log(6)
    expected = alone if alone > 60 else max(alone, evidence(band.share))
    assert got.evidence == pytest.approx(expected, rel=1e-3)
