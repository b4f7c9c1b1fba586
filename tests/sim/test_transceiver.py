"""The transceiver model, audio, and the SNR in a stated bandwidth."""

import numpy as np
import pytest
from gnuradio.bstr import InputError, load_profile
from gnuradio.bstr.sim import ArrayStream, Channel, ChannelSettings, Impairments, Transceiver
from gnuradio.bstr.sim.channel.transceiver import from_audio, keyed_power
from test_renderers import SMALL, error_db, record

SSB = load_profile("ssb")


@pytest.mark.parametrize("rate", [8000, 48_000])
def test_the_filter_has_a_crystal_filters_band_and_group_delay(rate):
    impulse = np.zeros(rate)
    impulse[0] = 1e-3
    response = np.fft.fft(Transceiver(rate, backoff_db=None)(impulse))[np.arange(4000) - 1500] * 1e3
    level_db = 20 * np.log10(abs(response) + 1e-12)
    assert level_db[[200, 2900]] == pytest.approx([-3, -3], abs=0.6)
    assert np.ptp(level_db[300:2800]) < 0.55 and level_db[3500:].max() < -45
    delay_ms = -np.diff(np.unwrap(np.angle(response))) / (2 * np.pi) * 1e3
    assert 0.5 < delay_ms[1500] < 1 and 2 < delay_ms[200:300].max() < 5


def test_the_amplifier_follows_rapp_and_the_power_is_kept_however_it_is_cut():
    rng = np.random.default_rng(0)
    sent = (rng.standard_normal((30_000, 4)) / np.sqrt(2)).view(complex)
    out = Transceiver(8000, False, 3)(sent)[-5000:, 0]
    ratio = out / (sent[-5000:, 0] / (1 + abs(sent[-5000:, 0]) ** 4 / 10**0.6) ** 0.25)
    assert np.allclose(ratio, ratio[0].real, rtol=0.01)
    whole, radio = Transceiver(8000)(sent), Transceiver(8000)
    assert np.mean(abs(whole[15_000:]) ** 2) == pytest.approx(1, abs=0.04)
    assert np.allclose(np.concatenate([radio(p) for p in np.split(sent, [1, 1, 777])]), whole)


@pytest.mark.parametrize("audio_rate", [48_000, 44_100, 8000])
def test_upper_sideband_audio_comes_down_without_its_image(audio_rate):
    tones = np.array([200, 1234, 2750])
    audio = np.cos(2 * np.pi * np.outer(np.arange(audio_rate) / audio_rate, tones)).sum(axis=1)
    wanted = np.exp(2j * np.pi * np.outer(np.arange(8000) / 8000, tones - 1500)).sum(axis=1)
    assert error_db(from_audio(audio, audio_rate, 8000)[200:-200], wanted[200:-200]) < -60


def test_pauses_do_not_count_in_a_stations_power():
    keyed = np.concatenate([np.full(8000, 1e-5), np.full(16_000, 0.25), np.zeros(4321)])
    assert keyed_power(keyed, 8000) == pytest.approx(1 / 16)


def test_the_snr_in_three_kilohertz_holds_behind_a_transceiver():
    settings = ChannelSettings("two-path", doppler_hz=100, snr_bandwidth_hz=3000, lead_in_s=0)
    radio = Impairments(audio_filter=True, amplifier_backoff_db=0)
    channel = Channel(SSB.replace(users=1), settings, 2, radio)
    sent = np.exp(2j * np.pi * 500 / 8000 * np.arange(80_000))[:, None]
    clean = record(channel, sent)
    noise_power = np.var(record(channel, sent, 4) - clean) * 3000 / 8000
    snr = np.sum(abs(clean) ** 2) / len(sent) / noise_power
    assert 10 * np.log10(snr) == pytest.approx(4, abs=0.25)
    with pytest.raises(InputError, match="12000 Hz wide"):
        ArrayStream(Channel(SMALL, impairments=radio), 10)
