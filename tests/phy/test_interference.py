"""Carriers, stations, noise and lightning: taken out, named, and never imagined."""

import json
from pathlib import Path

import numpy as np
import pytest
from band_support import Scene, fading, normal
from frame_support import Followed
from gnuradio.bstr.phy import load_profile
from gnuradio.bstr.phy.band.impulses import find_impulses, find_long_crashes
from gnuradio.bstr.phy.band.narrowband import narrowband_part
from gnuradio.bstr.phy.band.report import WARNINGS
from gnuradio.bstr.phy.receiver import Receiver, demodulate
from gnuradio.bstr.phy.sync.synchroniser import FrameSynchroniser
from gnuradio.bstr.phy.waveform.layout import layout_of
from gnuradio.bstr.results.table import _value

SMALL, MEDIUM = load_profile("small"), load_profile("medium")
FT8 = Path(__file__).parents[3] / "shared/samples/ft8_hf_audio/test_01.wav"


@pytest.fixture(scope="module")
def clean():
    scene = Scene(MEDIUM, 24, 1)
    assert scene.share(scene.receive()) == 1
    return scene


@pytest.mark.parametrize(("level_db", "left_db"), [(20, -22), (40, -15)])
@pytest.mark.parametrize("drift_hz_per_s", [0, 20])
def test_a_carrier_is_separated_despite_holes(level_db, left_db, drift_hz_per_s):
    layout, rng = layout_of(MEDIUM), np.random.default_rng(1)
    times = np.arange(27_000) / layout.sample_rate
    carrier = 10 ** (level_db / 20) * np.exp(
        2j * np.pi * (1234.5 + drift_hz_per_s / 2 * times) * times
    )
    present = np.ones(len(times), bool)
    present[:400] = present[9000:9016] = present[20_000:20_020] = False
    users = normal(rng, len(times))
    found = narrowband_part(layout, users + carrier, present)
    assert not found[~present].any()
    assert 10 * np.log10(np.mean(np.abs(found - carrier)[present] ** 2)) < left_db
    assert narrowband_part(layout, users, present) is None


@pytest.mark.parametrize("seed", range(4))
def test_carriers_crashes_and_a_dead_antenna_together(seed):
    scene = Scene(MEDIUM, 28, seed, carriers=3, crash_rate_hz=5, dead_antennas=1, array_seed=seed)
    (report,) = scene.receive()
    assert scene.share([report]) >= 0.99
    named = sorted(report.findings["carriers"], key=lambda value: value["hz"])
    true = sorted(scene.stream.stations, key=lambda station: station.frequency_hz)
    assert [v["hz"] for v in named] == pytest.approx([s.frequency_hz for s in true], abs=6)
    assert [v["cosine"] for v in named] == pytest.approx([s.cosine for s in true], abs=0.011)
    assert WARNINGS["carriers"] in report.warnings
    json.dumps(report.findings["carriers"])


def test_without_the_defences_carriers_do_harm():
    scene = Scene(MEDIUM.replace(defences=False, self_calibrate=False), 28, 1, carriers=3)
    assert scene.share(scene.receive()) < 0.9


