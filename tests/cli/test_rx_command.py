"""``bstr rx`` as an operator and an outside script see it."""

import dataclasses
import errno
import json
import os
import signal
import subprocess
import sys
import time
from pathlib import Path

import numpy as np
import pytest
from gnuradio.bstr.cli.main import main
from gnuradio.bstr.phy.antennas.calibration import Calibration
from gnuradio.bstr.phy.receiver import ChannelEstimator
from gnuradio.bstr.recordings import SigmfWriter
from gnuradio.bstr.recordings.stored import FileBytes
from gnuradio.bstr.results import packet_log

FRAME, LEAD_IN = 13_120, 1600


def bstr(line, profile="small"):
    command, *words = line.split()
    return main([command, "--profile", profile, *words])


def packets(path):
    lines = map(json.loads, Path(path).read_text().splitlines())
    return [(line["user"], line["sequence"], line["payload"]) for line in lines]


def report():
    return json.loads(Path("out/report.json").read_text())


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def scene(tmp_path_factory):
    folder = tmp_path_factory.mktemp("scene")
    assert bstr(f"tx --out {folder}") == 0
    assert bstr(f"channel {folder}/users --snr 35 --lead-in-s 0.1 --out {folder}/rec") == 0
    return folder


@pytest.fixture
def samples(scene):
    return np.fromfile(scene / "rec.sigmf-data", np.complex64).reshape(-1, 8)


def rx_of(samples, options=""):
    np.asarray(samples, np.complex64).tofile("input.cf32")
    return bstr(f"rx input.cf32 --format cf32 --out out {options}")


@pytest.mark.parametrize(("profile", "seed"), [("small", 1), ("medium", 3)])
def test_it_delivers_97_percent_and_nothing_false(capsys, profile, seed):
    assert bstr(f"tx --seconds 3 --seed {seed} --out tx", profile) == 0
    assert bstr(f"channel tx/users --snr 28 --seed {seed} --out rec", profile) == 0
    capsys.readouterr()
    assert bstr("rx rec --out out --json", profile) == 0
    sent, received = packets("tx/sent.jsonl"), packets("out/packets.jsonl")
    assert set(received) <= set(sent) and len(set(received)) == len(received) >= 0.97 * len(sent)
    printed = json.loads(capsys.readouterr().out)
    assert printed == report() and (printed["format"], printed["state"]) == (1, "finished")
    assert printed["packets"]["decoded"] == len(received)
    assert printed["packets"]["lost"] == len(sent) - len(received)
    assert printed["timing"]["stage_cpu_seconds"]["siso_detector"] > 0
    assert printed["timing"]["latency_seconds"]["max"] > 0


def test_files_come_back_and_a_silent_user_is_no_error(capsys):
    contents = [np.random.default_rng(0).bytes(5000), "größer\r\n".encode()]
    for name, content in zip("ab", contents):
        Path(name).write_bytes(content)
    assert bstr("tx a b --out tx") == 0
    assert bstr("channel tx/users --snr 35 --silent-users 2 --out rec") == 0
    assert bstr("rx rec --out out --picture run.png") == 0
    assert [path.read_bytes() for path in sorted(Path("out/users").iterdir())] == contents
    table = capsys.readouterr().out
    assert "5000, complete" in table and "   2  silent\n" in table
    assert [(user["status"], user["lost"]) for user in report()["users"]][1:] == [
        ("ok", 0),
        ("silent", 0),
    ]
    assert Path("run.png").read_bytes().startswith(b"\x89PNG")


def test_a_lost_frame_is_a_reported_hole(samples, capsys):
    with SigmfWriter("gapped", 8, 16_000) as writer:
        writer.write(samples[: LEAD_IN + FRAME + 500])
        writer.gap(FRAME - 1000)
        writer.write(samples[LEAD_IN + 2 * FRAME - 500 :])
    assert bstr("rx gapped --out out") == 0
    assert report()["frames"] == {"received": 3, "missed": 1, "dropped": 0, "unfinished": 0}
    assert report()["users"][0]["files"][0]["holes"] == [{"offset": 2256, "bytes": 2256}]
    assert "2256 missing in 1 hole" in capsys.readouterr().out


def noise(samples):
    return np.random.default_rng(0).normal(size=(len(samples), 16)).astype("f4").view("c8")


