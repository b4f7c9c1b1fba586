"""Radios that misbehave, through the real gr-soapy on the test driver."""

import json
import signal
import subprocess
import sys
import time

import numpy as np
import pytest

IMPATIENT = "from gnuradio.bstr.reception import starting; starting._START_SECONDS = 1"


@pytest.fixture
def rx(soapy_alone, tmp_path):
    np.ones((16_000, 8), np.complex64).tofile(tmp_path / "ones")
    (tmp_path / "impatient.py").write_text(IMPATIENT)
    started = []

    def start(device, *options):
        source = f"soapy:driver=bstrtest,file=ones,width=8,speed=4,{device}"
        words = ["rx", "--profile", "small", "--out", "out", "--source", source, *options]
        command = [sys.executable, "-m", "gnuradio.bstr", *words]
        started.append(
            subprocess.Popen(
                command, cwd=tmp_path, env=soapy_alone, stderr=subprocess.PIPE, text=True
            )
        )
        return started[-1]

    yield start
    for process in started:
        process.kill()
        process.wait()


def test_a_driver_that_refuses_to_stream_is_one_line(rx, tmp_path):
    process = rx("good_starts=0")
    error = process.communicate(timeout=60)[1]
    assert process.returncode == 2 and "the stream is refused" in error and error.count("\n") == 1
    assert not (tmp_path / "out").exists()


def test_a_start_that_throws_in_the_flowgraph_ends_the_run(rx, tmp_path):
    process = rx("good_starts=1", "--plugin", "impatient.py")
    error = process.communicate(timeout=60)[1]
    assert process.returncode == 1 and "did not start" in error and "stream is refused" in error
    assert json.loads((tmp_path / "out/report.json").read_text())["state"] == "failed"


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_one_signal_ends_the_wait_for_such_a_start(rx, number):
    process = rx("good_starts=1")
    assert "the stream is refused" in process.stderr.readline()
    began = time.monotonic()
    process.send_signal(number)
    assert process.wait(60) == 1 and time.monotonic() - began < 25


def test_a_mapping_may_add_channels_and_each_has_its_gain(rx, tmp_path):
    assert "number of channels" in rx("mapped=0").communicate(timeout=60)[1]
    options = "--subdevice", "A:A A:B", "--gain", "0,20", "--seconds", "0.5", "--record", "rec"
    assert rx("mapped=0", *options).wait(60) == 0
    recorded = np.fromfile(tmp_path / "rec.sigmf-data", np.complex64).reshape(-1, 8)
    assert len(recorded) == 8000 and np.allclose(recorded, [1, 10] * 4)
