"""Rough wavefronts, and whatever is left over in particular directions."""

import numpy as np
import pytest
from array_support import Link
from frame_support import Followed
from gnuradio.bstr import kernels, phy
from gnuradio.bstr.phy.detection import cancelling
from gnuradio.bstr.phy.estimation.noise_sources import find_noise_sources
from gnuradio.bstr.phy.estimation.path_fit import PathFit
from gnuradio.bstr.phy.estimation.rays import Rays, correlate_rays, without_rays
from gnuradio.bstr.phy.receiver import Receiver
from gnuradio.bstr.phy.transmitter import Transmitter
from gnuradio.bstr.phy.values import ChannelState, Spectrum
from gnuradio.bstr.phy.waveform.layout import layout_of
from gnuradio.bstr.phy.waveform.packets import random_packets
from gnuradio.bstr.sim import Channel, ChannelSettings, FrameSpectrum

SMALL = phy.load_profile("small")
LONG = SMALL.replace(antennas=128, users=16)


def normal(rng, *shape):
    return (rng.standard_normal((*shape, 2)) @ [1, 1j] / 2**0.5).astype(np.complex64)


@pytest.mark.parametrize("antennas", [2, 7, 40])
def test_rays_are_the_dense_plane_waves(antennas, every_instruction_set):
    layout, rng = layout_of(SMALL.replace(antennas=antennas)), np.random.default_rng(0)
    spectrum, sent, gain = normal(rng, 5, 192, antennas), normal(rng, 3, 2, 192), normal(rng, 4, 2)
    user, cosine = np.array([0, 0, 0, 2], np.int32), np.array([0.93, 0.99, -1, 0.01])
    delay, fit = np.array([1e-3, 1e-3, 3e-3, 3e-3]), PathFit(layout, spectrum, [1, 4], sent)
    rays = Rays(user, cosine * fit.beams_a_cosine, delay * 2 * np.pi * 6000, gain.astype(complex))
    late = (
        delay[:, None] + np.outer(cosine, np.arange(antennas) - (antennas - 1) / 2) * 9 / 299792458
    )
    turns = layout.frequencies[:, None] * late[:, None] + 16e6 * (late - delay[:, None])[:, None]
    waves = sent[user][..., None] * np.exp(-2j * np.pi * turns)[:, None] / antennas**0.5
    left = spectrum[[1, 4]] - np.einsum("rt,rtkm->tkm", gain, waves)
    assert np.abs(without_rays(fit, rays, spectrum, [1, 4]) - left).max() < 0.01
    matched = np.einsum("rtkm,tkm->rt", waves.conj(), left) / 192
    assert np.abs(correlate_rays(fit, rays, left.astype(np.complex64)) - matched).max() < 0.003


def test_rays_of_one_delay_are_detected_as_the_dense_channel(every_instruction_set):
    rng, profile = np.random.default_rng(0), SMALL.replace(antennas=20, detector="mmse")
    delay = np.repeat(4e-3 * rng.random(6), 30)
    channel = phy.PathChannel(
        np.arange(180) // 60, rng.uniform(-1, 1, 180), delay, normal(rng, 180, 2) / 8
    )
    given = normal(rng, 2, 32, 20), channel, 0.1, normal(rng, 2, 32, 3), 0.4
    mean, variance = phy.detect(profile, *given)
    dense = phy.detect(profile.replace(detector="mmse-reference"), *given)
    assert np.abs(mean - dense[0]).max() < 0.02 and np.allclose(variance, dense[1], rtol=0.02)


@pytest.mark.parametrize("spread_deg, share", [(1.5, 0.1), (0.6, 1.0)])
def test_a_rough_channel_is_estimated_on_every_antenna(spread_deg, share):
    settings = ChannelSettings(angular_spread_deg=spread_deg, scattered_share=share)
    transmitter, rng, receiver = Transmitter(LONG), np.random.default_rng(0), Receiver(LONG)
    for index in range(2):
        grid = transmitter.grid(random_packets(transmitter.layout, rng, index))
        rendered = FrameSpectrum(Channel(LONG, settings, 3), grid, index)
        frame = Followed(receiver, Spectrum.of(LONG, rendered.at(25), index))
        truth = rendered.matrices(2000.0)
        error = np.abs(frame.channel.matrices(transmitter.layout, 2000.0) - truth) ** 2
        assert len(frame.packets) == 192 and frame.warnings == []
        assert error.sum() < 0.006 * np.sum(np.abs(truth) ** 2)


