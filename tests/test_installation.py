"""./run, and CMake's installation from the build that ./run has made already."""

import json
import os
import runpy
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from gnuradio import bstr
from gnuradio.bstr.cli._grc_link import through_run

ROOT = Path(__file__).resolve().parent.parent
BUILD = ROOT / "build-run/cmake"
needs_run = pytest.mark.skipif(not through_run(), reason="not started by ./run test")


def output(*words, **options):
    return subprocess.run(words, check=True, stdout=subprocess.PIPE, text=True, **options).stdout


def names(folder):
    files = [path.relative_to(folder) for path in folder.rglob("*") if path.is_file()]
    return {path for path in files if not {"__pycache__", "bindings"} & set(path.parts)}


@needs_run
def test_run_becomes_its_command_and_leaves_it_the_input_and_the_folder(tmp_path):
    (tmp_path / "link").symlink_to(ROOT / "run")
    program = "import os; from gnuradio import bstr; print(os.getpid(), os.getcwd(), input())"
    with subprocess.Popen(
        ["./link", "python", "-c", program],
        cwd=tmp_path,
        stdin=subprocess.PIPE,
        stdout=subprocess.PIPE,
        text=True,
    ) as child:
        assert child.communicate("typed\n")[0] == f"{child.pid} {tmp_path} typed\n"


@needs_run
def test_run_imports_nothing_from_the_working_directory(tmp_path):
    (tmp_path / "argparse.py").write_text("raise SystemExit(9)")
    assert output(ROOT / "run", "--version", cwd=tmp_path) == f"bstr {bstr.__version__}\n"


@needs_run
def test_an_installed_copy_is_whole_works_and_uninstalls(tmp_path):
    prefix = tmp_path / "a prefix"
    output("cmake", "--install", BUILD, "--prefix", prefix)
    (package,) = prefix.glob("lib/*/*/gnuradio/bstr")
    assert names(package) == names(ROOT / "python/bstr")
    assert not (package.parent / "__init__.py").exists()  # It would hide GNU Radio itself.
    definitions = names(ROOT / "grc") - {Path("make_profile_block.py")}  # a developer's tool
    assert names(prefix / "share/gnuradio/grc/blocks") == definitions
    assert (prefix / "share/gnuradio/examples/bstr/loopback.grc").exists()

    environment = os.environ | {"PYTHONPATH": ""}
    words = ["demo", "--profile", "small", "--seconds", "0.8", "--snr", "35", "--json"]
    report = json.loads(output(prefix / "bin/bstr", *words, cwd=tmp_path, env=environment))
    assert report["demo"]["correct"] == report["demo"]["sent"] > 0

    (prefix / "bin/other").touch()
    output(sys.executable, ROOT / "cmake/uninstall.py", BUILD / "install_manifest.txt")
    assert [path for path in prefix.rglob("*") if path.is_file()] == [prefix / "bin/other"]
    assert not package.exists()


@needs_run
def test_pip_is_held_to_the_numpy_of_gnuradio():
    provider = runpy.run_path(str(ROOT / "cmake/numpy_requirement.py"))["dynamic_metadata"]
    assert provider({}, {}) == {"dependencies": [f"numpy=={np.__version__[0]}.*"]}


@needs_run
def test_an_old_system_is_refused_before_anything_is_installed(tmp_path):
    (tmp_path / "python/bstr/kernels").mkdir(parents=True)
    fakes = {"dpkg-query": "", "apt-cache": "echo '  Candidate: 3.10.6-1~22.04'"}
    for name, body in (fakes | dict.fromkeys(["apt-get", "sudo"], "touch called")).items():
        (tmp_path / name).write_text(f"#!/bin/sh\n{body}\n")
        (tmp_path / name).chmod(0o755)
    command = ["bash", ROOT / "apps/set_up.sh", tmp_path, "base", "test"]
    environment = os.environ | {"PATH": f"{tmp_path}:{os.environ['PATH']}"}
    with pytest.raises(subprocess.CalledProcessError) as refusal:
        output(*command, cwd=tmp_path, env=environment)
    assert "python3 3.10.6" in refusal.value.output and refusal.value.output.count("\n") == 1
    assert not (tmp_path / "called").exists()
