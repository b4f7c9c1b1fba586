"""bstr doctor, on this installation and on ones that are broken on purpose."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from gnuradio.bstr.cli import _grc_link, doctor
from gnuradio.bstr.cli.main import main

EXAMPLES = Path(__file__).parents[2] / "examples"


@pytest.fixture
def home(tmp_path, monkeypatch):
    """A new user's home, with none of the variables that would lead GRC to the blocks."""
    for name in list(os.environ):
        if name.startswith(("GRC_", "GR_", "XDG_", "PYTHON")):
            monkeypatch.delenv(name)
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.chdir(tmp_path)
    return tmp_path


def checks(capsys, code):
    assert main(["doctor", "--json"]) == code
    report = json.loads(capsys.readouterr().out)
    assert report["ok"] == (code == 0)
    return {check["name"]: check for check in report["checks"]}


def test_a_sound_installation_decodes_and_leaves_nothing(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    found = checks(capsys, 0)
    assert found["decoding"]["detail"] == "36 of 36 simulated packets arrived, 0 false"
    assert "baseline" in found["kernels"]["detail"]
    assert not list(tmp_path.iterdir())


def test_every_failure_names_its_cure(capsys, monkeypatch):
    for module in "h5py", "distributed", "gnuradio.gr":
        monkeypatch.setitem(sys.modules, module, None)
    monkeypatch.setenv("BSTR_ISA", "mmx")
    monkeypatch.setenv("PATH", "")
    found = checks(capsys, 1)
    failed = {name for name, check in found.items() if check["status"] == "failed"}
    assert failed == {"GNU Radio", "h5py", "kernels", "decoding"}
    assert all(check["cure"] for check in found.values() if check["status"] != "ok")
    assert found["Dask"]["cure"].endswith(f"' numpy=={sys.modules['numpy'].__version__}")
    assert (found["Dask"]["status"], found["GRC"]["status"]) == ("absent", "warning")


def test_a_receiver_that_cannot_run_fails_the_decoding_check(monkeypatch):
    monkeypatch.setenv("BSTR_THREADS", "many")
    check = doctor._decode()
    assert check.status == "failed" and "BSTR_THREADS" in check.detail


@pytest.mark.parametrize(
    ("library", "status"),
    [
        ("/usr/lib/x86_64-linux-gnu/blas/libblas.so.3.11.0", "warning"),
        ("/usr/lib/x86_64-linux-gnu/openblas-pthread/libblas.so.3", "ok"),
        ("/venv/numpy.libs/libscipy_openblas64_-ff651d7f.so", "ok"),
    ],
)
def test_the_reference_blas_is_noticed(library, status):
    assert doctor.blas_check(f"7f00-7f01 r-xp 0000 fe:00 12 {library}\n").status == status


@pytest.mark.parametrize(
    ("gnuradio", "numpy", "status"),
    [
        ("3.10.5.1", "1.24.2", "ok"),
        ("3.10.5.1", "2.2.4", "failed"),
        ("3.10.12.0", "2.2.4", "ok"),
        ("v3.9.8.0", "1.24.2", "failed"),
    ],
)
def test_releases_that_do_not_work_together(gnuradio, numpy, status):
    assert doctor.gnuradio_check(gnuradio, numpy).status == status


@pytest.mark.parametrize(
    ("before", "after"),
    [
        ("", "[grc]\nlocal_blocks_path = /b\n"),
        ("[log]\nlevel = off", "[log]\nlevel = off\n[grc]\nlocal_blocks_path = /b\n"),
        ("[grc]\n# mine\n[log]\n", "[grc]\nlocal_blocks_path = /b\n# mine\n[log]\n"),
        ("[grc]\r\nlocal_blocks_path=/a\r\n", "[grc]\r\nlocal_blocks_path = /b\r\n"),
        ("[grc]\nlocal_blocks_path = /a # why\n", "[grc]\nlocal_blocks_path = /b # why\n"),
        ("[grc]\nlocal_blocks_path =\nx = 1\n", "[grc]\nlocal_blocks_path = /b\nx = 1\n"),
        (
            "[other]\nlocal_blocks_path = /a\n",
            "[other]\nlocal_blocks_path = /a\n[grc]\nlocal_blocks_path = /b\n",
        ),
    ],
)
def test_the_rest_of_the_users_settings_are_kept(before, after):
    assert _grc_link.with_blocks_path(before, "/b") == after


def test_after_linking_plain_grcc_compiles_and_runs_a_flowgraph(home):
    before = _grc_link.view()
    if before.package or before.definitions:
        pytest.skip("gr-bstr is installed for the whole system")
    settings = Path(before.settings, "config.conf")
    settings.parent.mkdir(parents=True, exist_ok=True)
    mine = "# mine\n[grc]\nlocal_blocks_path = /my/blocks\n"
    settings.write_text(mine)

    for _ in range(2):
        _grc_link.link()
    assert _grc_link.view().local_blocks_path == f"/my/blocks:{before.links[0]}"
    grcc = shutil.which("grcc")
    subprocess.run([grcc, "-o", home, EXAMPLES / "loopback.grc"], check=True)
    interpreter = Path(grcc).read_text().splitlines()[0][2:].split()
    options = ["--profile", "small", "--seconds", "0.8", "--snr", "35"]
    subprocess.run([*interpreter, "loopback.py", *options], check=True)
    assert len((home / "received/packets.jsonl").read_text().splitlines()) == 36

    _grc_link.unlink()
    after = _grc_link.view()
    assert (after.package, after.definitions, settings.read_text()) == (None, None, mine)
    assert not any(os.path.lexists(path) for path in before.links)


def test_numpy_is_held_to_what_gnuradio_was_built_with():
    assert doctor.gnuradio_check("3.10.9.2", "2.1.0").status == "failed"
    assert doctor.gnuradio_check("3.10.12.0", "2.1.0", "1.26.4").status == "failed"
    assert doctor.gnuradio_check("3.10.12.0", "2.3.0", "2.2.4").status == "ok"
