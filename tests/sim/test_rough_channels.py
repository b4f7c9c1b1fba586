"""Rough wavefronts, real arrays and uneven noise, against theory and in both renderers."""

import numpy as np
import pytest
import scipy.stats
from gnuradio.bstr import load_profile
from gnuradio.bstr.phy.transmitter import modulate
from gnuradio.bstr.sim import Channel, ChannelSettings, FrameSpectrum, Impairments, scenario
from gnuradio.bstr.sim.channel.fading import Fading
from test_renderers import SMALL, error_db, random_grid, record

LIGHT = 299_792_458
SURVEYED = [[0, 1], [31, -2], [14, 0], [47, 0.5], [60, 3], [77, -1]]


def drawn(profile=SMALL, seed=1, name="ideal", **options):
    settings, impairments = scenario(name, **options)
    return Channel(profile, settings, seed, impairments)


def one_path(tmp_path, azimuth, elevation):
    path = tmp_path / "one.csv"
    path.write_text(f"user,azimuth_deg,elevation_deg,delay_ms,loss_db\n0,{azimuth},{elevation},0,0")
    return str(path)


@pytest.mark.parametrize("spread_deg, share", [(0.3, 1), (0.75, 0.1), (4, 1)])
def test_the_wavefront_has_the_correlation_of_a_continuous_fan(tmp_path, spread_deg, share):
    profile = SMALL.replace(antennas=256, users=1, subcarriers=96)
    options = {"angular_spread_deg": spread_deg, "scattered_share": share, "doppler_hz": 100}
    channel, grid = (
        drawn(profile, condition=one_path(tmp_path, 30, 0), **options),
        random_grid(profile),
    )
    fronts = np.concatenate(
        [FrameSpectrum(channel, grid, n).matrices(0)[..., 0] for n in range(20)]
    )
    covariance = fronts.T @ fronts.conj() / len(fronts)
    lags = np.arange(0, 250, 5)
    measured = np.array([256 * np.diagonal(covariance, -lag).mean() for lag in lags])
    angle = np.linspace(-5, 5, 4001)
    turns = np.outer(lags * 9 * 16e6 / LIGHT, np.sin(np.radians(30 + spread_deg * angle)))
    waves = np.exp(-2j * np.pi * turns)
    fan = np.average(waves, axis=1, weights=np.exp(-(angle**2) / 2))
    assert abs(measured - (share * fan + (1 - share) * waves[:, 2000])).max() < 0.08
    # As many independent components as the fan covers beams.
    powers = np.linalg.eigvalsh(covariance)
    assert np.sum(powers > 1e-3 * share) >= 4 * spread_deg / 0.55


def test_surveyed_antennas_hear_a_wave_when_geometry_says(tmp_path):
    profile = SMALL.replace(users=1, positions_m=SURVEYED)
    channel = drawn(profile, condition=one_path(tmp_path, 25, 40))
    frame = FrameSpectrum(channel, np.ones((41, 192, 1)))
    azimuth, elevation = np.radians([25, 40])
    farther = np.array(SURVEYED) @ [np.sin(azimuth), -np.cos(azimuth)] * np.cos(elevation)
    wanted = np.exp(-2j * np.pi * np.outer(16e6 + channel.layout.frequencies, farther) / LIGHT)
    heard = frame.signal[0]
    assert error_db(heard / heard[:, :1], wanted / wanted[:, :1]) < -65


