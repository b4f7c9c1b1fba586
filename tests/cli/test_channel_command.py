"""bstr channel, as a user runs it."""

import json

import numpy as np
import pytest
from gnuradio.bstr import load_profile
from gnuradio.bstr.cli.main import main
from gnuradio.bstr.recordings import SigmfWriter
from gnuradio.bstr.sim import ArrayStream, Channel, ChannelSettings, Impairments

SENT = np.exp(7j * np.random.default_rng(0).random((13_120, 3))).astype(np.complex64)


@pytest.fixture(autouse=True)
def users(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, samples in (("tx/users", SENT), ("weak", SENT / 10), ("broken", SENT * np.nan)):
        with SigmfWriter(name, 3, 16_000) as writer:
            writer.write(samples)


def channel(words):
    return main(["channel", "--profile", "small", *words.split()])


def samples(name):
    return np.fromfile(f"{name}.sigmf-data", np.complex64).reshape(-1, 8)


def test_recording_and_truth(capsys):
    options = "--condition spring --snr 15 --seed 3 --offset-hz -20 --dead-antennas 2 --carriers 1"
    assert channel(f"tx --out rec --silent-users 1 --json {options}") == 0
    report = json.loads(capsys.readouterr().out)
    impairments = Impairments(dead_antennas=2, carriers=1, silent_users=(1,))
    drawn = Channel(load_profile("small"), ChannelSettings("spring", offset_hz=-20), 3, impairments)
    assert np.array_equal(samples("rec"), np.concatenate(list(ArrayStream(drawn, 15).run([SENT]))))
    assert report["samples"] == len(samples("rec")) and report["warnings"] == []
    assert report["drawn"]["silent_users"] == [[1]]
    weakest = np.argsort(np.var(samples("rec"), axis=0))[:2]
    assert sorted(weakest) == report["drawn"]["dead_antennas"]


def test_a_station_at_a_bearing():
    assert channel("--bearing -30 --elevation 60 --tone --seconds 0.5 --snr 80 --out rec") == 0
    recorded = samples("rec")
    step = np.exp(2j * np.pi * 16.001e6 * 9 / 299_792_458 / 4)
    assert len(recorded) == 8000 and np.allclose(recorded[:, 1] / recorded[:, 0], step, atol=3e-3)


def test_weak_users_are_warned_of(capsys):
    assert channel("weak --out rec") == 0
    assert "unit power" in capsys.readouterr().err


@pytest.mark.parametrize(
    "words, message",
    [
        ("tx --out weak", "--force"),
        ("weak --out weak --force", "is the input"),
        ("tx --out rec --profile medium", "16 users"),
        ("tx --out rec --snr nan", "SNR is nan"),
        ("tx --out rec --reference", "no users"),
        ("tx --out rec --seconds 3", "--reference"),
        ("--out rec", "bstr tx"),
        ("broken --out rec", "NaN"),
        ("tx --out rec --condition missing.csv", "cannot read path table"),
    ],
)
def test_mistakes_exit_2_and_lose_nothing(words, message, capsys):
    assert channel(words) == 2
    error = capsys.readouterr().err
    assert message in error and error.count("\n") == 1
    assert np.array_equal(np.fromfile("weak.sigmf-data", np.complex64), SENT.ravel() / 10)


def test_stations_of_any_level_length_and_format_become_the_users(capsys):
    for user, (seconds, extra) in enumerate([("4", []), ("2", ["--audio"])]):
        words = ["--user", str(user), "--seconds", seconds, "--out", f"s{user}", *extra]
        assert main(["station", "--profile", "ssb", *words]) == 0
    capsys.readouterr()
    sky = "--profile ssb --condition two-path --doppler-hz 100 --lead-in-s 0 --snr 100"
    assert channel(f"s0 s1/station.wav {sky} --each-start-s 0 5 0 0 --json --out rec") == 0
    report = json.loads(capsys.readouterr().out)
    assert report["drawn"]["silent_users"] == [[2, 3], [1, 2, 3]] and not report["warnings"]
    power = np.sum(abs(samples("rec")) ** 2, axis=1)
    spans = [power[a * 800 : b * 800].mean() for a, b in ((0, 40), (41, 49), (50, 70), (71, 90))]
    assert spans == pytest.approx([1, 0, 1, 0], abs=0.12)
    for words, message in (("s0 s0 s0 s0 s0", "5 stations"), ("s0 weak", "has 3 channels")):
        assert channel(f"{words} {sky} --out bad") == 2 and message in capsys.readouterr().err
    assert channel("s1 --out bad") == 2 and "too narrow" in capsys.readouterr().err
