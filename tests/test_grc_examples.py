"""Every example compiles with grcc; those that need no radio or display also run."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml
from gnuradio import bstr
from gnuradio.bstr.cli.main import main

ROOT = Path(__file__).parent.parent
EXAMPLES = sorted((ROOT / "examples").glob("*.grc"))


def python(*words, folder):
    # grcc keeps a cache of block definitions under HOME.
    environment = os.environ | {"GRC_BLOCKS_PATH": str(ROOT / "grc"), "HOME": str(folder)}
    command = [sys.executable, *map(str, words)]
    return subprocess.run(
        command,
        cwd=folder,
        env=environment,
        capture_output=True,
        text=True,
        timeout=120,
        check=False,
    )


@pytest.fixture(scope="module")
def compiled(tmp_path_factory):
    folder = tmp_path_factory.mktemp("compiled")
    done = python(shutil.which("grcc"), "-o", folder, *EXAMPLES, folder=folder)
    assert done.returncode == 0, done.stdout + done.stderr
    return folder


@pytest.mark.parametrize("example", EXAMPLES, ids=lambda path: path.stem)
def test_it_compiles(compiled, example):
    script = compiled / f"{yaml.safe_load(example.read_text())['options']['parameters']['id']}.py"
    compile(script.read_text(), script, "exec")
    assert "bstr." in script.read_text()


@pytest.mark.parametrize("name", bstr._BLOCKS)
def test_each_block_has_a_documented_and_validated_definition(name):
    definition = yaml.safe_load((ROOT / "grc" / f"bstr_{name}.block.yml").read_text())
    assert definition["id"] == f"bstr_{name}" and definition["category"].startswith("[BSTR]")
    assert definition["documentation"] and definition["asserts"]
    templates = definition["templates"]
    assert f"bstr.{name}(" in templates.get("make", templates.get("var_make"))
    assert "not installed" in templates["imports"] and "not installed" in definition["asserts"][0]


def test_a_mistyped_profile_does_not_compile(compiled, tmp_path):
    text = (ROOT / "examples/loopback.grc").read_text()
    (tmp_path / "typo.grc").write_text(text.replace("value: medium", "value: medum"))
    done = python(shutil.which("grcc"), "-o", tmp_path, tmp_path / "typo.grc", folder=compiled)
    assert done.returncode != 0 and "did you mean 'medium'" in done.stdout + done.stderr


def packets(path):
    return [json.loads(line) for line in path.read_text().splitlines()]


def test_loopback_delivers_what_bstr_tx_sends(compiled, tmp_path):
    options = "--profile", "small", "--seconds", "2"
    done = python(compiled / "loopback.py", *options, "--snr", "35", folder=tmp_path)
    assert done.returncode == 0, done.stderr
    assert main(["tx", *options, "--out", str(tmp_path)]) == 0
    assert packets(tmp_path / "received/packets.jsonl") == packets(tmp_path / "sent.jsonl")
    assert done.stdout.count("active_users") == 3
    again = python(compiled / "loopback.py", *options, "--snr", "0", folder=tmp_path)
    assert again.returncode == 2 and "Existing Output" in again.stderr.splitlines()[-1]
    assert packets(tmp_path / "received/packets.jsonl") == packets(tmp_path / "sent.jsonl")


def test_replay_writes_what_bstr_rx_writes(compiled, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for command in (
        "tx --out .",
        "channel users --snr 28 --out recording",
        "rx recording --out rx",
    ):
        assert main([*command.split(), "--profile", "small"]) == 0
    done = python(compiled / "replay.py", "--profile", "small", folder=tmp_path)
    assert done.returncode == 0, done.stderr
    for name in ("packets.jsonl", "frames.jsonl", "users/user_002.bin"):
        assert Path("received", name).read_bytes() == Path("rx", name).read_bytes() != b""
    reports = [json.loads(Path(folder, "report.json").read_text()) for folder in ("received", "rx")]
    for key in ("state", "frames", "packets", "users", "signal"):
        assert reports[0][key] == reports[1][key]


def test_a_failing_block_ends_an_endless_script_with_one_line(compiled, tmp_path):
    sabotage = (
        "import runpy, gnuradio.bstr.results.packet_log as log\n"
        "log.packet_lines = lambda *_: open('absent')\n"
        f"runpy.run_path({str(compiled / 'loopback.py')!r}, run_name='__main__')"
    )
    done = python("-c", sabotage, "--profile", "small", "--seconds", "0", folder=tmp_path)
    assert done.returncode == 1
    assert done.stderr.splitlines()[-1] == "gr-bstr: absent: No such file or directory"
    assert json.loads((tmp_path / "received/report.json").read_text())["state"] == "failed"
