"""The receiver against a plain channel written here, apart from the project's simulator."""

import numpy as np
import pytest
from frame_support import Followed
from gnuradio.bstr.phy import load_profile
from gnuradio.bstr.phy.receiver import Receiver
from gnuradio.bstr.phy.sync.synchroniser import FrameSynchroniser
from gnuradio.bstr.phy.transforms.ofdm import demodulate
from gnuradio.bstr.phy.transmitter import Transmitter
from gnuradio.bstr.phy.waveform.layout import layout_of
from gnuradio.bstr.phy.waveform.packets import random_packets
from scipy.signal import resample

SMALL = load_profile("small")
# user, cosine, delay in ms, power in dB, Doppler shift in Hz
PATHS = [
    (0, 0.61, 0.03, 0, 0.4),
    (0, 0.57, 1.13, -4, -0.3),
    (1, -0.7, 0.4, 0, 1),
    (2, 0.02, 0.9, 0, -1),
]


def record(profile, paths=PATHS, frames=2, lead=1234, offset_hz=17.0, snr_db=25, ppm=0, tail=200):
    transmitter, rng = Transmitter(profile), np.random.default_rng(0)
    layout = transmitter.layout
    packets = [random_packets(layout, rng, index) for index in range(frames)]
    sent = np.concatenate([transmitter.samples(frame) for frame in packets])
    sent = np.pad(sent, ((lead, tail), (0, 0)))
    if ppm:
        fine = resample(sent.astype(np.complex64), 32 * len(sent))
        at = 32 * np.arange(len(sent)) * (1 - ppm * 1e-6)
        sent = np.stack([np.interp(at, np.arange(len(fine)), user) for user in fine.T], axis=1)
    f = np.fft.fftfreq(len(sent), 1 / layout.sample_rate)[:, None]
    t = np.arange(len(sent))[:, None] / layout.sample_rate
    place = (np.arange(layout.antennas) - (layout.antennas - 1) / 2) * layout.antenna_delay
    heard = 0
    for user, cosine, delay, power, shift in paths:
        turn = np.exp(-2j * np.pi * (f * delay * 1e-3 + (layout.carrier_hz + f) * place * cosine))
        wave = np.fft.ifft(np.fft.fft(sent[:, user])[:, None] * turn, axis=0)
        heard = heard + wave * np.exp(2j * np.pi * (offset_hz + shift) * t) * 10 ** (power / 20)
    deviation = np.sqrt(10 ** (-snr_db / 10) * layout.fft_size / layout.subcarriers / 2)
    noise = rng.normal(0, deviation, (*heard.shape, 2)) @ [1, 1j]
    heard = (heard / layout.antennas**0.5 + noise).astype(np.complex64)
    return heard, [frame.payloads() for frame in packets]


def receive(profile, *pieces):
    """Pieces are samples, or the length of a gap."""
    sync, receiver, frames = FrameSynchroniser(profile), Receiver(profile), []
    for piece in pieces:
        frames += sync.gap(piece) if np.ndim(piece) == 0 else sync.push(piece)
    frames += sync.finish()
    frames = [Followed(receiver, frame) for frame in frames]
    return [frame.packets.payloads() for frame in frames], frames, sync.problems()


@pytest.mark.parametrize("antennas", [3, 8, 21])
def test_demodulation_matches_the_dft(antennas, every_instruction_set):
    layout, rng = layout_of(SMALL.replace(antennas=antennas)), np.random.default_rng(0)
    samples = rng.standard_normal((14000, antennas, 2), np.float32).view(np.complex64)[..., 0]
    weights = samples[:192].copy()
    got = demodulate(layout, samples, np.ones(14000, np.float32), 7, -31.0, weights)
    turned = samples[7:][:13120] * np.exp(2j * np.pi * 31 * np.arange(13120) / 16000)[:, None]
    bins = np.fft.fft(turned.reshape(41, 320, -1)[:, 64:], axis=1) / 16
    expected = np.fft.fftshift(bins, axes=1)[:, 32:-32] * weights
    assert np.abs(got.spectrum - expected).max() < 1e-4


def test_paths_noise_and_offset_are_found(every_instruction_set):
    profile = SMALL.replace(antennas=24)
    samples, sent = record(profile)
    packets, frames, problems = receive(profile, samples)
    assert packets == sent and problems == []
    for frame in frames:
        channel, late = frame.channel, (frame.report.start - 1234) % 13120
        late = (late - 13120 * (late > 6000)) / 16
        strong = np.flatnonzero(channel.power > 0.05 * channel.power.max())
        strong = strong[np.lexsort((channel.delay[strong], channel.user[strong]))]
        assert channel.user[strong].tolist() == [0, 0, 1, 2]
        assert np.allclose(channel.cosine[strong], [path[1] for path in PATHS], atol=2e-3)
        assert np.allclose(1e3 * channel.delay[strong] + late, [p[2] for p in PATHS], atol=2e-3)
        assert np.allclose(frame.report.snr_db, [26.5, 25, 25], atol=0.7)
        assert frame.report.offset_hz == pytest.approx(17, abs=1)


