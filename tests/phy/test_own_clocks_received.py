"""Stations that share no clock, from samples to packets."""

import numpy as np
import pytest
from cohort_support import Air, Sender, column
from gnuradio.bstr.phy import load_profile
from gnuradio.bstr.phy.antennas.calibration import Calibration

SMALL = load_profile("small")
APART = [
    Sender(0.131, 97.0, [(0.61, 0, 0, 0.4), (0.55, 1.1, -4, -1.2)], ppm=95, drift=0.1),
    Sender(0.52, -88.0, [(-0.7, 0, 0, 0)], ppm=-100, drift=-0.1),
    Sender(0.893, 12.0, [(0.02, 0, -3, 1), (0.0, 2.9, -3, -1)], ppm=30),
]


@pytest.fixture(scope="module")
def air():
    return Air(SMALL, APART)


def test_every_frame_is_decoded_and_each_station_is_measured(air, every_instruction_set):
    results = air.receive()
    assert air.delivered(results) == 1 and air.problems == []
    for user, sender in enumerate(APART):
        starts = 16000 * (sender.start + 0.82 * np.arange(3) / (1 + 1e-6 * sender.ppm))
        assert np.allclose(column(results, "station_start", user), starts, atol=4)
        assert np.allclose(column(results, "station_offset_hz", user), sender.offset_hz, atol=1.5)
        assert column(results, "station_clock_ppm", user)[-1] == pytest.approx(sender.ppm, abs=8)
        power = 10 * np.log10(sum(10 ** (path[2] / 10) for path in sender.paths))
        assert np.allclose(column(results, "snr_db", user), 26 + power, atol=1)
    assert np.allclose(column(results, "cosine", 1), -0.7, atol=0.01)
    assert not any(result.report.warnings for result in results)


def test_chunks_and_threads_change_nothing(air, monkeypatch):
    whole = air.receive()
    monkeypatch.setenv("BSTR_THREADS", "3")
    cuts = np.sort(np.random.default_rng(0).integers(0, len(air.samples), 30))
    pieces = air.receive(*np.split(air.samples, cuts))
    assert len(whole) == len(pieces)
    for one, other in zip(whole, pieces):
        points = one.report.constellations[0], other.report.constellations[0]
        assert np.array_equal(*points, equal_nan=True)


@pytest.mark.parametrize("seed", range(10))
def test_any_starts_offsets_clocks_and_lengths(seed):
    rng = np.random.default_rng(seed)
    spread, most_hz = (1.7, 100) if seed % 2 else (0.02, 16)
    senders = [
        Sender(
            rng.uniform(0, spread),
            rng.uniform(-most_hz, most_hz),
            [(cosine, 0, 0, 0), (0.9 * cosine, rng.uniform(0, 3), -5, rng.uniform(-2, 2))],
            rng.uniform(-100, 100),
            frames=[(0,), (0, 1), (0, 2), (1, 2)][rng.integers(4)],
        )
        for cosine in (-0.6, 0.05, 0.7)
    ]
    air = Air(SMALL, senders, seed=seed)
    assert air.delivered(air.receive()) == 1


@pytest.mark.parametrize("offset_hz", [-99, -63, 62, 100])
def test_aligned_stations_far_off_the_carrier_stay_with_the_joint_detector(offset_hz):
    air = Air(SMALL, [Sender(0.1, offset_hz, each.paths[:1], frames=(0, 1)) for each in APART])
    results = air.receive()
    assert air.delivered(results) == 1
    assert [result.report.detector for result in results] == ["wbstr"] * 2
    assert np.allclose(column(results, "station_offset_hz", 1), offset_hz, atol=0.2)
    assert np.allclose(column(results, "station_start", 1), [1600, 14720], atol=1)


def test_a_station_that_joins_aligned_ones_and_leaves_again():
    aligned = [Sender(0.05, 20, each.paths[:1], frames=tuple(range(9))) for each in APART[:2]]
    air = Air(SMALL, [*aligned, Sender(0.4, -40, APART[2].paths, frames=(1,))])
    results = air.receive()
    assert air.delivered(results) == 1
    kinds = [result.report.stations_aligned for result in results]
    assert kinds[0] and kinds[-1] and not all(kinds)


def test_a_station_under_another_is_decoded_once_that_is_cancelled():
    """On one bearing no null can part them. The weak one is overlapped by two frames."""
    strong = Sender(0.5, 30, [(0.3, 0, 14, 0)], ppm=40, frames=(0, 1))
    weak = Sender(0.9, -50, [(0.3, 0, 0, 0), (-0.4, 1, -14, 0)], frames=(0,))
    air = Air(SMALL, [strong, weak], snr_db=18)
    assert air.delivered(air.receive()) == 1
    assert column(air.receive(iterations=1), "decoded", 1).sum() == 0


