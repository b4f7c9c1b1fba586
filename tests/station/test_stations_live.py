"""The short form of benchmarks/stations_live.py, and the example that needs no radio."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from gnuradio.bstr.station import kiss
from station_support import connect, free_port, running

ROOT = Path(__file__).parent.parent.parent


def test_two_stations_carry_kiss_frames_and_a_file_to_a_live_receiver():
    pytest.importorskip("raptorq")
    words = [sys.executable, ROOT / "benchmarks/stations_live.py", "--seconds=12", "--snr=25"]
    done = subprocess.run([*words, "--json"], capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    result = json.loads(done.stdout)
    assert result["frames_delivered"] == result["frames_sent"] >= 2
    assert result["file_intact"] and not result["frames_wrong"]


def test_the_loopback_example_carries_a_kiss_frame(tmp_path):
    ports, text = (free_port(), free_port()), (ROOT / "examples/station_loopback.grc").read_text()
    (tmp_path / "a.grc").write_text(
        text.replace("'8001'", f"'{ports[0]}'").replace("'8002'", f"'{ports[1]}'")
    )
    environment = os.environ | {"GRC_BLOCKS_PATH": str(ROOT / "grc"), "HOME": str(tmp_path)}
    words = sys.executable, shutil.which("grcc"), "-o", tmp_path, tmp_path / "a.grc"
    subprocess.run(words, env=environment, check=True, capture_output=True)
    with (
        running(sys.executable, tmp_path / "station_loopback.py") as script,
        connect(ports[1]) as listener,
        connect(ports[0]) as sender,
    ):
        sender.sendall(kiss.encode(frame := bytes(range(256))))
        decoder, heard = kiss.Decoder(), []
        while len(heard) < 2:
            data = listener.recv(4096)
            assert data, script.stderr.read()
            heard += decoder.push(data)
        assert set(heard) == {b"\0hello", b"\0" + frame}
        script.terminate()
        assert script.wait(60) == 0
