"""The receiver on an uncalibrated array, and on one that no calibration can mend."""

import numpy as np
import pytest
from array_support import UNEVEN, Link, gain_error, link
from frame_support import Followed
from gnuradio.bstr.phy import load_profile
from gnuradio.bstr.phy.antennas import toeplitz
from gnuradio.bstr.phy.antennas.calibration import Calibration
from gnuradio.bstr.phy.antennas.report import NO_BEARINGS, NOT_SPARSE, STALE, UNCALIBRATED
from gnuradio.bstr.phy.receiver import Receiver
from gnuradio.bstr.phy.transmitter import Transmitter
from gnuradio.bstr.phy.values import Spectrum
from gnuradio.bstr.phy.waveform.packets import random_packets
from gnuradio.bstr.sim import Channel, FrameSpectrum

FEW_USERS = load_profile("small").replace(antennas=64, users=6)
UNGUARDED = {"defences": False, "self_calibrate": False}


@pytest.mark.parametrize("dead", [[], [1, 7, 8, 20]])
def test_gains_are_found_from_the_covariance_of_plane_waves(dead):
    rng, place = np.random.default_rng(0), np.arange(33)
    waves, live = np.exp(2j * np.pi * np.outer(place, rng.random(9))), ~np.isin(place, dead)
    truth = np.exp(7j * rng.random(33)) * rng.uniform(0.7, 1.4, 33) * live
    matrix = np.outer(truth, truth.conj()) * (waves @ waves.conj().T) + np.diag(rng.random(33))
    gains = toeplitz.first_phases(matrix, live)
    for _ in range(8):
        gains = toeplitz.better_gains(matrix, toeplitz.lags_of(matrix, gains * live), gains, live)
    assert gain_error(Calibration(gains * live, 0 * place), truth, slope=True) < 2e-3
    model = toeplitz.model_of(toeplitz.lags_of(matrix, gains), gains)
    assert np.abs(model - matrix)[place[:, None] != place].max() < 0.02


@pytest.mark.parametrize("faults", [{}, UNEVEN])
def test_a_source_that_is_no_plane_wave_is_not_calibrated_on(faults):
    sent, rng = Link(FEW_USERS, **faults), np.random.default_rng(0)
    signature = np.exp(7j * rng.random(64)) * (sent.faults.gain if faults else 1)
    noise = rng.standard_normal((len(sent.samples), 2), np.float32).view(np.complex64)
    (frame,) = sent.receive(sent.samples + 3 * sent.samples.std() * noise * signature)
    assert sent.lost([frame]) == 0 and not frame.array.holes.any() and frame.array.sparse
    found = frame.array.found
    assert gain_error(found, sent.faults.gain, slope=True) < 0.04 if faults else found is None


@pytest.mark.parametrize(
    "profile, seed, delay_ns",
    [*(("small", seed, 0) for seed in range(4)), ("small", 4, 40_000), ("medium", 0, 40_000)],
)
def test_the_first_frame_decodes_and_no_bearing_is_claimed(profile, seed, delay_ns):
    sent = Link(profile, seed=seed, delay_error_ns=delay_ns, **UNEVEN)
    (frame,) = sent.receive()
    assert sent.lost([frame]) == 0 and frame.warnings == [UNCALIBRATED, NO_BEARINGS]
    assert gain_error(frame.array.found, sent.faults.gain, slope=True) < 0.03
    report = frame.report
    assert report.active.all() and np.isnan(report.cosine).all() and report.detector == "wbstr"


@pytest.mark.parametrize("seed", [0, 3])
def test_at_a_low_carrier_the_users_stay_in_the_visible_sky(seed):
    sent = Link(load_profile("small").replace(antennas=32, carrier_hz=4e6), 30, seed, **UNEVEN)
    assert sent.lost(sent.receive()) == 0


def test_a_short_array_is_calibrated_beside_a_strong_source():
    sent = Link("small", noise_sources=1, noise_source_db=20, noise_source_clear=True, **UNEVEN)
    (frame,) = sent.receive()
    assert sent.lost([frame]) == 0 and UNCALIBRATED in frame.warnings


def test_no_bearing_is_claimed_for_an_interferer_either():
    sent = Link("small", carriers=1)
    shifted = Calibration.perfect(8).steered(sent.layout, 0.2)
    (frame,) = sent.receive(calibration=Calibration(shifted.gain, shifted.delay, False))
    assert [carrier["cosine"] for carrier in frame.findings["carriers"]] == [None]


def test_no_user_is_wrapped_round_on_a_long_array():
    """A wrapped user's squint would be wrong, by over a radian at this array's corners."""
    sent = Link(load_profile("paper").replace(users=12, sample_rate=56_000), **UNEVEN)
    (frame,) = sent.receive()
    paths = sent.channel
    truth = np.bincount(paths.user, paths.power * paths.cosine) / paths.user_power
    assert sent.lost([frame]) == 0 and np.ptp(frame.channel.main_cosine(12) - truth) < 0.2