@pytest.mark.parametrize(
    ("change", "options", "text"),
    [
        (noise, "", "noise alone"),
        (np.zeros_like, "", "zero"),
        (lambda x: x * np.nan, "", "NaN"),
        (lambda x: x[:9000], "", "one frame takes 0.82 s"),
        (lambda x: 1j * x.conj(), "", "add --swap-iq"),
        (lambda x: x, "--sample-rate 20k", "give --sample-rate 16000"),
        (lambda x: np.repeat(x, 3, axis=0), "", "give --sample-rate 48000"),
        (lambda x: x, "--centre 16001000", "give --centre 160000"),  # plus its own offset
        (lambda x: x, "--profile medium", "give --profile small"),
        (lambda x: x[:, :6], "", "the file has 6 channels"),
        (lambda x: x, "--format ci16", "give --format cf32"),
    ],
)
def test_when_nothing_decodes_it_says_why(samples, capsys, change, options, text):
    assert rx_of(change(samples), options) == 0
    assert text in capsys.readouterr().err
    assert packets("out/packets.jsonl") == [] and report()["diagnosis"]


def test_nans_and_a_cut_cost_only_their_frames(scene, samples, capsys):
    samples[LEAD_IN + FRAME + 100 :][:5000] = np.nan
    Path("cut.cf32").write_bytes(samples[: LEAD_IN + 3 * FRAME + 5000].tobytes()[:-5])
    assert bstr("rx cut.cf32 --format cf32 --out out") == 0
    sent = packets(scene / "sent.jsonl")
    assert set(sent) >= set(packets("out/packets.jsonl")) >= {*sent[:36], *sent[72:108]}
    assert "NaN" in capsys.readouterr().err and len(report()["warnings"]) >= 2


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("", "name a recording"),
        ("absent.sigmf-meta", "absent"),
        ("REC --profile medium", "has 8 channels"),
        ("REC --profile smal", "did you mean 'small'"),
        ("REC --detector mse", "did you mean 'mmse'"),
        ("REC --iterations 0", "from 1 to 20"),
        ("REC --picture run.txt", ".png"),
        ("REC --plugin absent.py", "absent.py"),
        ("REC --out REC.sigmf-meta", "not a directory"),
        ("REC --scheduler tcp://127.0.0.1:1 --publish 1", "only splits recordings"),
    ],
)
def test_mistakes_take_one_line_and_write_nothing(scene, capsys, options, cause):
    assert bstr("rx --out out " + options.replace("REC", str(scene / "rec"))) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line and not os.listdir()


def test_force_replaces_earlier_results_and_nothing_else(samples):
    Path("out/users").mkdir(parents=True)
    Path("out/users/notes.txt").write_text("mine")
    assert rx_of(samples) == 0
    before = packets("out/packets.jsonl")
    assert rx_of(samples[:5000]) == 2 and packets("out/packets.jsonl") == before
    assert rx_of(samples[:5000], "--force") == 0 and packets("out/packets.jsonl") == []
    assert os.listdir("out/users") == ["notes.txt"]


def test_a_calibration_is_applied_before_the_receiver_looks(tmp_path):
    Path("blind.toml").write_text('base = "medium"\n[receiver]\nself_calibrate = false\n')
    assert bstr("tx --seconds 0.8 --out tx", "medium") == 0
    assert bstr("channel tx/users --snr 28 --out rec", "medium") == 0
    gains = np.exp(2j * np.pi * np.random.default_rng(0).random(64))
    (np.fromfile("rec.sigmf-data", np.complex64).reshape(-1, 64) * gains).astype("c8").tofile("raw")
    calibration = dataclasses.replace(Calibration.perfect(64), gain=gains)
    Path("array.json").write_text(calibration.text(16e6))
    assert bstr("rx raw --format cf32 --out before", "blind.toml") == 0
    assert bstr("rx raw --format cf32 --out out --calibration array.json", "blind.toml") == 0
    assert packets("out/packets.jsonl") == packets("tx/sent.jsonl")
    assert report()["warnings"] == [] and report()["signal"]["frames_by_detector"] == {"wbstr": 1}
    assert Path("before/frames.jsonl").read_text() != Path("out/frames.jsonl").read_text()