@pytest.mark.parametrize("kind", ["phases", "modes", "independent", "keyed", "outside the band"])
def test_carriers_that_are_no_steady_plane_wave(clean, kind):
    rng, times, antennas = np.random.default_rng(5), clean.times, clean.layout.antennas
    phases = np.exp(2j * np.pi * rng.random((3, antennas)))
    hz = 12_400 if kind == "outside the band" else -3333
    keying = np.convolve(times // 0.05 % 2, np.hanning(160) / 80, "same")
    gains = {
        "modes": fading(rng, times, 3) @ phases / np.sqrt(3),
        "independent": fading(rng, times, antennas),
        "keyed": np.outer(keying, phases[0]),
    }.get(kind, phases[:1])
    carrier = np.exp(2j * np.pi * hz * times)[:, None] * gains * np.sqrt(1000 / antennas)
    (report,) = clean.receive(clean.samples + carrier)
    assert clean.share([report]) >= 0.99
    (named,) = report.findings["carriers"]
    assert named == {"hz": pytest.approx(hz, abs=10), "cosine": None}
    assert "crashes_in_a_frame" not in report.findings


@pytest.mark.parametrize("kind", ["voice", "ft8"])
def test_a_station_is_cancelled_and_named(kind):
    if kind == "ft8" and not FT8.exists():
        pytest.skip("the FT8 recording is not here")
    scene = Scene(MEDIUM, 26, 1, 2, **({"voices": 1} if kind == "voice" else {"audio": str(FT8)}))
    reports, (true,) = scene.receive(), scene.stream.stations
    assert scene.share(reports) >= 0.99
    assert reports[0].warnings == reports[1].warnings == [WARNINGS["stations"]]
    named = reports[1].findings["stations"][0]
    assert named["hz"] == pytest.approx(true.frequency_hz + 1500, abs=1500)
    assert named["cosine"] == pytest.approx(true.cosine, abs=0.011)


@pytest.mark.parametrize("detector", ["wbstr", "mmse"])
def test_directional_noise_is_nulled_and_named(detector):
    scene = Scene(MEDIUM.replace(detector=detector), 24, 4, noise_sources=1)
    (true,), frame = scene.stream.stations, Followed(Receiver(scene.profile), *scene.frames())
    near = np.abs(scene.channel.cosine - true.cosine) < 0.05  # a beamwidth and a half
    others = np.delete(frame.report.decoded, scene.channel.user[near])
    assert others.tolist() == [scene.layout.codewords] * 15
    assert frame.findings["noise_sources"] == [{"cosine": pytest.approx(true.cosine, abs=0.011)}]
    sources, layout = frame.state.noise.sources, scene.layout
    turns = layout.antenna_delay * layout.carrier_hz * true.cosine * np.arange(layout.antennas)
    match = abs(np.exp(2j * np.pi * turns) @ sources.directions[0]) ** 2 / layout.antennas
    assert match > 0.999 and sources.excess[0] == pytest.approx(10**3.4, rel=0.2)


@pytest.mark.parametrize("independent", [False, True])
@pytest.mark.parametrize("carrier_db", [-100, 55])
def test_crashes_are_blanked_and_accounted_for(clean, independent, carrier_db):
    rng, layout = np.random.default_rng(2), clean.layout
    place = np.arange(layout.antennas)
    tone = np.outer(np.exp(2j * np.pi * 5000.3 * clean.times), np.exp(0.9j * place))
    samples = clean.samples + tone * 10 ** (carrier_db / 20) / np.sqrt(layout.antennas)
    symbols, size = [3, 17, 30], np.sqrt(1000 * layout.users / layout.antennas)
    for symbol in symbols:
        start = clean.channel.lead_in + symbol * layout.symbol_length + 300
        wave = np.outer(normal(rng, 10), np.exp(1j * symbol * place))
        samples[start : start + 10] += size * (normal(rng, *wave.shape) if independent else wave)
    frame = Followed(Receiver(MEDIUM), *clean.frames(samples))
    assert len(frame.packets) == clean.packets
    lost = frame.state.beams.spectrum.lost * layout.fft_size
    assert np.flatnonzero(lost).tolist() == symbols
    assert np.all((10 <= lost[symbols]) & (lost[symbols] <= 24))
    assert frame.findings["crashes_in_a_frame"] == [3]


def test_a_long_crash_erases_its_symbols(clean):
    samples, layout = clean.samples.copy(), clean.layout
    start = clean.channel.lead_in + 20 * layout.symbol_length + layout.prefix
    samples[start : start + 1000] += 10 * normal(np.random.default_rng(0), 1000, layout.antennas)
    frame = Followed(Receiver(MEDIUM), *clean.frames(samples))
    assert len(frame.packets) == clean.packets
    assert np.flatnonzero(frame.state.beams.spectrum.lost == 1).tolist() == [20, 21]


def test_a_user_that_starts_or_stops_is_no_crash():
    level = np.abs(normal(np.random.default_rng(0), 20_000)).astype(np.float32)
    level[7000:15_000] *= 30
    assert len(find_impulses(level, 160)) == 0
    power = np.ones((41, 192), np.float32)
    power[10:16] = 100
    assert len(find_long_crashes(power)) == 0


@pytest.mark.parametrize("condition", ["winter", "summer", "spring"])
@pytest.mark.parametrize("silent", [(), (1, 2)])
def test_a_clean_channel_is_left_untouched(condition, silent):
    for seed in range(6):
        settings = {"condition": condition}
        scene = Scene(SMALL, (20, 45)[seed % 2], seed, 1, settings, silent_users=silent)
        (frame,) = scene.frames()
        spectrum = demodulate(SMALL, frame)
        assert not spectrum.lost.any()
        assert np.array_equal(spectrum.data, demodulate(SMALL.replace(defences=False), frame).data)
        assert not spectrum.header.notes.findings and not spectrum.header.notes.warnings


def test_the_defences_leave_the_capture_as_it_was():
    (frame,) = Scene(SMALL, 28, 3, carriers=2, crash_rate_hz=8, dc_offset_db=0).frames()
    samples, level = frame.samples.copy(), frame.level.copy()
    first, second = demodulate(SMALL, frame), demodulate(SMALL, frame)
    assert np.array_equal(frame.samples, samples) and np.array_equal(frame.level, level)
    assert np.array_equal(first.data, second.data)
    assert first.header.notes == second.header.notes and len(first.header.notes.warnings) == 3


@pytest.mark.parametrize("scale", [1e-25, 1e25])
def test_any_scale_works(scale):
    scene = Scene(SMALL, 30, 1, carriers=2, crash_rate_hz=5)
    (report,) = scene.receive(scene.samples * np.float32(scale))
    assert scene.share([report]) == 1 and len(report.findings["carriers"]) == 2


def test_a_gap_under_a_carrier():
    scene = Scene(SMALL, 30, 1, carriers=1, carrier_db=30)
    synchroniser = FrameSynchroniser(SMALL)
    frames = synchroniser.push(scene.samples[:5000]) + synchroniser.gap(400)
    (frame,) = frames + synchroniser.push(scene.samples[5400:]) + synchroniser.finish()
    frame = Followed(Receiver(SMALL), frame)
    assert len(frame.packets) == scene.packets
    assert "crashes_in_a_frame" not in frame.findings


@pytest.mark.parametrize(
    ("antennas", "sample_rate", "subcarriers"),
    [(2, 8000, 96), (5, 9000, 128), (9, 14_000, 192), (17, 25_000, 96), (33, 17_000, 224)],
)
def test_odd_arrays_and_rates(antennas, sample_rate, subcarriers):
    sizes = {"antennas": antennas, "sample_rate": sample_rate, "subcarriers": subcarriers}
    scene = Scene(SMALL.replace(users=1, **sizes), 32, 2, carriers=1, crash_rate_hz=3)
    (report,) = scene.receive()
    assert scene.share([report]) == 1 and len(report.findings["carriers"]) == 1


def test_an_uncalibrated_array_under_carriers():
    scene = Scene(MEDIUM, 28, 2, 2, carriers=3, crash_rate_hz=5, random_phases=True)
    reports = scene.receive()
    assert scene.share(reports) >= 0.99
    assert [value["cosine"] for value in reports[0].findings["carriers"]] == [None] * 3


def test_the_table_names_frequency_and_direction():
    carriers = [{"hz": -3330, "cosine": 0.25}, {"hz": 40, "cosine": None}]
    assert [_value(value) for value in (*carriers, {"cosine": -0.5})] == [
        "-3330 Hz at cosine +0.25",
        "+40 Hz",
        "cosine -0.50",
    ]


@pytest.mark.parametrize("level_db", [12, 20, 35])
def test_the_pitch_pulses_of_a_voice_are_no_crashes(clean, level_db):
    times, antennas = clean.times, clean.layout.antennas
    pitch = 110 * times + 2 * np.sin(2 * np.pi * 1.5 * times)
    voice = np.exp(2j * np.pi * np.outer(pitch, np.arange(3, 22))).sum(axis=1) / np.sqrt(19)
    voice *= np.exp(2j * np.pi * 4000 * times) * 10 ** (level_db / 20) / np.sqrt(antennas)
    (report,) = clean.receive(clean.samples + np.outer(voice, np.exp(0.7j * np.arange(antennas))))
    assert clean.share([report]) >= 0.99
    assert report.warnings == [WARNINGS["stations"]]
