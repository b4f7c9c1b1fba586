"""Stations that share no clock, against the formula in continuous time."""

import numpy as np
import pytest
from gnuradio.bstr import InputError, load_profile
from gnuradio.bstr.sim import ArrayStream, Channel, ChannelSettings, Impairments
from gnuradio.bstr.sim.channel.settings import needs_time_domain
from test_renderers import SMALL, dense_steering, error_db, record

APART = {"user_start_s": 0.1, "user_offset_hz": 100, "user_drift_hz_per_s": 5, "mode_shift_hz": 2}


@pytest.mark.parametrize(
    "name, user_ppm, array_ppm",
    [("small", 0, 0), ("small", 0, 80), ("small", 100, 0), ("small", 1000, -1000), ("ssb", 100, 0)],
)
def test_tones_arrive_on_each_users_own_clocks(name, user_ppm, array_ppm):
    profile = load_profile(name)
    settings = ChannelSettings(lead_in_s=0.01, user_clock_ppm=user_ppm, **APART)
    channel = Channel(profile, settings, 5, Impairments(clock_ppm=array_ppm))
    layout, user = channel.layout, channel.user
    tones = np.linspace(-0.45, 0.4, layout.users) * layout.bandwidth_hz
    sent = np.exp(2j * np.pi * np.outer(np.arange(20_000) / layout.sample_rate, tones))
    numbers = np.arange(2500, 19_000, 101)
    times = (numbers - channel.lead_in) / layout.sample_rate / (1 + array_ppm * 1e-6)
    tone = (tones * (1 + channel.user_clock_ppm * 1e-6))[user, None]
    own_hz = (
        channel.user_offset_hz[user, None] + channel.user_drift_hz_per_s[user, None] * times / 2
    )
    turns = tone * (times - (channel.user_start_s[user] + channel.delay)[:, None])
    turns += (channel.offset_hz + own_hz + channel.mode_shift_hz[:, None]) * times
    fading = Channel(profile, ChannelSettings(user_offset_hz=0), 5).gains(times)
    steering = dense_steering(profile, tone, channel.cosine)
    paths = (fading * np.exp(2j * np.pi * turns))[..., None] * steering[:, None]
    paths, heard = paths.reshape(len(user), -1).T, record(channel, sent)[numbers].ravel()
    # Within a path's last fraction of a sample, its offset turns it by a small constant.
    constants = np.linalg.lstsq(paths, heard, rcond=None)[0]
    assert abs(constants - 1).max() < 0.05 and error_db(heard, paths @ constants) < -65


def test_each_user_sends_its_listed_frames_when_the_truth_says():
    settings = ChannelSettings(
        "two-path", echo_ms=0, each_start_s=[1.5, 0, 0.2], each_frames=[1, 0, 3], user_clock_ppm=900
    )
    channel = Channel(SMALL, settings, 1)
    for user, frames in enumerate([1, 0, 3]):
        sent = np.zeros((4 * 13_120, 3), np.complex64)
        sent[::13_120, user] = 1
        power = np.sum(abs(record(channel, sent)) ** 2, axis=1)
        peaks = np.flatnonzero((power > np.roll(power, 1)) & (power > np.roll(power, -1)))
        peaks = [n for n in peaks if power[n] > 1e-4 and power[n] == power[n - 99 : n + 99].max()]
        late = channel.delay[2 * user] * 16e3
        wanted = [channel.frame_starts(frame)[user] + late for frame in range(frames)]
        assert peaks == pytest.approx(wanted, abs=0.6)


def test_ranges_are_filled_and_lists_are_kept():
    many = load_profile("paper")
    channel = Channel(many, ChannelSettings(user_clock_ppm=100, user_frames=3, **APART))
    for values, low, high in (
        (channel.user_start_s, 0, 0.1),
        (channel.user_offset_hz, -100, 100),
        (channel.user_clock_ppm, -100, 100),
        (channel.user_drift_hz_per_s, -5, 5),
        (channel.mode_shift_hz, -2, 2),
        (channel.user_frames, 1, 3),
    ):
        assert low <= values.min() and values.max() <= high and np.ptp(values) > 0.8 * (high - low)
    lists = {"each_bearing_deg": [-30, 0, 30], "each_power_db": [0, -10, 10]}
    channel = Channel(SMALL, ChannelSettings("two-path", each_mode_shift_hz=[0, 3], **lists))
    assert np.sign(channel.cosine).tolist() == [-1, -1, 0, 0, 1, 1]
    assert channel.user_power == pytest.approx([1, 0.1, 10])
    assert channel.mode_shift_hz.tolist() == [0, 3] * 3
    with pytest.raises(InputError, match="2 values and the profile 3 users"):
        Channel(SMALL, ChannelSettings(each_offset_hz=[1, 2]))


@pytest.mark.parametrize("seed", range(3))
def test_chunks_do_not_matter(seed):
    settings = ChannelSettings(user_clock_ppm=300, angular_spread_deg=2, **APART)
    channel, rng = Channel(SMALL, settings, seed), np.random.default_rng(seed)
    sent = np.exp(7j * rng.random((15_000, 3))).astype(np.complex64)
    pieces = np.split(sent, np.sort(rng.integers(len(sent), size=40)))
    cut = np.concatenate(list(ArrayStream(channel, 20).run(pieces)))
    assert np.array_equal(cut, record(channel, sent, 20))


def test_only_what_the_spectrum_cannot_show_needs_samples():
    for options in ({"user_start_s": 1}, {"each_clock_ppm": [1]}, {"user_offset_hz": 31}):
        assert needs_time_domain(ChannelSettings(**options), Impairments())
    rough = ChannelSettings(angular_spread_deg=1, mode_shift_hz=1, user_offset_hz=30)
    assert not needs_time_domain(rough, Impairments(position_error_m=1, array_seed=2))
    assert needs_time_domain(rough, Impairments(position_error_m=1, carriers=1))
