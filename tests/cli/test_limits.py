"""Little memory, and code that never returns: the command ends, and says why."""

import resource
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from gnuradio.bstr import _memory
from gnuradio.bstr.cli.main import main

RECORDING = str(Path(__file__).parents[1] / "released/files/recording")
RX = ["rx", RECORDING, "--profile", "small", "--out", "out"]
BSTR = [sys.executable, "-m", "gnuradio.bstr"]
MB = 1 << 20


@pytest.mark.parametrize("limit", [resource.RLIMIT_AS, resource.RLIMIT_DATA])
@pytest.mark.parametrize(("megabytes", "enough"), [(150, False), (700, False), (1200, True)])
def test_under_a_ulimit_it_decodes_or_refuses_in_one_line(tmp_path, limit, megabytes, enough):
    done = subprocess.run(
        [*BSTR, *RX],
        cwd=tmp_path,
        preexec_fn=lambda: resource.setrlimit(limit, (megabytes * MB, megabytes * MB)),
        capture_output=True,
        text=True,
        timeout=90,
        check=False,
    )
    if enough:
        assert done.returncode == 0 and "36 of their 36" in done.stdout
    else:
        assert done.returncode == 2 and done.stderr.count("\n") == 1
        assert "memory, and ulimit" in done.stderr and not list(tmp_path.iterdir())


@pytest.mark.parametrize("words", ["demo", "rx --out out --source zmq:ipc://nobody"])
def test_a_profile_too_large_for_the_machine_is_refused(tmp_path, monkeypatch, capsys, words):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(_memory, "free_memory", lambda: 2048 * MB)
    assert main([*words.split(), "--profile", "wide"]) == 2
    assert "GB of memory, and 2.0 GB is free" in capsys.readouterr().err
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("group", "path", "limit", "free"),
    [
        ("0::/a/b", "a/memory.max", "1000", 1000),
        ("0::/a/b", "a/b/memory.max", "max", 8192),
        ("0::/", "memory.max", "2000", 2000),
        ("4:memory:/a", "memory/a/memory.limit_in_bytes", "3000", 3000),
    ],
)
def test_the_limit_of_a_container_counts(tmp_path, group, path, limit, free):
    files = {"proc/meminfo": "MemAvailable:  8 kB", "proc/self/cgroup": group}
    for name, text in (files | {f"sys/fs/cgroup/{path}": limit}).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text + "\n")
    assert _memory.free_memory(tmp_path) == free


# It keeps the interpreter's lock and ignores interruptions, as a driver's C++ may.
FROZEN = """
import ctypes
from gnuradio.bstr.phy import register_detector

def freeze(*_):
    library, mutex = ctypes.PyDLL(None), ctypes.create_string_buffer(128)
    library.pthread_mutex_lock(mutex)
    library.write(1, b"frozen\\n", 7)
    library.pthread_mutex_lock(mutex)

register_detector("frozen", freeze)
"""


def test_a_second_signal_ends_even_a_frozen_interpreter(tmp_path):
    (tmp_path / "mine.py").write_text(FROZEN)
    command = [*BSTR, *RX, "--plugin", "mine.py", "--detector", "frozen"]
    with subprocess.Popen(command, cwd=tmp_path, stdout=subprocess.PIPE) as process:
        try:
            assert process.stdout.readline() == b"frozen\n"
            process.send_signal(signal.SIGINT)
            process.send_signal(signal.SIGTERM)
            assert process.wait(60) != 0
        finally:
            process.kill()
