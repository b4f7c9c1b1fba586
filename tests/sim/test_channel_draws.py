"""The statistics of a drawn channel, and each impairment at its stated level."""

from pathlib import Path

import numpy as np
import pytest
import scipy.io.wavfile
import scipy.stats
from gnuradio.bstr import InputError, load_profile
from gnuradio.bstr.sim import ArrayStream, Channel, ChannelSettings, Impairments
from gnuradio.bstr.sim.channel.conditions import WATTERSON
from gnuradio.bstr.sim.channel.fading import Fading
from gnuradio.bstr.sim.channel.reference import Reference
from gnuradio.bstr.sim.channel.settings import complex_normal, random_stream

SMALL, PAPER = load_profile("small"), load_profile("paper")
FT8 = Path(__file__).parents[3] / "shared/samples/ft8_hf_audio/test_01.wav"
SENT = complex_normal(np.random.default_rng(0), 16_000, 3)


def record(seconds=1, **impairments):
    channel = Channel(SMALL, ChannelSettings(lead_in_s=0), 7, Impairments(**impairments))
    stream = ArrayStream(channel, 20)
    return np.concatenate(list(stream.run([SENT] * seconds))), stream


def added(seconds=1, **impairments):
    """What an impairment adds: the rest must be the clean run's own realisation."""
    recorded, stream = record(seconds, **impairments)
    return recorded - record(seconds)[0], stream


def array_db(samples):
    return 10 * np.log10(np.mean(np.sum(abs(samples) ** 2, axis=1)))


def test_noise_is_circular_white_and_gaussian():
    noise = complex_normal(random_stream(1, "test"), 200_000)
    for part in (noise.real, noise.imag):
        assert scipy.stats.kstest(part * np.sqrt(2), "norm").pvalue > 0.01
    assert abs(np.mean(noise**2)) < 0.01
    assert abs(np.fft.ifft(abs(np.fft.fft(noise)) ** 2)[1:]).max() / len(noise) < 0.012


@pytest.mark.parametrize("spread_hz", [0.1, 30])
def test_fading_is_rayleigh_with_a_two_sigma_gaussian_spectrum(spread_hz):
    fading, step = Fading(0, 200, spread_hz), 0.1 / spread_hz
    times = np.arange(-500, 500) * step
    gains = fading(times)
    assert scipy.stats.kstest(abs(gains[:, ::25].ravel()) ** 2, "expon").pvalue > 0.01
    spectrum = np.mean(abs(np.fft.fft(gains * np.hanning(1000))) ** 2, axis=0)
    sigma = np.sqrt(np.average(np.fft.fftfreq(1000, step) ** 2, weights=spectrum))
    assert 2 * sigma == pytest.approx(spread_hz, rel=0.02)
    assert abs(np.mean(gains[1:] * gains[:-1].conj())) < 0.02
    assert np.allclose(Fading(0, 200, spread_hz)(times[::-7]), gains[:, ::-7], atol=1e-5)


@pytest.mark.parametrize(
    "condition, counts", [("winter", (2, 2)), ("summer", (4, 6)), ("spring", (8, 10))]
)
def test_ray_traced_conditions_fit_the_waveform(condition, counts):
    channel = Channel(PAPER, ChannelSettings(condition), 1)
    paths = np.bincount(channel.user)
    assert counts[0] <= paths.min() and paths.max() <= counts[1]
    assert np.allclose(np.bincount(channel.user, channel.power), 1)
    assert 0 <= channel.delay.min() and channel.delay.max() <= 4.0001e-3
    assert abs(channel.cosine).max() < np.sin(np.radians(70))
    assert abs(scipy.stats.spearmanr(channel.user, channel.cosine)[0]) < 0.3


@pytest.mark.parametrize("condition", WATTERSON)
def test_watterson_conditions_have_two_equal_paths(condition):
    channel = Channel(SMALL, ChannelSettings(condition))
    assert np.allclose(np.diff(channel.delay)[::2] * 1e3, WATTERSON[condition][0])
    assert channel.doppler_hz == WATTERSON[condition][1] and np.all(channel.power == 0.5)


