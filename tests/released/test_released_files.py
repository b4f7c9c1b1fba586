"""What users stored with the release opens whole."""

import json
import shutil
from pathlib import Path

import pytest
import surface
from gnuradio.bstr.cli.main import main

FILES = Path(__file__).parent / "files"
OWN_PROFILE = "--profile profile.toml"


@pytest.fixture(autouse=True)
def copies(tmp_path, monkeypatch):
    monkeypatch.chdir(shutil.copytree(FILES, tmp_path / "files"))


def bstr(line):
    assert main(line.split()) == 0


def document(path):
    return json.loads(Path(path).read_text())


def lines(path):
    return [json.loads(line) for line in Path(path).read_text().splitlines()]


def keys(value, path=""):
    """Every key at any depth, but those that depend on what was found or run."""
    if isinstance(value, list):
        return set().union(*(keys(item, path) for item in value))
    if not isinstance(value, dict) or path.endswith(("findings", "stage_cpu_seconds")):
        return {path}
    return {path}.union(*(keys(item, f"{path}/{key}") for key, item in value.items()))


def same_packets(now, before):
    return [{key: packet[key] for key in before[0]} for packet in now] == before


@pytest.mark.parametrize("profile", ["small", "medium", "paper", "wide"])
def test_the_same_signal_is_sent(profile):
    bstr(f"tx --profile {profile} --seconds 0.8 --out sent")
    before, now = document("transmissions.json")[profile], surface.transmission("sent")
    shutil.rmtree("sent")
    assert (now["packets"], now["values"]) == (before["packets"], before["values"])
    assert now["sums"] == pytest.approx(before["sums"], abs=0.05)


def test_a_recording_gives_its_packets():
    bstr("rx recording --profile small --out out")
    assert same_packets(lines("out/packets.jsonl"), lines("sent.jsonl"))


def test_a_profile_and_a_calibration_give_the_same_results():
    bstr(f"rx uncalibrated {OWN_PROFILE} --calibration calibration.json --out out")
    assert same_packets(lines("out/packets.jsonl"), lines("results/packets.jsonl"))
    assert Path("out/users/user_000.bin").read_bytes() == Path("message.txt").read_bytes()
    assert keys(lines("results/frames.jsonl")) <= keys(lines("out/frames.jsonl"))
    before, now = document("results/report.json"), document("out/report.json")
    assert keys(before) <= keys(now)
    for section in ("array", "waveform", "code", "receiver"):
        assert before["profile"][section].items() <= now["profile"][section].items()
    for was, user in zip(before["users"], now["users"], strict=True):
        assert user["cosine"] == pytest.approx(was["cosine"], abs=0.02)


def test_a_results_directory_is_kept_unless_forced():
    command = "rx recording --profile small --out results"
    assert main(command.split()) == 2
    assert lines("results/packets.jsonl") == lines(FILES / "results/packets.jsonl")
    bstr(f"{command} --force")
    assert same_packets(lines("results/packets.jsonl"), lines("sent.jsonl"))


def test_a_path_table_places_its_users():
    bstr(f"tx {OWN_PROFILE} --seconds 1 --out sent")
    bstr(f"channel sent {OWN_PROFILE} --condition paths.csv --snr 30 --out air")
    bstr(f"rx air {OWN_PROFILE} --out out")
    before, now = (document(f"{folder}/report.json")["users"] for folder in ("results", "out"))
    assert [u["cosine"] for u in now] == pytest.approx([u["cosine"] for u in before], abs=0.05)


def test_a_sweep_resumes_and_extends():
    sweep = f"ber {OWN_PROFILE} --condition paths.csv --detector mmse wbstr --codewords 12"
    bstr(f"{sweep} --snr 2 6 --jobs 1 --out sweep")
    before, now = document(FILES / "sweep/results.json"), document("sweep/results.json")
    assert lines("sweep/trials.jsonl")[1:] == lines(FILES / "sweep/trials.jsonl")[1:]
    assert keys(before) <= keys(now)
    for was, row in zip(before["rows"], now["rows"], strict=True):
        assert {key: row[key] for key in was} == pytest.approx(was)
    bstr(f"{sweep} --snr 2 6 10 --jobs 1 --out sweep")
    assert {row["snr_db"] for row in document("sweep/results.json")["rows"]} == {2, 6, 10}


def test_the_claims_are_judged_again_from_their_trials():
    bstr("reproduce --quick --draws 1 --jobs 1 --quiet --out reproduced")
    for path in FILES.glob("reproduced/*/trials.jsonl"):
        before = lines(path)[1:]
        assert lines(path.relative_to(FILES))[1 : 1 + len(before)] == before
    assert keys(document(FILES / "reproduced/claims.json")) <= keys(
        document("reproduced/claims.json")
    )