PLUGIN = """
import numpy as np
from gnuradio.bstr.phy import register_detector

def zero_forcing(received, channel, noise_variance, prior_mean, prior_variance):
    inverse = np.linalg.pinv(channel)
    variance = np.mean(noise_variance) * np.sum(np.abs(inverse) ** 2, axis=2)
    return np.einsum("num,nm->nu", inverse, received), variance

register_detector("plugged-in", zero_forcing)
"""


def test_a_plug_in_detector_is_chosen_by_name(scene):
    Path("mine.py").write_text(PLUGIN)
    words = f"rx {scene}/rec --profile small --out out --plugin mine.py --detector plugged-in"
    subprocess.run([sys.executable, "-m", "gnuradio.bstr", *words.split()], check=True, timeout=100)
    assert report()["signal"]["frames_by_detector"] == {"plugged-in": 4}
    assert report()["packets"]["decoded"] >= 130


STUCK = """
import time
from gnuradio.bstr.blocks._runtime import network
from gnuradio.bstr.reception import graph
from gnuradio.bstr.phy import register_detector

network._STUCK_SECONDS = graph._STOP_SECONDS = 0.5
register_detector("stuck", lambda *_: time.sleep(1000))
"""


def test_a_stage_that_never_returns_does_not_hang_the_command(scene):
    Path("mine.py").write_text(STUCK)
    words = f"rx {scene}/rec --profile small --out out --plugin mine.py --detector stuck"
    command = [sys.executable, "-m", "gnuradio.bstr", *words.split()]
    done = subprocess.run(command, capture_output=True, text=True, check=False, timeout=100)
    assert done.returncode == 1 and "is stuck in" in done.stderr
    assert report()["state"] == "failed"


def test_a_bug_in_a_stage_exits_1_and_is_reported(samples, monkeypatch, capsys):
    monkeypatch.setattr(ChannelEstimator, "process", lambda *_: 1 / 0)
    assert rx_of(samples) == 1
    assert "bstr rx: channel_estimator failed: ZeroDivisionError" in capsys.readouterr().err
    assert report()["state"] == "failed"


def test_a_full_disk_keeps_whole_lines_and_says_so(scene, samples, monkeypatch, capsys):
    class FillingUp:
        def __init__(self, path, *arguments, **options):
            self.file = open(path, *arguments, **options)  # noqa: SIM115

        def __getattr__(self, name):
            return getattr(self.file, name)

        def write(self, data):
            if self.file.tell() >= 40_000:
                raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))
            return self.file.write(data[: 40_000 - self.file.tell()])

    monkeypatch.setattr(packet_log, "open", FillingUp, raising=False)
    assert rx_of(samples) == 1
    assert "No space left on device; the 72 packets written are kept" in capsys.readouterr().err
    assert packets("out/packets.jsonl") == packets(scene / "sent.jsonl")[:72]
    assert report()["state"] == "failed"


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_signal_keeps_what_was_decoded(scene, samples, number):
    samples.tofile("long.cf32")
    os.truncate("long.cf32", 64 * 10**9)  # sparse: silence for longer than any test
    line = "-m gnuradio.bstr rx long.cf32 --format cf32 --profile small --out out"
    words = line.split()
    with subprocess.Popen([sys.executable, *words], stdout=subprocess.PIPE, text=True) as child:
        try:
            log = Path("out/frames.jsonl")
            while child.poll() is None and not (log.exists() and log.stat().st_size):
                time.sleep(0.01)
            child.send_signal(number)
            table = child.communicate(timeout=60)[0]
        finally:
            child.kill()
    assert child.returncode == 128 + number and "packets decoded" in table
    received, frames = packets("out/packets.jsonl"), report()["frames"]
    assert received == packets(scene / "sent.jsonl")[: 36 * frames["received"]] != []
    assert (report()["state"], frames["unfinished"]) == ("interrupted", 0)


def test_a_disk_that_fails_part_way_keeps_the_frames_before(samples, monkeypatch, capsys):
    read_into = FileBytes.read_into

    def failing(self, offset, buffer):
        if offset + len(buffer) > 64 * (LEAD_IN + 5 * FRAME // 2):
            raise OSError(errno.EIO, "Input/output error", self.path)
        read_into(self, offset, buffer)

    monkeypatch.setattr(FileBytes, "read_into", failing)
    assert rx_of(samples, "--no-repair") == 1
    assert "input.cf32: Input/output error" in capsys.readouterr().err
    assert report()["state"] == "failed" and len(packets("out/packets.jsonl")) == 2 * 36