def test_placements_and_powers(tmp_path):
    table = tmp_path / "horizon.csv"
    table.write_text("elevation_deg,delay_ms,loss_db\n0,0,0\n")

    def gaps(placement):
        return np.diff(np.sort(Channel(PAPER, ChannelSettings(str(table), placement)).cosine))

    slot, grid_step = 2 * np.sin(np.radians(70)) / 72, 299_792_458 / (512 * 16e6 * 9)
    assert 0.5 * slot <= gaps("spread").min() and gaps("spread").max() <= 1.5 * slot
    assert np.isclose(gaps("clustered"), 2.5 * grid_step).sum() == 18 * 3
    assert gaps("random").min() < 0.1 * slot
    channel = Channel(PAPER, ChannelSettings(power_spread_db=20))
    powers = np.bincount(channel.user, channel.power)
    assert (powers.min(), powers.max()) == pytest.approx((1, 100))


def test_modes_come_and_go_and_drift_at_constant_user_power():
    still = ChannelSettings(doppler_hz=0)
    channel = Channel(SMALL, still, 1, Impairments(mode_period_s=10, drift_deg_per_s=0.1))
    times = np.linspace(0, 10, 200)
    share = abs(channel.gains(times) / Channel(SMALL, still, 1).gains(times)) ** 2
    assert np.all(share.min(axis=1) == 0) and np.all(share.max(axis=1) >= 1)
    assert np.allclose(np.eye(3)[channel.user].T @ (share * channel.power[:, None]), 1)
    assert 1e-5 < abs(channel.cosines(1) - channel.cosine).max() < np.radians(0.1)


def test_users_start_and_stop_on_frames():
    impairments = Impairments(session_s=1.5, silent_users=[0, 2])
    stream = ArrayStream(Channel(SMALL, ChannelSettings(lead_in_s=0), 0, impairments), None)
    recorded = np.concatenate(list(stream.run([SENT] * 6)))[: 7 * 13_120].reshape(7, 13_120, 8)
    heard = abs(recorded[:, 200:-200]).max(axis=(1, 2)) > 1e-3
    assert heard.tolist() == [stream.channel.active(n)[1] for n in range(7)]
    assert 0 < heard.sum() < 7


def test_a_carrier_is_a_plane_wave_at_its_level_and_frequency():
    carrier, stream = added(carriers=1, carrier_db=17)
    station = stream.stations[0]
    assert array_db(carrier) == pytest.approx(17, abs=0.01)
    turn = np.exp(2j * np.pi * station.frequency_hz / 16e3)
    assert np.allclose(carrier[1:], carrier[:-1] * turn, atol=3e-3)
    step = (16e6 + station.frequency_hz) * 9 / 299_792_458 * station.cosine
    assert np.allclose(carrier[:, 1:], carrier[:, :-1] * np.exp(-2j * np.pi * step), atol=3e-3)


def test_directional_noise_has_rank_one_and_its_level_in_band():
    noise, _ = added(noise_sources=1, noise_source_db=10)
    spectrum = np.fft.fft(noise, axis=0, norm="ortho")
    spectrum[abs(np.fft.fftfreq(len(noise), 1 / 16e3)) > 6000] = 0
    assert array_db(spectrum) == pytest.approx(10, abs=0.15)
    first, second = np.linalg.svd(noise, compute_uv=False)[:2]
    assert second < 0.01 * first


@pytest.mark.parametrize("kind", ["voice", "tone", "ft8"])
def test_sideband_stations_stay_in_their_three_kilohertz(kind, tmp_path):
    path = FT8 if kind == "ft8" else tmp_path / "tone.wav"
    if kind == "ft8" and not FT8.exists():
        pytest.skip("the sample recordings are absent")
    tone = np.sin(2 * np.pi * 700 * np.arange(44_100) / 44_100)
    scipy.io.wavfile.write(tmp_path / "tone.wav", 44_100, np.uint8(128 + 100 * np.c_[tone, tone]))
    options = {"voices": 1} if kind == "voice" else {"audio": str(path)}
    station, stream = added(5, **options)
    power = abs(np.fft.fft(station[:, 0])) ** 2
    above = np.fft.fftfreq(len(power), 1 / 16e3) - stream.stations[0].frequency_hz
    assert power[(above > 50) & (above < 3050)].sum() > 0.999 * power.sum()
    assert array_db(station) == pytest.approx(20, abs=0.05 if kind == "tone" else 1.5)
    if kind == "tone":
        assert above[power.argmax()] == pytest.approx(700, abs=0.3)