@pytest.mark.parametrize("profile", ["small", "medium"])
def test_gain_errors_alone_keep_the_bearings(profile):
    sent = Link(profile, gain_error_db=2)
    (frame,), (clean,) = sent.receive(), link(profile).receive()
    assert sent.lost([frame]) == 0 and frame.warnings == [UNCALIBRATED]
    assert np.allclose(frame.report.cosine, clean.report.cosine, atol=0.02)


def test_the_calibration_improves_from_frame_to_frame():
    sent = Link(FEW_USERS, 12, frames=5, **UNEVEN)
    errors = [gain_error(f.array.found, sent.faults.gain, slope=True) for f in sent.receive()]
    assert errors[-1] < 0.8 * errors[0] < 0.05


@pytest.mark.parametrize("antennas, frames", [(8, 4), (128, 2)])
def test_oscillators_that_restart_cost_no_frame(antennas, frames):
    sent, half = Link(load_profile("small").replace(antennas=antennas), frames=frames), frames // 2
    phases = np.exp(7j * np.random.default_rng(0).random(antennas))
    frames = sent.receive(sent.samples * np.where(sent.from_frame(half), phases, 1))
    assert sent.lost(frames) == 0
    assert [frame.warnings for frame in frames] == half * [[]] + half * [
        [UNCALIBRATED, NO_BEARINGS]
    ]


def test_a_file_is_trusted_only_as_far_as_it_fits():
    sent = Link("small", delay_error_ns=5000, **UNEVEN)
    gain, delay = sent.faults.gain.astype(complex), sent.faults.delay
    for calibration, warnings in [
        (Calibration(gain, delay), []),
        (Calibration(gain, delay, true_bearings=False), [NO_BEARINGS]),
        (Calibration(gain * np.exp(1j * np.arange(8) ** 2), delay), [STALE, NO_BEARINGS]),
    ]:
        (frame,) = sent.receive(calibration=calibration)
        assert sent.lost([frame]) == 0 and frame.warnings == warnings
        assert np.isnan(frame.report.cosine).all() == bool(warnings)


@pytest.mark.parametrize("detector", ["wbstr", "bsd"])
def test_antennas_in_any_order_fall_back_to_mmse(detector):
    sent = link("medium")
    shuffled = sent.samples[:, np.random.default_rng(0).permutation(64)]
    (frame,) = sent.receive(shuffled, detector=detector)
    report = frame.report
    assert sent.lost([frame]) == 0 and report.warnings == [NOT_SPARSE]
    assert report.detector == "mmse" and np.isnan(report.cosine).all()


def test_without_self_calibration_the_fallback_earns_its_place():
    sent = Link(FEW_USERS, frames=2, clock_ppm=20, **UNEVEN)
    frames = sent.receive(self_calibrate=False)
    assert sent.lost(frames) == 0 and [f.warnings for f in frames] == 2 * [[NOT_SPARSE]]
    assert abs(abs(frames[0].report.clock_ppm) - 20) < 2
    sent = Link(FEW_USERS.replace(antennas=256, users=24), **UNEVEN)  # more than rays can mend
    assert sent.lost(sent.receive(iterations=1, **UNGUARDED)) > 192


def test_free_signatures_serve_the_dense_detector_too():
    sent = link("small")
    (frame,) = sent.receive(sent.samples[:, [3, 0, 6, 1, 7, 4, 2, 5]], detector="mmse-reference")
    assert sent.lost([frame]) == 0 and NOT_SPARSE in frame.warnings


@pytest.mark.parametrize("snr_db", [26, 200])
def test_a_given_spectrum_is_not_changed(snr_db):
    profile, rng = load_profile("small"), np.random.default_rng(0)
    transmitter = Transmitter(profile)
    grid = transmitter.grid(random_packets(transmitter.layout, rng, 0))
    gain = np.exp(7j * rng.random(8)) * (np.arange(8) != 2)
    spectrum = (FrameSpectrum(Channel(profile), grid).at(snr_db) * gain).astype(np.complex64)
    kept = spectrum.copy()
    frame = Followed(Receiver(profile), Spectrum.of(profile, spectrum))
    passed_on = frame.state.beams.spectrum.unwindowed.copy()
    other = Followed(Receiver(profile.replace(detector="mmse")), frame.state)
    assert len(frame.packets) == len(other.packets) == 36
    assert np.array_equal(frame.state.beams.spectrum.unwindowed, passed_on)
    assert frame.findings == {"dead_antennas": [2]} and np.array_equal(spectrum, kept)


@pytest.mark.parametrize("antennas", [2, 8, 40])
@pytest.mark.parametrize("kind", ["zeros", "noise", "same", "one", "constant"])
def test_spectra_without_users_raise_nothing(antennas, kind):
    profile, rng = load_profile("small").replace(antennas=antennas), np.random.default_rng(0)
    noise = rng.standard_normal((41, 192, 2 * antennas)).view(complex)
    spectrum = {
        "zeros": 0 * noise,
        "noise": noise,
        "same": 0 * noise + noise[..., :1],
        "one": noise * (np.arange(antennas) == 1),
        "constant": 0 * noise + 1,
    }[kind]
    frame = Followed(Receiver(profile), Spectrum.from_data(profile, spectrum, {}))
    assert len(frame.packets) == 0 and UNCALIBRATED not in frame.warnings