def test_sources_are_found_by_their_covariance_and_nothing_else_is():
    rng = np.random.default_rng(0)
    noise, signatures = normal(rng, 8, 192, 12), np.linalg.qr(normal(rng, 12, 3))[0].T
    assert find_noise_sources(noise) is None
    noise += normal(rng, 8, 192, 2) * np.float32([100, 5]) @ signatures[:2]
    noise[:, 40:50] += 30 * normal(rng, 8, 10, 1) * signatures[2]  # a narrow station
    sources = find_noise_sources(noise)
    assert sources.excess == pytest.approx([1e4, 25], rel=0.25)
    assert np.abs(np.sum(sources.directions * signatures[:2].conj(), axis=1)).min() > 0.99


@pytest.mark.parametrize("seed", range(3))
def test_a_strong_source_clear_of_the_users_is_nulled_on_a_small_array(seed):
    sent = Link("small", 25, seed, 2, noise_sources=1, noise_source_db=20, noise_source_clear=True)
    frames = sent.receive()
    assert sent.lost(frames) == 0 and all(list(f.findings) == ["noise_sources"] for f in frames)


def test_what_a_strong_user_leaves_is_nulled_for_the_weak():
    sent = Link("medium", 24, 13, 2, {"power_spread_db": 40})
    assert sent.lost(sent.receive()) == 0


def test_colliding_users_get_the_exact_detector(monkeypatch):
    """Here two users lie a third of a beamwidth apart, near broadside, on all their modes."""
    profile = phy.load_profile("paper").replace(subcarriers=192, sample_rate=16_000)
    transmitter = Transmitter(profile)
    grid = transmitter.grid(random_packets(transmitter.layout, np.random.default_rng(15), 0))
    rendered = FrameSpectrum(Channel(profile, ChannelSettings(placement="random"), 15), grid)
    beams = Receiver(profile).beams(Spectrum.of(profile, rendered.at(20.5)))
    state = ChannelState.known(beams, rendered.true_channel(), 10**-2.05)
    assert Followed(Receiver(profile), state).report.decoded[[7, 30]].tolist() == [12, 12]
    monkeypatch.setattr(cancelling, "_MOST_USERS", 0)
    assert Followed(Receiver(profile), state).report.decoded[30] < 6


@pytest.mark.parametrize("antennas", [8, 33])
def test_a_fan_is_the_wiener_estimate(antennas, every_instruction_set):
    rng, user = np.random.default_rng(antennas), np.repeat([3, 1], [7, 5]).astype(np.int32)
    position, phase = rng.uniform(-6, 6, 12), np.repeat(rng.uniform(0, 5, 4), 3)
    position[1] = position[0] + 2 * antennas  # a grating lobe
    loading = rng.uniform(0.01, 1, 12) * (np.arange(12) % 5 != 2)
    seen, old = rng.normal(size=(2, 12, 3, 2)) @ [1, 1j]
    old[4] = 0
    place, band = np.arange(antennas) - (antennas - 1) / 2, (np.arange(400) + 0.5) / 200 - 1
    across, along = np.outer(position, np.pi * place / antennas), np.outer(phase, band)
    waves = np.exp(-1j * (across[:, :, None] + along[:, None])).reshape(12, -1)
    gram = waves.conj() @ waves.T / waves.shape[1] * (user[:, None] == user)
    used, wanted, gain = loading > 0, np.zeros_like(old), old.copy()
    wanted[used] = np.linalg.solve(
        (gram + np.diag(loading))[used][:, used], (seen + gram @ old)[used]
    )
    kernels.load("signal").fit_fans(user, position, phase, loading, seen, antennas, gain)
    assert np.allclose(gain, wanted, atol=2e-3)


@pytest.mark.parametrize("seed", [0, 3])
def test_fans_do_not_take_a_noise_source_for_rays(seed):
    rough = {"angular_spread_deg": 3, "scattered_share": 0.3}
    source = {"noise_sources": 1, "noise_source_clear": True}
    sent = Link(SMALL.replace(antennas=32, users=6), 28, seed, 3, rough, **source)
    assert sent.lost(sent.receive()) == 0
