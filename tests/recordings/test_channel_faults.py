"""Channels out of step or miswired come back as the array heard them; sound ones are left alone."""

import numpy as np
import pytest
from gnuradio.bstr.recordings import open_for_profile, open_recording
from recorders import RATE, delayed, noise, sigmf, widened

HALF = np.arange(8) >= 4
BAD_DAY = "--carriers 3 --crash-rate-hz 5 --random-phases --gain-error-db 2 --dc-offset-db 0"


def opened(folder, samples, profile="small", rate=RATE, **options):
    """As bstr rx opens it, with no calibration."""
    path = sigmf(folder / "a", samples, rate=rate)
    return open_for_profile(profile, path, **{"_delays": []} | options)


def is_start_of(recording, samples, lost=0):
    return np.array_equal(recording.read(), samples[: len(samples) - lost])


@pytest.mark.parametrize(
    "options, profile",
    [
        ("", "small"),
        ("--snr 0", "small"),
        ("--user-start-s 0.8 --user-offset-hz 100 --user-clock-ppm 100", "small"),
        ("--condition two-path --echo-ms 1 --silent-users 1 2", "small"),
        (f"{BAD_DAY} --voices 2 --dead-antennas 1", "small"),
        (
            "--noise-sources 1 --noise-source-db 20 --noisy-antennas 1 --clipping-antennas 1",
            "small",
        ),
        ("--reference --tone", "small"),
        ("--scenario realistic", "ssb"),
        ("", "ssb"),
        ("", "medium"),
    ],
)
def test_nothing_is_found_on_a_sound_array(tmp_path, air, options, profile):
    samples = air(options, profile)
    recording = opened(
        tmp_path, samples, profile, {"ssb": 8000, "medium": 32_000}.get(profile, RATE)
    )
    assert recording.warnings == [] and is_start_of(recording, samples)


@pytest.mark.parametrize(
    "lags, text",
    [
        (HALF * 4096, "antennas 4-7 4096 samples late (256 ms)"),
        (HALF * 1, "antennas 4-7 1 sample late"),
        (HALF * 256, "256 samples late"),  # where the cyclic prefix repeats
        (HALF * 13_120, "13120 samples late"),  # where the pilots repeat
        ((np.arange(8) != 5) * 777, "antenna 5 777 samples early"),
        (np.arange(8) % 2 * 12, "antennas 1, 3, 5, 7 12 samples late"),
        (np.array([9000, 0, 15_500, 31, 4000, 4003, 12_345, 700]), "antenna 2 15500 samples late"),
    ],
)
@pytest.mark.parametrize("options", ["", BAD_DAY])
def test_lags_are_measured_reported_and_undone(tmp_path, air, options, lags, text):
    recording = opened(tmp_path, delayed(air(options), lags))
    assert is_start_of(recording, air(options), lags.max())
    assert len(recording.warnings) == 1 and text in recording.warnings[0]
    assert np.array_equal(recording.read(5000, 6000), air(options)[5000:6000])