def test_crashes_have_their_rate_length_and_level():
    crashes, stream = added(4, crash_rate_hz=50, crash_ms=1, crash_db=30)
    starts = [n for second in range(4) for n in stream.lightning.starts(second)]
    assert len(starts) == pytest.approx(200, abs=45)
    during = np.zeros(len(crashes), bool)
    for start in starts:
        during[start : start + 16] = True
    assert array_db(crashes[during]) == pytest.approx(30 + 10 * np.log10(3), abs=0.4)
    assert array_db(crashes[~during]) < array_db(crashes[during]) - 22


def test_broken_antennas_and_dc():
    clean, _ = record()
    options = {"dead_antennas": 1, "noisy_antennas": 2, "clipping_antennas": 1}
    broken, stream = record(**options)
    faults, noise = stream.faults, 0.01 * 4 / 3
    assert np.var(broken[:, faults.dead]) == pytest.approx(noise, rel=0.05)
    assert np.var(broken[:, faults.noisy]) == pytest.approx(1000 * noise, rel=0.08)
    limit = np.sqrt((3 / 8 + noise) / 2) * 10**-0.3
    clipped = np.clip(clean[:, faults.clipping].imag, -limit, limit)
    assert np.allclose(broken[:, faults.clipping].imag, clipped)
    assert (broken == clean).all(axis=0).sum() == 4
    assert not record(**options, dead_output="zeros")[0][:, faults.dead].any()
    assert np.allclose(abs(added(dc_offset_db=-10)[0]) ** 2, 0.1 * 3 / 8, rtol=1e-3)


@pytest.mark.parametrize("cosine", [0, -0.4])
def test_a_reference_measures_the_array_that_the_users_meet(cosine):
    errors = {"random_phases": True, "gain_error_db": 2, "array_seed": 3}
    impairments = Impairments(delay_error_ns=3000, **errors)
    source = Reference(SMALL, 0.5, 60, cosine, seed=99, impairments=impairments)
    recorded = np.concatenate(list(source))
    assert recorded.shape == (8000, 8)
    faults = record(delay_error_ns=3000, **errors)[1].faults
    frequency = np.fft.fftfreq(8000, 1 / 16e3)[:, None]
    geometry = (16e6 + frequency) * 9 / 299_792_458 * cosine * np.arange(8)
    response = faults.gain * np.exp(-2j * np.pi * (frequency * faults.delay + geometry))
    undone = np.fft.fft(recorded * np.hanning(8000)[:, None], axis=0) / response
    assert np.std(undone - undone[:, :1]) < 0.01 * np.std(undone)
    assert np.allclose(record(**errors)[0] / faults.gain, record()[0], atol=1e-4)


@pytest.mark.parametrize(
    "make, words",
    [
        (lambda: ChannelSettings(doppler_hz=float("nan")), "doppler_hz is nan"),
        (lambda: ChannelSettings(placement="cluster"), "did you mean 'clustered'"),
        (lambda: Channel(SMALL, ChannelSettings("sumer")), "did you mean 'summer'"),
        (lambda: Channel(SMALL, seed=-1), "seed is -1"),
        (lambda: Impairments(carriers=1.5), "whole number"),
        (lambda: record(dead_antennas=9), "9 antennas"),
        (lambda: record(silent_users=[3]), "past 2"),
        (lambda: record(audio=__file__), "not a PCM or float WAV"),
    ],
)
def test_mistakes_are_named(make, words):
    with pytest.raises(InputError, match=words):
        make()