def test_two_that_agree_are_detected_jointly_beside_one_that_does_not():
    """Their modes swap directions, so neither can be nulled or decoded first."""
    one = Sender(0.2, 10, [(0.3, 0, 0, 0), (-0.3, 1.0, 0, 0)], frames=(0,))
    other = Sender(0.2005, 11, [(-0.3, 0, 0, 0), (0.3, 1.7, 0, 0)], ppm=60, frames=(0,))
    air = Air(SMALL, [one, other, Sender(0.6, -70, [(0.9, 0, 0, 0)], frames=(0,))])
    results = air.receive()
    assert air.delivered(results) == 1 and not results[0].report.stations_aligned


@pytest.mark.parametrize("announced", [3000, -1, None])
def test_a_gap_costs_only_the_frames_that_it_touches(air, announced):
    gap = [] if announced is None else [announced]
    results = air.receive(air.samples[:21600], *gap, air.samples[24600:])
    air.delivered(results)
    for user, touched in enumerate([1, 1, 0]):
        frames = np.concatenate([r.packets.sequence[r.packets.user == user] for r in results]) // 12
        assert all(np.sum(frames == frame) == 12 for frame in {0, 1, 2} - {touched})


def test_a_frame_cut_off_by_the_end_is_counted(air):
    results = air.receive(air.samples[:46000])
    assert air.delivered(results) == 8 / 9 and "1 frame(s) were cut short" in air.problems[0]


@pytest.mark.parametrize("scale", [1e-30, 1e30])
def test_any_scale(air, scale):
    assert air.delivered(air.receive(air.samples * np.float32(scale))) == 1


def test_wild_values_and_a_carrier_cost_nothing(air):
    samples = air.samples + 3 * np.exp(0.7j * np.arange(len(air.samples)))[:, None]
    samples[5000:5003, 2], samples[19000], samples[30000, 1] = np.nan, np.inf, 1e37
    assert air.delivered(air.receive(samples)) == 1


@pytest.fixture(scope="module")
def long_array():
    rng = np.random.default_rng(1)
    senders = [
        Sender(rng.uniform(0, 0.8), rng.uniform(-100, 100), [(cosine, 0, 0, 0)], frames=(0,))
        for cosine in np.linspace(-0.8, 0.8, 6) + rng.uniform(-0.05, 0.05, 6)
    ]
    return Air(SMALL.replace(antennas=48), senders), senders


def test_a_long_array_gives_bearings_and_no_blame(long_array):
    air, senders = long_array
    results = air.receive()
    assert air.delivered(results) == 1 and not any(result.report.warnings for result in results)
    for user, sender in enumerate(senders):
        assert column(results, "cosine", user) == pytest.approx(sender.paths[0][0], abs=0.003)


def test_an_uncalibrated_array_is_focused_or_takes_its_calibration(long_array):
    (air, senders), rng = long_array, np.random.default_rng(2)
    gain, late = np.exp(2j * np.pi * rng.random(48)), rng.integers(-1, 2, 48)
    results = air.receive(air.samples * gain)
    assert air.delivered(results) == 1 and "not calibrated" in results[0].report.warnings[0]
    assert np.isnan(column(results, "cosine", 0)).all()

    samples = np.stack([np.roll(own, n) for own, n in zip(air.samples.T, late)], axis=1) * gain
    results = air.receive(samples, calibration=Calibration(gain, late / 16000))
    assert air.delivered(results) == 1 and not results[0].report.warnings
    assert column(results, "cosine", 0) == pytest.approx(senders[0].paths[0][0], abs=0.003)


@pytest.mark.parametrize("antennas", [8, 64])
def test_a_station_at_the_limit_of_a_strong_code_is_found(antennas):
    """Rate 1/8 needs about -4 dB. One antenna hears the station 12 or 21 dB under the noise."""
    profile = SMALL.replace(antennas=antennas, qam=4, information=264)
    sender = Sender(0.33, 71, [(0.4, 0, -3, 0.3), (0.3, 1, -3, -0.3)], frames=(0, 1))
    headers = [result.header for result in Air(profile, [sender], snr_db=-3).receive()]
    middles = 16000 * (0.33 + 0.82 * np.arange(2) + 0.0005 - 0.002)
    assert [header.start for header in headers] == pytest.approx(middles, abs=8)
    assert [header.offset_hz for header in headers] == pytest.approx([71, 71], abs=1)


def test_a_faint_station_is_found_beside_loud_ones():
    senders = [Sender(s.start, s.offset_hz, [(s.paths[0][0], 0, 25, 0)]) for s in APART[:2]]
    air = Air(SMALL.replace(qam=4, information=528), [*senders, APART[2]], snr_db=6)
    assert air.delivered(air.receive()) == 1


def test_bearings_on_surveyed_positions():
    along = [0, 7, 19, 26, 38, 43, 57, 63, 77, 84]
    air = Air(SMALL.replace(antennas=10, positions_m=[[x, 0] for x in along]), APART)
    results = air.receive()
    assert air.delivered(results) == 1
    assert np.allclose(column(results, "cosine", 1), -0.7, atol=0.01)


def test_bearings_under_grating_lobes_are_called_ambiguous():
    air = Air(SMALL.replace(antennas=16, spacing_m=15.24, carrier_hz=13e6), APART)
    results = air.receive()
    assert air.delivered(results) == 1
    assert results[1].report.findings["ambiguous_users"] == [0, 1]
