"""Dead, noisy and clipping antennas and DC offsets; and no false alarms without them."""

import numpy as np
import pytest
from array_support import UNEVEN, Link, link
from gnuradio.bstr.phy import load_profile
from gnuradio.bstr.phy.antennas import holes
from gnuradio.bstr.phy.antennas.samples import clipping_antennas, remove_dc, some_samples
from gnuradio.bstr.phy.samples import Samples


def antennas(frame):
    return {name: found for name, found in frame.findings.items() if name.endswith("_antennas")}


@pytest.mark.parametrize("profile, count", [("small", 1), ("medium", 3)])
@pytest.mark.parametrize(
    "fault, options",
    [
        ("dead", {}),
        ("dead", {"dead_output": "zeros"}),
        ("noisy", {}),
        ("noisy", {"noisy_db": 10}),
        ("clipping", {}),
    ],
)
def test_faults_are_named_and_cost_no_packet(profile, count, fault, options):
    sent = Link(profile, **{f"{fault}_antennas": count}, **options)
    (frame,) = sent.receive()
    assert antennas(frame) == {f"{fault}_antennas": getattr(sent.faults, fault).tolist()}
    assert sent.lost([frame]) == 0 and len(frame.warnings) == 1 and fault in frame.warnings[0]


def test_everything_at_once_with_the_same_sentences_in_each_frame():
    broken = {"dead_antennas": 3, "noisy_antennas": 1, "clipping_antennas": 1, "dc_offset_db": 0}
    sent = Link("medium", 28, frames=2, carriers=3, crash_rate_hz=5, **UNEVEN, **broken)
    frames = sent.receive()
    assert sent.lost(frames) <= 0.02 * 768 and frames[0].warnings == frames[1].warnings
    for frame in frames:
        for fault in ("dead", "noisy", "clipping"):
            assert frame.findings[f"{fault}_antennas"] == getattr(sent.faults, fault).tolist()


@pytest.mark.parametrize("seed", range(2))
def test_rough_wavefronts_on_an_uneven_array_blame_only_the_dead(seed):
    rough = {"angular_spread_deg": 1.5, "scattered_share": 0.5}
    sent = Link(
        load_profile("small").replace(antennas=48), 26, seed, 1, rough, dead_antennas=2, **UNEVEN
    )
    (frame,) = sent.receive()
    assert sent.lost([frame]) == 0 and antennas(frame) == {
        "dead_antennas": sent.faults.dead.tolist()
    }


def test_dead_antennas_near_the_start_do_not_mislead_the_first_phases():
    rough = {"angular_spread_deg": 1.5, "scattered_share": 0.3}
    (frame,) = Link("medium", 26, 8, 1, rough, dead_antennas=3, **UNEVEN).receive()
    assert frame.array.sparse and antennas(frame) == {"dead_antennas": [4, 10, 61]}


def test_filling_the_holes_saves_the_weak_users(monkeypatch):
    sent = Link("medium", 22, settings={"power_spread_db": 25}, dead_antennas=4)
    assert sent.lost(sent.receive(iterations=1)) == 0
    monkeypatch.setattr(holes.Waves, "filter", lambda *_: np.zeros((4, 64), np.complex64))
    assert sent.lost(sent.receive(iterations=1)) > 12


def test_an_antenna_that_dies_in_mid_frame_and_comes_back():
    sent = Link("small", frames=5)
    dead = sent.from_frame(1.5) & ~sent.from_frame(3) & (np.arange(8) == 3)
    frames = sent.receive(sent.samples * ~dead)
    assert sent.lost(frames) == 0
    assert [frame.findings.get("dead_antennas") for frame in frames] == [None, [3], [3], None, None]


def test_two_swapped_cables_are_named():
    sent, order = link("medium"), np.arange(64)
    order[[9, 40]] = 40, 9
    (frame,) = sent.receive(sent.samples[:, order])
    assert sent.lost([frame]) == 0 and antennas(frame) == {"mismatched_antennas": [9, 40]}


def test_with_too_many_holes_the_rest_still_decode():
    sent = Link("medium", 28, dead_antennas=24)
    (frame,) = sent.receive()
    assert sent.lost([frame]) == 0 and frame.report.detector == "mmse"
    assert antennas(frame) == {"dead_antennas": sent.faults.dead.tolist()}


def test_dc_offsets_are_removed_and_are_not_taken_for_a_carrier():
    sent = link("small")
    (frame,) = sent.receive(sent.samples + np.array([0, 30j, 0, 0, 0, 0, -0.3, 0]))
    assert sent.lost([frame]) == 0 and frame.findings == {"dc_offset_antennas": [1, 6]}