@pytest.mark.parametrize(
    "changes, options",
    [
        ({"antennas": 48}, {"name": "realistic"}),
        ({"antennas": 256, "subcarriers": 96}, {"position_error_m": 10}),
        ({"antennas": 16, "spacing_m": 15.24, "carrier_hz": 13e6}, {"angular_spread_deg": 20}),
        ({"positions_m": SURVEYED}, {"coupling_db": -14, "angular_spread_deg": 2}),
    ],
)
def test_both_renderers_give_the_true_matrices(changes, options):
    profile = SMALL.replace(**changes)
    still = {"doppler_hz": 0.01, "user_offset_hz": 0, "mode_shift_hz": 0, "offset_hz": 0}
    channel, grid = drawn(profile, lead_in_s=0, **still, **options), random_grid(profile)
    layout, frame = channel.layout, FrameSpectrum(channel, grid)
    for k in (0, 50, 95):
        matrices = frame.matrices(layout.frequencies[k])
        assert error_db(frame.signal[:, k], np.einsum("tmu,tu->tm", matrices, grid[:, k])) < -65
    bodies = record(channel, modulate(layout, grid))[:13_120].reshape(41, 320, -1)[:, 48:-16]
    bins = np.fft.fft(np.roll(bodies, -16, 1), axis=1)[:, np.int_(layout.frequencies / 62.5)]
    assert error_db(bins * layout.subcarriers**0.5 / 256, frame.signal) < -55


def test_scattered_power_fades_and_moves_alike_in_both_renderers():
    options = {"doppler_hz": 2, "mode_shift_hz": 1, "drift_deg_per_s": 0.5, "user_offset_hz": 20}
    channel = drawn(angular_spread_deg=3, lead_in_s=0, offset_hz=0, **options)
    # The middle of each symbol's body.
    heard = record(channel, np.ones((14_000, 3)))[192:13_120:320]
    wanted = FrameSpectrum(channel, random_grid(SMALL)).matrices(0).sum(axis=2)
    assert error_db(heard, wanted) < -45


def test_the_bound_and_the_true_channel_know_the_scattered_power():
    channel = drawn(SMALL.replace(antennas=64), angular_spread_deg=2, scattered_share=0.5)
    frame = FrameSpectrum(channel, random_grid(SMALL))
    energy, noise = frame.alone()
    for k in (0, 140):
        frequency = channel.layout.frequencies[k]
        matrices = frame.true_channel().matrices(channel.layout, frequency)
        assert error_db(frame.matrices(frequency), matrices) < -90
        assert error_db(energy[:, k], np.sum(abs(matrices) ** 2, axis=1)) < -90
        wanted = np.einsum("tmu,tm->tu", matrices.conj(), frame.noise[:, k])
        assert error_db(noise[:, k], wanted) < -90


def test_position_errors_and_coupling_have_their_size():
    profile = SMALL.replace(antennas=400)
    errors = (
        drawn(profile, position_error_m=0.2).aperture.positions - drawn(profile).layout.positions
    )
    assert errors.std(axis=0) == pytest.approx([0.2, 0.2], rel=0.1)
    sent = np.exp(7j * np.random.default_rng(0).random((3000, 3)))
    plain, coupled = (record(drawn(coupling_db=db), sent, 10) for db in (None, -14))
    matrix = abs(np.linalg.lstsq(plain, coupled, rcond=None)[0])
    assert np.allclose(matrix, np.eye(8) + 10**-0.7 * (np.eye(8, k=1) + np.eye(8, k=-1)), atol=1e-4)


def test_directional_noise_has_its_contrast_and_keeps_the_snr():
    profile = SMALL.replace(antennas=32)
    channel = drawn(profile, directional_noise_db=10, lead_in_s=0)
    in_time = record(channel, np.zeros((8000, 3)), 0) * np.sqrt(192 / 256)
    for noise in (in_time, FrameSpectrum(channel, random_grid(profile)).noise.reshape(-1, 32)):
        assert np.mean(abs(noise) ** 2) == pytest.approx(1, rel=0.02)
        beams = np.mean(abs(np.fft.fft(noise, 128)) ** 2, axis=0)
        assert 10 * np.log10(beams.max() / beams.min()) == pytest.approx(10, abs=1)