@pytest.mark.parametrize("seed", range(8))
def test_any_start_offset_and_chunks(seed):
    rng = np.random.default_rng(seed)
    lead, offset = (
        [0, 13120, 12900, 64][seed] if seed < 4 else rng.integers(30000),
        rng.uniform(-51, 51),
    )
    samples, sent = record(SMALL, lead=lead, offset_hz=offset, tail=20)
    whole = receive(SMALL, samples)
    pieces = receive(SMALL, *np.split(samples, np.sort(rng.integers(0, len(samples), 40))))
    assert whole[0] == pieces[0] == sent and whole[2] == []
    assert [frame.report.start for frame in whole[1]] == [frame.report.start for frame in pieces[1]]


@pytest.mark.parametrize("antennas", [2, 5, 16, 17, 33])
def test_any_array_size(antennas):
    profile = SMALL.replace(antennas=antennas, users=2, carrier_hz=16.65e6)
    samples, sent = record(profile, [(0, 0.99, 0.1, 0, 0), (1, -0.1, 1.3, 0, 0)], frames=1)
    assert receive(profile, samples)[0] == sent


@pytest.mark.parametrize("scale", [1e-30, 1e30])
def test_any_scale(scale):
    samples, sent = record(SMALL, frames=1)
    assert receive(SMALL, samples * np.float32(scale))[0] == sent


def test_no_noise_at_all():
    samples, sent = record(SMALL, [(u, c, 0, 0, 0) for u, c, *_ in PATHS[1:]], 2, 0, 0, 200, tail=0)
    assert receive(SMALL, samples)[0] == sent


@pytest.mark.parametrize("announced", [3000, -1, None])
def test_a_gap_costs_only_its_frame(announced):
    samples, sent = record(SMALL, frames=3)
    gap = [] if announced is None else [announced]
    packets = receive(SMALL, samples[:18000], *gap, samples[21000:])[0]
    assert packets[0] == sent[0] and packets[-1] == sent[2]


def test_a_start_inside_a_frame_and_a_cut_end():
    samples, sent = record(SMALL, frames=3)
    packets, _, problems = receive(SMALL, samples[5000:33000])
    assert packets == sent[1:2] and "cut short" in problems[0]


def test_wild_values_cost_nothing():
    samples, sent = record(SMALL)
    samples[5000:5003, 2], samples[9000], samples[20000, 1] = np.nan, np.inf, 1e37
    packets, _, problems = receive(SMALL, samples)
    assert packets == sent and "11 values were NaN" in problems[0]


@pytest.mark.parametrize("scale, message", [(0, "every sample is zero"), (1, "noise or another")])
def test_nothing_is_found_in_nothing(scale, message):
    noise = np.random.default_rng(0).normal(0, scale, (200_000, 8, 2)) @ [1, 1j]
    packets, _, problems = receive(SMALL, noise)
    assert packets == [] and message in problems[0]


@pytest.mark.parametrize("weak_delay, strong_delay", [(3.9, 0), (0, 3.9)])
def test_a_weak_user_at_the_far_end_of_the_prefix(weak_delay, strong_delay):
    profile = SMALL.replace(antennas=24)
    paths = [
        (0, 0.6, strong_delay, 20, 0),
        (1, -0.6, strong_delay, 20, 0),
        (2, 0, weak_delay, -3, 0),
    ]
    samples, sent = record(profile, paths, snr_db=21)
    assert receive(profile, samples)[0] == sent


@pytest.mark.parametrize("ppm", [20, -60])
def test_the_sample_clock_is_tracked(ppm):
    profile = load_profile("medium").replace(antennas=8, users=3)
    samples, sent = record(profile, frames=2, ppm=ppm, lead=1500, tail=260)
    packets, frames, _ = receive(profile, samples)
    assert packets == sent
    assert frames[-1].report.clock_ppm == pytest.approx(ppm, abs=2)


def test_a_silent_user_is_silent():
    samples, _ = record(SMALL, PATHS[:3], frames=1, snr_db=40)
    report = receive(SMALL, samples)[1][0].report
    assert report.active.tolist() == [True, True, False] and report.decoded.tolist() == [12, 12, 0]


def test_reestimation_follows_fading_that_the_pilots_miss():
    paths = [
        (u, c, 0.5 * u, p, s) for u, c in enumerate([0.6, -0.7, 0]) for p, s in [(0, 0), (-14, 6)]
    ]
    samples, _ = record(SMALL, paths, snr_db=20)
    counts = [
        sum(map(len, receive(SMALL.replace(reestimate=on), samples)[0])) for on in (False, True)
    ]
    assert counts[1] >= 70 and counts[0] < counts[1] - 10


def test_threads_change_nothing(monkeypatch):
    samples, sent = record(SMALL, frames=1)
    alone = receive(SMALL, samples)[1][0].report.constellations[0]
    monkeypatch.setenv("BSTR_THREADS", "3")
    packets, frames, _ = receive(SMALL, samples)
    assert packets == sent and np.array_equal(frames[0].report.constellations[0], alone)


@pytest.mark.parametrize("seed", range(4))
def test_modes_that_are_spread_in_direction_and_delay(seed):
    """Close paths with gains that cancel must not make the fit diverge."""
    rng, profile = np.random.default_rng(seed), SMALL.replace(defences=False, self_calibrate=False)
    paths = [
        (user, cosine + rng.normal(0, 0.03), delay + rng.uniform(0, 0.06), -8, rng.normal(0, 0.25))
        for user, cosine, delay, *_ in PATHS
        for _ in range(6)
    ]
    samples, sent = record(profile, paths, snr_db=35)
    packets, frames, _ = receive(profile, samples)
    assert packets == sent and all(frame.state.estimate.explained > 0.995 for frame in frames)
