"""The release's flowgraphs compile and run, and so do its scripts and its manual's code."""

import json
import os
import runpy
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
import soundfile

HERE = Path(__file__).parent
FLOWGRAPHS = sorted(HERE.glob("examples/*.grc"))


def python(*words, folder):
    environment = os.environ | {"GRC_BLOCKS_PATH": str(HERE / "../../grc"), "HOME": str(folder)}
    command = [sys.executable, *map(str, words)]
    return subprocess.check_output(command, cwd=folder, env=environment, text=True, timeout=150)


def payloads(path):
    return [json.loads(line)["payload"] for line in Path(path).read_text().splitlines()]


@pytest.fixture(scope="module")
def compiled(tmp_path_factory):
    folder = tmp_path_factory.mktemp("compiled")
    python(shutil.which("grcc"), "-o", folder, *FLOWGRAPHS, folder=folder)
    return folder


def test_every_flowgraph_compiles(compiled):
    assert sorted(script.stem for script in compiled.glob("*.py")) == sorted(
        flowgraph.stem for flowgraph in FLOWGRAPHS
    )


@pytest.mark.parametrize(
    ("script", "options"),
    [
        ("loopback.py", ["--seconds", "0.8", "--snr", "35"]),
        ("replay.py", ["--recording", HERE / "files/recording"]),
    ],
)
def test_a_flowgraph_delivers_what_was_sent(compiled, tmp_path, script, options):
    out = tmp_path / "out"
    python(compiled / script, "--profile", "small", "--out", out, *options, folder=tmp_path)
    assert payloads(out / "packets.jsonl") == payloads(HERE / "files/sent.jsonl")


def test_the_detectors_run_on_arrays(capsys):
    runpy.run_path(str(HERE / "examples/detect_arrays.py"))
    errors = {line.split()[0]: line.split()[3] for line in capsys.readouterr().out.splitlines()}
    assert all(float(errors[name].rstrip(",")) < 0.1 for name in ("mmse", "bstr", "wbstr"))


def test_a_detector_plugs_in(tmp_path):
    printed = python(HERE / "examples/plug_in_detector.py", folder=tmp_path)
    assert [line.split()[0] for line in printed.splitlines()].count("matched") == 2


@pytest.fixture
def manual(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return lambda page: runpy.run_path(str(HERE / f"manual/{page}.py"))


def test_the_manual_on_blocks(manual):
    manual("blocks")
    assert len(payloads("received/packets.jsonl")) >= 130


def test_the_manual_on_channels(manual):
    assert manual("channels")["piece"].shape[1] == 8


def test_the_manual_on_codes(manual, capsys):
    manual("codes")
    assert 0 < float(capsys.readouterr().out) < 0.2


def test_the_manual_on_recordings(manual):
    values = np.fromfile(HERE / "files/recording.sigmf-data", "<i2").reshape(-1, 16)
    soundfile.write("capture.wav", values, 16_000)
    manual("recordings")
    written = np.fromfile("clean.sigmf-data", np.complex64).reshape(-1, 8)
    assert np.allclose(written * 32_768, values[:, 1::2] + 1j * values[:, ::2], atol=1)


def test_the_manual_on_sweeps(manual):
    assert {row["detector"] for row in manual("sweeps")["results"].rows()} >= {"mmse", "wbstr"}