@pytest.mark.parametrize("seed", range(4))
def test_a_noise_source_can_stand_clear_of_all_users(seed):
    source = {"noise_sources": 1, "noise_source_db": 20, "noise_source_clear": True}
    channel = drawn(seed=seed, lead_in_s=0, **source)
    in_time = record(channel, np.zeros((8000, 3)))
    spectrum = FrameSpectrum(channel, np.zeros((41, 192, 3))).signal.reshape(-1, 8)
    assert np.sum(abs(spectrum) ** 2) / len(spectrum) == pytest.approx(100, rel=0.05)
    users = np.exp(-2j * np.pi * np.outer(channel.cosine * 9 * 16e6 / LIGHT, np.arange(8)))
    for noise in (in_time, spectrum):
        direction = np.linalg.svd(noise, full_matrices=False)[2][0]
        assert (abs(users @ direction.conj()) ** 2 / 8).max() < 0.06


@pytest.mark.parametrize("spectrum, kurtosis", [("gaussian", 3), ("laplace", 6), ("flat", 1.8)])
def test_each_doppler_spectrum_has_its_shape_and_the_same_spread(spectrum, kurtosis):
    gains = Fading(0, 300, 2, spectrum)(np.arange(2000) * 0.02)
    assert scipy.stats.kstest(abs(gains[:, ::100].ravel()) ** 2, "expon").pvalue > 0.01
    power = np.mean(abs(np.fft.fft(gains * np.hanning(2000))) ** 2, axis=0)
    second, fourth = (np.average(np.fft.fftfreq(2000, 0.02) ** n, weights=power) for n in (2, 4))
    assert 2 * second**0.5 == pytest.approx(2, rel=0.03)
    assert fourth / second**2 == pytest.approx(kurtosis, rel=0.1)


def test_the_doppler_spread_changes_without_a_jump():
    channel = Channel(SMALL, ChannelSettings(doppler_hz=0.5), 1, Impairments())
    times = np.array([3.0, 3.1])
    before = channel.mode_gains(np.array([3.0, 3.4]))
    channel.set_doppler(2, 3.0)
    assert np.allclose(channel.mode_gains(times), before, atol=1e-5)


def test_the_realistic_scenario_can_be_changed():
    settings, impairments = scenario("realistic", coupling_db=None, condition="spring")
    channel = Channel(load_profile("medium"), settings, 0, impairments)
    assert channel.aperture.coupling is None and not channel.aperture.even and channel.scatter
    assert np.ptp(10 * np.log10(channel.user_power)) == pytest.approx(10)


EXTREMES = {
    "angular_spread_deg": [0, 0.02, 0.5, 30],
    "scattered_share": [0, 0.3, 1],
    "doppler_spectrum": ["gaussian", "laplace", "flat"],
    "each_bearing_deg": [[], [-90, 0, 90]],
    "position_error_m": [0, 0.2, 100],
    "user_clock_ppm": [0, 1000],
    "user_start_s": [0, 0.05],
    "user_offset_hz": [0, 300],
    "mode_shift_hz": [0, 30],
    "drift_deg_per_s": [0, 1],
    "mode_period_s": [None, 1],
    "amplifier_backoff_db": [None, 0],
    "condition": ["winter", "two-path", "itu-mid-nvis"],
}


@pytest.mark.parametrize("seed", range(8))
def test_any_mixture_of_options_keeps_each_users_power(seed):
    rng = np.random.default_rng(seed)
    options = {name: values[rng.integers(len(values))] for name, values in EXTREMES.items()}
    profile = SMALL.replace(antennas=int(rng.choice([2, 9])))
    channel = drawn(profile, seed, doppler_hz=100, lead_in_s=0, **options)
    grid = random_grid(profile)
    heard = record(channel, modulate(channel.layout, grid)[:6000])[1000:6000]
    assert np.sum(abs(heard) ** 2) / len(heard) == pytest.approx(3, rel=0.2)
    signal = FrameSpectrum(channel, grid).signal
    assert np.sum(abs(signal) ** 2) / (41 * 192) == pytest.approx(3, rel=0.2)