@pytest.mark.parametrize("middle", [0.3, 0.5, 0.8])
def test_a_voice_that_passes_through_0_hz_is_no_dc_offset(middle):
    noise = np.random.default_rng(0).standard_normal((20_000, 8), np.float32).view(np.complex64)
    syllable = 5 * np.exp(-(((np.linspace(0, 1, len(noise)) - middle) / 0.1) ** 2))
    samples = noise + syllable[:, None].astype(np.float32)
    level = np.abs(samples.view(np.float32)).mean(axis=1)
    assert not remove_dc(Samples(samples, level), some_samples(samples, level)).any()


@pytest.mark.parametrize("seed", range(3))
def test_a_noisy_antenna_among_three_is_left_out_though_one_user_sends(seed):
    sent = Link(load_profile("small").replace(antennas=3, users=1), 28, seed, noisy_antennas=1)
    (frame,) = sent.receive()
    assert antennas(frame) == {"noisy_antennas": sent.faults.noisy.tolist()}
    assert sent.lost([frame]) == 0


def test_three_sound_antennas_are_not_blamed_for_a_faint_user():
    three = load_profile("small").replace(antennas=3, users=1)
    for seed in range(390, 400):
        (frame,) = Link(three, 2, seed, position_error_m=0.3, coupling_db=-14).receive()
        assert not antennas(frame)


def test_removing_dc_leaves_gaps_empty():
    noise = np.random.default_rng(0).standard_normal((20_000, 8), np.float32).view(np.complex64)
    samples = noise + np.complex64(5 - 2j)
    samples[3000:9000] = noise[3000:9000] = 0
    level = np.abs(samples.view(np.float32)).mean(axis=1)
    work = Samples(samples, level)
    assert remove_dc(work, some_samples(samples, level)).all()
    samples, level = work.values, work.level
    assert np.abs(samples - noise).max() < 0.05 and not samples[3000:9000].any()
    assert np.allclose(level, np.abs(samples.view(np.float32)).mean(axis=1))


@pytest.mark.parametrize("steps", [0.3, 0.7, 1, 2, 5, 25])
def test_a_coarse_converter_is_not_clipping(steps):
    parts = np.rint(steps * np.random.default_rng(0).standard_normal((512, 512), np.float32))
    assert not clipping_antennas(parts.view(np.complex64)).any()
    parts[:, 6:8] = np.clip(
        np.rint(100 * np.random.default_rng(1).normal(size=(512, 2))), -128, 127
    )
    assert np.flatnonzero(clipping_antennas(parts.view(np.complex64))).tolist() == [3]


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize(
    "snr_db, changes, settings",
    [
        (8, {}, {}),
        (45, {}, {"condition": "spring"}),
        (35, {"users": 1}, {"condition": "winter"}),
        (25, {}, {"power_spread_db": 30, "placement": "random"}),
        (28, {"carrier_hz": 3e6}, {}),
        (28, {}, {"doppler_hz": 3}),
        (20, {"antennas": 33, "users": 8}, {"placement": "clustered"}),
    ],
)
def test_a_sound_array_is_left_exactly_alone(seed, snr_db, changes, settings):
    sent = Link(load_profile("small").replace(**changes), snr_db, seed, 2, settings)
    for frame in sent.receive():
        assert antennas(frame) == {} and frame.array.found is None and frame.array.sparse
        assert frame.state.true_bearings and not frame.array.holes.any()


@pytest.mark.parametrize("antennas", [8, 40])
def test_one_user_is_enough_to_find_a_dead_antenna(antennas):
    sent = Link(load_profile("small").replace(users=1, antennas=antennas), dead_antennas=1)
    assert sent.receive()[0].findings == {"dead_antennas": sent.faults.dead.tolist()}


@pytest.mark.parametrize("seed", range(4))
def test_a_standing_wave_is_not_a_dead_antenna(seed):
    """One user arrives from two sides at once, and cancels at antennas 1 and 5."""
    alone = load_profile("small").replace(users=1)
    sent = Link(alone, None, seed, settings={"condition": "winter"})
    pattern = np.sin(np.pi * (np.arange(8) - 1) / 4)
    rng, wave = np.random.default_rng(seed), sent.samples[:, :1]
    noise = 0.02 * rng.standard_normal((len(wave), 16)).view(complex) * wave.std()
    (frame,) = sent.receive(wave * pattern + noise)
    assert sent.lost([frame]) == 0 and frame.warnings == []