@pytest.mark.parametrize(
    "profile, rate, late", [("ssb", 8000, HALF), ("medium", 32_000, np.arange(64) // 8 == 5)]
)
def test_a_narrow_signal_and_a_large_array(tmp_path, air, profile, rate, late):
    recording = opened(tmp_path, delayed(air("", profile), late * 2048), profile, rate)
    assert is_start_of(recording, air("", profile), 2048)


def test_a_radio_that_drops_a_buffer_part_way(tmp_path, air):
    samples = air(seconds=8)
    broken = samples[:-2000].copy()
    broken[60_000:, 4:] = samples[62_000:, 4:]
    recording = opened(tmp_path, broken)
    ((position, missing),) = recording.gaps
    assert abs(position - 60_000) < 8192 and missing == -1 and "from about" in recording.warnings[0]
    assert np.array_equal(recording.read(0, 50_000), samples[:50_000])
    assert np.array_equal(recording.read(70_000), samples[72_000:-2000])


def test_short_lags_are_left_to_a_calibration(tmp_path, air):
    late = delayed(air(), HALF * 12)
    for delays in None, HALF * 12 / RATE:
        assert is_start_of(opened(tmp_path, late, _delays=delays), late)
    recording = opened(tmp_path, delayed(air(), HALF * 512), _delays=HALF * 12 / RATE)
    assert is_start_of(recording, late, 500) and "against the calibration" in recording.warnings[0]
    assert is_start_of(opened(tmp_path, delayed(air(), HALF * 512), _delays=None), air(), 512)


def test_the_signal_overrules_and_refines_start_times(tmp_path, air):
    for early in 0, 1500:  # the stamps say 1600
        paths = [
            sigmf(
                tmp_path / f"ch{m}",
                air()[early * late :, m],
                datetime=f"2026-01-01T10:00:00.{late:d}Z",
            )
            for m, late in enumerate(HALF.tolist())
        ]
        samples = open_for_profile("small", paths).read()
        assert len(samples) > len(air()) - 3200
        assert any(np.array_equal(samples, air()[n:][: len(samples)]) for n in (0, 1500, 1600))


def with_late_q(samples, skews):
    rails = np.stack([np.maximum(-skews, 0), np.maximum(skews, 0)], axis=1).ravel()
    return delayed(samples.view("f4"), rails).view("c8")


@pytest.mark.parametrize(
    "skews", [np.ones(8, int), -np.ones(8, int), HALF * 1, np.eye(8, dtype=int)[5]]
)
def test_q_out_of_step_with_i(tmp_path, air, skews):
    recording = opened(tmp_path, with_late_q(air(), skews))
    assert is_start_of(recording, air(), 1)
    side = "behind" if skews.sum() > 0 else "ahead of"
    assert len(recording.warnings) == 1 and f"Q is one sample {side} I" in recording.warnings[0]


@pytest.mark.parametrize("antennas, lag", [([0], 0), ([2, 3, 7], 0), ([4, 5, 6, 7], 300)])
def test_mirrored_channels(tmp_path, air, antennas, lag):
    samples = delayed(air(), np.isin(range(8), antennas) * lag)
    samples[:, antennas] = 1j * samples[:, antennas].conj()
    recording = opened(tmp_path, samples)
    assert is_start_of(recording, air(), lag) and "mirrored on" in recording.warnings[-1]


def test_faults_of_a_faster_radio_tuned_aside_are_undone_before_tuning(tmp_path, air):
    wide = widened(air(), 3, 10_000)
    broken = with_late_q(delayed(wide, HALF * 1000), np.ones(8, int) * (np.arange(8) != 1))
    broken[:, 1] = 1j * broken[:, 1].conj()
    sound, repaired = (
        open_for_profile("small", sigmf(tmp_path / name, samples, rate=48_000, frequency=15.99e6))
        for name, samples in (("sound", wide), ("broken", broken))
    )
    assert len(sound.warnings) == 1 and len(repaired.warnings) == 4
    assert np.allclose(repaired.read(0, 30_000), sound.read(0, 30_000), atol=1e-5 * wide.std())


@pytest.mark.parametrize(
    "change, text",
    [
        (lambda x: x[:, [0] * 8], "identical, copies of one signal (antennas 0-7)"),
        (lambda x: x[:, [0, 1, 2, 3, 4, 5, 2, 7]] * np.arange(1, 9), "(antennas 2, 6)"),
        (lambda x: x[:, [0, 0, 2, 3, 4, 5, 6, 7]].real + 1j * x.imag, "copies (I0 = I1)"),
        (lambda x: np.where(np.arange(8) == 3, x.real, x), "constant on some antennas (Q3)"),
    ],
)
def test_copies_are_named(tmp_path, air, change, text):
    assert text in " ".join(opened(tmp_path, change(air())).warnings)


def test_halves_that_share_nothing_are_named_and_dead_antennas_are_not(tmp_path, air):
    samples = air("--reference --seconds 4")
    apart = np.hstack([samples[: 2 * RATE, :4], samples[2 * RATE :, 4:]])
    assert "antennas 4-7 are not coherent with the rest" in opened(tmp_path, apart).warnings[0]
    samples[:, 4:] = noise(len(samples), 4)
    assert opened(tmp_path, samples).warnings == []


def test_nothing_is_changed_unless_asked(tmp_path, air):
    late = delayed(air(), HALF * 4096)
    assert is_start_of(opened(tmp_path, late, repair=False), late)
    assert is_start_of(open_recording(tmp_path / "a"), late)
