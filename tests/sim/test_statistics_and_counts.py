"""Intervals against simulation, the bound against theory, operation counts against the paper."""

import numpy as np
import pytest
import scipy.stats
from gnuradio.bstr import load_profile
from gnuradio.bstr.phy.detection import complexity
from gnuradio.bstr.phy.transmitter import Transmitter
from gnuradio.bstr.phy.waveform.packets import random_packets
from gnuradio.bstr.phy.waveform.qam import soft_demap
from gnuradio.bstr.sim import Channel, ChannelSettings, FrameSpectrum
from gnuradio.bstr.sim.sweeps.bound import Bound
from gnuradio.bstr.sim.sweeps.statistics import crossings, estimate, interval, snr_at


@pytest.mark.parametrize("draws, rate", [(3, 0.1), (10, 0.02), (40, 0.002)])
def test_intervals_cover_clustered_errors_where_binomial_ones_do_not(draws, rate):
    rng, covered, binomial = np.random.default_rng(0), 0, 0
    for _ in range(400):
        each_user = rng.beta(rate / 2, (1 - rate) / 2, (draws, 16))  # mostly none or all
        errors = rng.binomial(24, each_user).sum(axis=1)
        low, high = interval(errors, np.full(draws, 16 * 24), draws * 16)
        covered += low <= rate <= high
        binomial += scipy.stats.binom.cdf(errors.sum(), draws * 384, rate) > 0.025 and (
            scipy.stats.binom.sf(errors.sum() - 1, draws * 384, rate) > 0.025
        )
    assert covered >= 370 and binomial < 250


def test_independent_errors_give_about_the_binomial_interval():
    errors = np.random.default_rng(1).binomial(100, 0.05, 500)
    wanted = scipy.stats.binomtest(errors.sum(), 50_000).proportion_ci()
    assert interval(errors, np.full(500, 100), 50_000) == pytest.approx(wanted, rel=0.01)


def test_snr_at_an_error_rate():
    assert snr_at([14, 10, 12], [1e-3, 0.9, 0.1]) == pytest.approx(13)
    assert snr_at([10, 12], [0.5, 0.02]) is None and snr_at([10, 12], [1e-3, 1e-4]) is None
    assert snr_at([10, 12, 14], [0.5, 1e-3, 0.1]) is None  # a floor


def test_a_paired_gap_is_surer_than_either_threshold():
    snr_db, luck = [10, 11, 12], np.random.default_rng(0).lognormal(0, 0.8, 30)
    sizes = [np.full(30, 1e6)] * 3
    one, other = (
        crossings(snr_db, [1e4 * luck * 10.0 ** (at - s) for s in snr_db], sizes, 30, 1e-2)
        for at in (10.5, 10.8)
    )
    value, low, high = estimate(one, 30)
    assert value == pytest.approx(10.5 + np.log10(luck.mean())) and high - low > 0.1
    assert estimate(other - one, 30) == pytest.approx((0.3, 0.3, 0.3))


def bound_of(profile, settings):
    channel, transmitter = Channel(profile, settings), Transmitter(profile)
    packets = random_packets(channel.layout, np.random.default_rng(0), 0)
    grid = transmitter.grid(packets)
    frame = FrameSpectrum(channel, grid)
    return Bound(profile, frame, grid), frame, transmitter.words(packets)


@pytest.mark.parametrize("qam", [4, 16, 64])
def test_the_bound_demaps_exactly(qam):
    bound, _, _ = bound_of(load_profile("small").replace(qam=qam), ChannelSettings())
    prior = np.random.default_rng(0).integers(-20, 20, (2112, 1), np.int8)
    energy, bits = bound._energy[2].astype(float), qam.bit_length() - 1
    mean = (bound._signal[2] + bound._noise[2] * 0.1**0.5) / energy
    wanted = np.clip(4 * soft_demap(mean, 0.1 / energy, prior.reshape(bits, -1).T / 4), -127, 127)
    assert abs(bound._demap(np.array([2]), prior, 0.1).reshape(bits, -1).T - wanted).max() < 0.51


def test_the_bound_on_a_flat_channel_has_the_codes_error_rate(tmp_path):
    """AFF3CT 3.0.2 loses 19 % of the (2112, 1584) NR code's words at Eb/N0 = 2.25 dB."""
    table = tmp_path / "flat.csv"
    table.write_text("elevation_deg,delay_ms,loss_db\n10,0,0\n")
    changes = {"users": 1, "qam": 4, "sample_rate": 512_000, "subcarriers": 6144, "antennas": 2}
    profile = load_profile("small").replace(
        **changes, iterations=1, decoder="sum-product", decoder_iterations=25
    )
    bound, frame, words = bound_of(profile, ChannelSettings(str(table), doppler_hz=0))
    snr_db = 2.25 + 10 * np.log10(1.5 / abs(frame.gain[0, 0]) ** 2)
    (information,) = bound.decode(profile, 10 ** (-snr_db / 10))
    assert (information != words).any(axis=1).mean() == pytest.approx(0.19, abs=0.08)


def test_operation_counts_at_the_papers_size():
    sizes = complexity.Sizes(256, 72, 512, 491, 18, 9.2, 19.7, 4.6, 27)
    assert complexity.wbstr(sizes, 3) == pytest.approx(94e3, rel=0.01)
    assert complexity.mmse(sizes, 3) == pytest.approx(5.4e6, rel=0.01)
    assert complexity.mmse_on_gram(sizes, 3) == pytest.approx(1.3e6, rel=0.02)
    by_hand = 1 * 2 * 3 / 2 + 2 * (2 + 7 + 8 * 4 + (2 * 4 * 2 + 4 * 5) * 1 / 2 + 2 * 3 * 2)
    assert complexity.bstr(complexity.Sizes(4, 2, 8, 7, 1, 1, 2, 2, 0), 2) == by_hand
