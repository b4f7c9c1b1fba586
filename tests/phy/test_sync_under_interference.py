"""The synchroniser finds the users, and nothing else."""

from pathlib import Path

import numpy as np
import pytest
from band_support import Scene
from gnuradio.bstr.phy import load_profile

SMALL = load_profile("small")
FT8 = Path(__file__).parents[3] / "shared/samples/ft8_hf_audio/test_01.wav"
BANDS = {
    "noise": {},
    "carriers": {"carriers": 3},
    "faint carrier": {"carriers": 1, "carrier_db": -10},
    "voices": {"voices": 2, "voice_db": 10},
    "ft8": {"audio": str(FT8)},
    "directional noise": {"noise_sources": 1},
    "crashes under carriers": {"carriers": 2, "carrier_db": 50, "crash_rate_hz": 20},
}


@pytest.fixture(params=BANDS)
def band(request):
    if request.param == "ft8" and not FT8.exists():
        pytest.skip("the FT8 recording is not here")
    return BANDS[request.param]


def check_timing(scene, offset_hz):
    layout, channel = scene.layout, scene.channel
    delays = channel.delay[channel.active(0)[channel.user]]
    frames = [capture.header for capture in scene.frames()]
    assert len(frames) == scene.count
    for index, frame in enumerate(frames):
        early = (channel.lead_in + index * layout.frame_length - frame.start) / layout.sample_rate
        assert -0.2e-3 < delays.min() + early and delays.max() + early < 4.2e-3
        assert frame.offset_hz == pytest.approx(offset_hz, abs=1)


def test_no_frames_without_users(band):
    for seed in range(3):
        assert not list(Scene(SMALL, 15, seed, 2, silent_users=(0, 1, 2), **band).frames())


def test_others_pull_neither_time_nor_frequency(band):
    settings = {"lead_in_s": 0.3, "user_offset_hz": 0}
    for seed in range(20, 24):
        scene = Scene(SMALL, 22, seed, 1, settings, **band)
        check_timing(scene, scene.channel.offset_hz)


@pytest.mark.parametrize("hz", [0, 62.5, 125, 1000, 1031.25])
def test_a_carrier_that_repeats_like_the_preamble(hz):
    scene = Scene(SMALL, 22, 1, 1, {"user_offset_hz": 0, "offset_hz": 40})
    scene.samples += (0.5 * np.exp(2j * np.pi * hz * scene.times))[:, None].astype(np.complex64)
    check_timing(scene, 40)


@pytest.mark.parametrize(("name", "seeds"), [("small", 8), ("medium", 3), ("paper", 1)])
def test_one_weak_user_is_found(name, seeds):
    profile = load_profile(name).replace(users=1)
    for seed in range(seeds):
        scene = Scene(profile, 15, seed, 1, {"user_offset_hz": 0})
        check_timing(scene, scene.channel.offset_hz)


@pytest.mark.parametrize("size", [0, 1e-42, 1, 1e37])
@pytest.mark.parametrize("turn", [0, 0.3])
def test_no_frames_in_a_noiseless_tone_of_any_size(size, turn):
    scene = Scene(SMALL, None, 0)
    tone = size * np.exp(1j * turn * np.arange(len(scene.samples)))
    assert not list(scene.frames(np.outer(tone, np.ones(8)).astype(np.complex64)))
