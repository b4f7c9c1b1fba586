"""``bstr tx`` as an outside script sees it."""

import json

import numpy as np
import pytest
import sigmf
from gnuradio.bstr.cli.main import main


def tx(folder, *words):
    return main(["tx", "--profile", "small", "--out", str(folder), *map(str, words)])


def test_outputs_are_whole_frames_of_equal_power(tmp_path, capsys):
    assert tx(tmp_path, "--seconds", 1, "--seed", 3, "--json") == 0
    assert json.loads(capsys.readouterr().out)["frames"] == 2
    recording = sigmf.sigmffile.fromfile(str(tmp_path / "users"))
    samples = recording.read_samples()
    assert recording.get_global_field("core:datatype") == "cf32_le"
    assert samples.shape == (round(2 * 0.82 * 16_000), 3)
    np.testing.assert_allclose(np.mean(np.abs(samples) ** 2, axis=0), 1, atol=0.05)
    lines = [json.loads(line) for line in (tmp_path / "sent.jsonl").read_text().splitlines()]
    assert len({(line["user"], line["payload"]) for line in lines}) == len(lines) == 72


def test_the_listed_modes_send_their_listed_rates(tmp_path, capsys):
    assert main(["modes", "--profile", "ssb", "--json"]) == 0
    listed = json.loads(capsys.readouterr().out)
    rates = [row["payload_bit_per_s"] for row in listed]
    assert rates == sorted(rates) and rates[0] < 100 and listed[-1]["modulation"] == "64-QAM"
    assert tx(tmp_path, "--profile", "ssb", "--seconds", 4, "--mode", "0,10,4,7") == 0
    assert len(sigmf.sigmffile.fromfile(str(tmp_path / "users")).read_samples()) == 4 * 8000
    lines = [json.loads(line) for line in (tmp_path / "sent.jsonl").read_text().splitlines()]
    for user, mode in enumerate([0, 10, 4, 7]):
        bits = sum(4 * len(line["payload"]) for line in lines if line["user"] == user)
        assert bits / 4 == rates[mode]


def test_the_seed_decides_and_only_force_overwrites(tmp_path, capsys):
    def sent(*words):
        return tx(tmp_path, "--seconds", 0.5, *words), (tmp_path / "sent.jsonl").read_text()

    first = sent("--seed", 1)
    assert sent("--seed", 2) == (2, first[1])
    assert "--force" in capsys.readouterr().err
    assert sent("--seed", 2, "--force")[1] != first[1]
    assert sent("--seed", 1, "--force") == first


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        (["--seconds", "0"], "--seconds"),
        (["--seconds", "nan"], "--seconds"),
        (["--seconds", "1e9"], "86400"),
        (["--seed", "-1"], "seed"),
        (["--mode", "1"], "waveform 1 has only mode 0"),
        (["--profile", "ssb", "--mode", "11"], "give 0 to 10"),
        (["--profile", "ssb", "--mode", "1,2"], "2 modes for 4 users"),
        (["absent"], "cannot read absent"),
        (["."], "not a regular file"),
        (["big"] * 4, "4 files for 3 users"),
        (["big", "--seconds", "1"], "needs 2.46 s"),
        (["--profile", "smal"], "did you mean 'small'"),
        (["--out", "big/inside"], "not a directory"),
        (["--profile", "wide", "--seconds", "86400"], "free"),
        (["sent.jsonl", "--out", ".", "--force"], "both input and output"),
    ],
)
def test_mistakes_take_one_line_and_write_nothing(tmp_path, monkeypatch, capsys, words, cause):
    monkeypatch.chdir(tmp_path)
    for name in ("big", "sent.jsonl"):
        (tmp_path / name).write_bytes(bytes(5000))
    assert tx("out", *words) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
    assert sorted(path.name for path in tmp_path.iterdir()) == ["big", "sent.jsonl"]
