"""``bstr rx --source`` and the live examples, each in a process of its own, on ``small``."""

import contextlib
import json
import os
import resource
import shutil
import signal
import socket
import subprocess
import sys
import threading
import time
from pathlib import Path

import numpy as np
import pmt
import pytest
import zmq
from gnuradio import bstr
from gnuradio.bstr.cli.main import main
from gnuradio.bstr.phy.waveform.layout import WAVEFORM_1, layout_of
from gnuradio.bstr.recordings import open_recording

HERE, ROOT = Path(__file__).parent, Path(__file__).parents[2]
BSTR = [sys.executable, "-m", "gnuradio.bstr"]
LAYOUT = layout_of(bstr.load_profile("small"))
FRAMES, LEAD_IN = 6, 0.3  # live input may have six frames waiting, so a slow machine drops none


def during(frame):
    return round(LEAD_IN + (frame + 0.5) * WAVEFORM_1.frame_seconds, 2)


def packets_in(path):
    rows = map(json.loads, path.read_text().splitlines())
    return [(row["user"], row["sequence"], row["payload"]) for row in rows]


def without_frames(packets, *frames):
    return [packet for packet in packets if packet[1] // LAYOUT.codewords not in frames]


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


@contextlib.contextmanager
def running(*command, **options):
    with subprocess.Popen([*map(str, command)], text=True, **options) as process:
        try:
            yield process
        finally:
            process.kill()


def wait_until(condition, process):
    deadline = time.monotonic() + 90
    while not condition():
        assert process.poll() is None and time.monotonic() < deadline
        time.sleep(0.05)


def run(*command, **options):
    done = subprocess.run(
        [*map(str, command)], capture_output=True, text=True, timeout=120, check=False, **options
    )
    assert done.returncode == 0, done.stderr
    return done.stdout


def replay(recording, out):
    assert main(["rx", str(recording), "--profile", "small", "--out", str(out)]) == 0
    return packets_in(out / "packets.jsonl")


@pytest.fixture(scope="module")
def air(tmp_path_factory):
    """Raw samples from a clock 20 ppm off, and the packets that they carry."""
    folder, common = tmp_path_factory.mktemp("air"), ["--profile", "small", "--seed", "1"]
    seconds = str(FRAMES * WAVEFORM_1.frame_seconds - 0.001)
    assert main(["tx", *common, "--seconds", seconds, "--out", str(folder)]) == 0
    channel = ["--snr", "35", "--lead-in-s", str(LEAD_IN), "--clock-ppm", "20"]
    assert main(["channel", str(folder), *common, *channel, "--out", str(folder / "rec")]) == 0
    sent = packets_in(folder / "sent.jsonl")
    assert len(sent) == FRAMES * LAYOUT.users * LAYOUT.codewords
    return folder / "rec.sigmf-data", sent


def duration(raw):
    return raw.stat().st_size / 64 / LAYOUT.sample_rate


@contextlib.contextmanager
def sending(raw, *options):
    command = [sys.executable, HERE / "stream_sender.py", raw, "--channels", 8, "--rate", 16_000]
    with running(*command, *options, stdout=subprocess.PIPE) as sender:
        yield sender.stdout.readline().strip()


def receive(source, folder):
    return [*BSTR, "rx", "--profile", "small", "--source", source, "--out", folder / "out"]


@contextlib.contextmanager
def subscribed(port):
    with zmq.Context() as context, context.socket(zmq.SUB) as subscriber:
        subscriber.subscribe(b"")
        subscriber.rcvtimeo = 10_000
        subscriber.connect(f"tcp://127.0.0.1:{port}")
        yield subscriber


def test_gaps_cost_only_their_frames_and_the_record_replays(air, tmp_path):
    (raw, sent), port = air, free_port()
    with sending(raw, "--overflow", during(1), "--lose", during(3)) as at, subscribed(port) as sub:
        options = ["--record", tmp_path / "rec", "--publish", port, "--seconds", duration(raw)]
        report = json.loads(run(*receive(f"zmq:{at}", tmp_path), *options, "--json"))
        found = packets_in(tmp_path / "out/packets.jsonl")
        pdus = [pmt.to_python(pmt.deserialize_str(sub.recv())) for _ in found]
    assert set(without_frames(sent, 1, 3)) <= set(found) <= set(sent)
    assert report["frames"]["received"] + report["frames"]["missed"] == FRAMES
    assert (report["live"]["gaps"], report["live"]["missing_samples"]) == (2, 2 * 960)
    assert any("2 gaps" in warning for warning in report["warnings"])
    assert [(m["user"], m["sequence"], data.tobytes().hex()) for m, data in pdus] == found
    assert replay(tmp_path / "rec", tmp_path / "again") == found


@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL])
def test_an_ended_run_leaves_its_packets_and_a_readable_record(air, tmp_path, ending):
    (raw, sent), port, log = air, free_port(), tmp_path / "out/packets.jsonl"
    options = ["--record", tmp_path / "rec", "--publish", port, "--publish-format", "json"]
    with (
        sending(raw, "--overflow", 0.1) as address,
        subscribed(port) as subscriber,
        running(*receive(address, tmp_path), *options) as receiver,
    ):
        wait_until(lambda: log.exists() and log.read_text().count("\n") >= len(sent) / 3, receiver)
        first = json.loads(subscriber.recv())
        receiver.send_signal(ending)
        assert receiver.wait(60) == (0 if ending == signal.SIGINT else -ending)
    found, again = packets_in(log), replay(tmp_path / "rec", tmp_path / "again")
    assert (first["user"], first["sequence"], first["payload"]) == found[0] == sent[0]
    assert found == (again if ending == signal.SIGINT else again[: len(found)])
    assert open_recording(tmp_path / "rec").gaps == [(1600 + 960, 960)]


def test_frames_that_find_no_time_are_dropped_and_counted(air, tmp_path, monkeypatch, capsys):
    """The decoder stands still until the stream, twice the recording's frames, has passed."""
    from gnuradio.bstr.blocks.frame_sync import Finder
    from gnuradio.bstr.blocks.ofdm_demodulator import ofdm_demodulator as Demodulator

    passed, process, stop = threading.Event(), Demodulator._process, Finder.stop
    monkeypatch.setattr(Demodulator, "_process", lambda *own: passed.wait(60) and process(*own))
    monkeypatch.setattr(Finder, "stop", lambda own: (stop(own), passed.set())[0])
    seconds = 2 * duration(air[0])
    with sending(air[0], "--seconds", seconds, "--speed", 8) as address:
        words = [*receive(address, tmp_path)[len(BSTR) :], "--seconds", seconds, "--json"]
        assert main([*map(str, words)]) == 0
    output = capsys.readouterr()
    frames = json.loads(output.out)["frames"]
    assert frames["dropped"] > 0 and frames["received"] + frames["dropped"] == 2 * FRAMES
    assert f"dropped {frames['dropped']} frames" in output.err


def test_a_full_disk_ends_the_run_and_keeps_the_record(air, tmp_path):
    def limit_files():
        resource.setrlimit(resource.RLIMIT_FSIZE, (1_500_001, 1_500_001))

    with sending(air[0], "--speed", 4) as address:
        command = [*receive(address, tmp_path), "--record", tmp_path / "rec"]
        with running(*command, preexec_fn=limit_files, stderr=subprocess.PIPE) as receiver:
            error = receiver.communicate(timeout=90)[1]
    assert receiver.returncode == 1 and "23437 samples are kept" in error.splitlines()[-1]
    assert replay(tmp_path / "rec", tmp_path / "again") == without_frames(air[1], 1, 2, 3, 4, 5)


@pytest.mark.parametrize("clock", [1, 0])
def test_gr_soapy_at_another_rate_and_tuning_with_an_overflow(soapy_alone, air, tmp_path, clock):
    from scipy.signal import resample_poly

    raw, sent = air
    fast = resample_poly(np.fromfile(raw, np.complex64).reshape(-1, 8), 3, 1, window=("kaiser", 8))
    fast = np.pad(
        fast * np.exp(-2j * np.pi * np.arange(len(fast)) / 8)[:, None], [(0, 999), (0, 0)]
    )
    fast.astype(np.complex64).tofile(tmp_path / "fast.cf32")
    device = f"driver=bstrtest,file={tmp_path}/fast.cf32,width=8,speed=3,clock={clock}"
    device += f",overflow_at={round(during(2) * 48_000)},overflow_length=3000"
    seconds = duration(raw) - (0 if clock else 1 / 16)
    options = ["--sample-rate", "48k", "--centre", "16.006M", "--gain", 12, "--seconds", seconds]
    command = receive(f"soapy:{device}", tmp_path)
    report = json.loads(run(*command, *options, "--json", env=soapy_alone))
    found = packets_in(tmp_path / "out/packets.jsonl")
    assert set(without_frames(sent, 2)) <= set(found) <= set(sent)
    counts = [report["live"][key] for key in ("gaps", "gaps_of_unknown_length", "missing_samples")]
    assert counts == ([1, 0, 1000] if clock else [1, 1, 0])


@pytest.fixture(scope="module")
def scripts(tmp_path_factory):
    """live_uhd is left out: making a UHD source searches the network."""
    folder = tmp_path_factory.mktemp("scripts")
    names = (
        "live_uhd_sim",
        "live_soapy",
        "live_soapy_sim",
        "live_zmq",
        "live_zmq_sim",
        "live_display",
    )
    environment = os.environ | {"GRC_BLOCKS_PATH": str(ROOT / "grc"), "HOME": str(folder)}
    graphs = [ROOT / "examples" / f"{name}.grc" for name in names]
    run(sys.executable, shutil.which("grcc"), "-o", folder, *graphs, env=environment)
    return folder


def example(scripts, name, folder, seconds):
    places = ["--out", folder / "out", "--address-out", f"ipc://{folder}/packets"]
    return [sys.executable, scripts / f"{name}.py", *places, "--seconds", seconds]


def frames_with_packets(folder):
    return {packet[1] // LAYOUT.codewords for packet in packets_in(folder / "out/packets.jsonl")}


@pytest.mark.parametrize("name", ["live_uhd_sim", "live_soapy_sim"])
def test_a_simulated_twin_decodes_again_after_its_overflow(scripts, tmp_path, name):
    run(*example(scripts, name, tmp_path, 5.7))
    frames = frames_with_packets(tmp_path)
    assert len(frames) >= 5 and {0, 6} <= frames
    assert len(open_recording(tmp_path / "out/input").gaps) == 1


def test_the_soapy_example_runs_on_the_test_driver(soapy_alone, scripts, air, tmp_path):
    from scipy.signal import resample_poly

    # More than the 1.3 s asked for: a radio block runs on until its buffer is full.
    samples = np.fromfile(air[0], np.complex64).reshape(-1, 8)[:40_000]
    resample_poly(samples, 125, 8).astype(np.complex64).tofile(tmp_path / "fast.cf32")
    device = f"driver=bstrtest,file={tmp_path}/fast.cf32,width=8"
    run(*example(scripts, "live_soapy", tmp_path, 1.3), "--device", device, env=soapy_alone)
    assert packets_in(tmp_path / "out/packets.jsonl") == without_frames(air[1], 1, 2, 3, 4, 5)


def test_the_zmq_example_receives_its_twin(scripts, tmp_path):
    address = ["--address", f"tcp://127.0.0.1:{free_port()}"]
    with running(sys.executable, scripts / "live_zmq_sim.py", *address):
        run(*example(scripts, "live_zmq", tmp_path, 2.6), *address)
    assert len(frames_with_packets(tmp_path)) >= 2


def test_the_display_example_draws_and_changes_user(scripts):
    driver = """
from PyQt5 import Qt
import live_display
application = Qt.QApplication([])
graph = live_display.live_display(profile="small")
graph.start()
graph.show()
def look():
    titles = [axes.get_title() for axes in graph.display._canvas.figure.axes]
    if "User 0, iteration 1" in titles:
        graph.display.qwidget().findChild(Qt.QSpinBox).setValue(2)
    if "User 2, iteration 1" in titles:
        print(titles)
        application.quit()
timer = Qt.QTimer(timeout=look)
timer.start(100)
Qt.QTimer.singleShot(60_000, application.quit)
application.exec_()
graph.stop()
graph.wait()
"""
    environment = os.environ | {"QT_QPA_PLATFORM": "offscreen", "HOME": str(scripts)}
    assert "Beam spectrum" in run(sys.executable, "-c", driver, cwd=scripts, env=environment)


@pytest.mark.parametrize(
    ("options", "text"),
    [
        ("--source zqm:5555", "zmq"),
        ("--source zmq:nowhere", "not a ZeroMQ address"),
        ("--source zmq:ipc://x rec", "give one"),
        ("--source zmq:ipc://x --gain 3", "at the sender"),
        ("--source zmq:ipc://x --seconds 0", "positive"),
        ("--source zmq:ipc://x --channels 4", "8 antennas"),
        ("--source zmq:ipc://x --record old", "exists"),
        ("--source zmq:ipc://x --record old.sigmf-data/x", "cannot record"),
        ("--source zmq:ipc://x --publish 99999", "not a ZeroMQ address"),
        ("--source soapy:driver=uhd,serial=1", "--source uhd:serial=1"),
        ("--source soapy:driver=x --start-lead 3", "is for --source uhd"),
        ("--source zmq:ipc://x --planar", "is for files"),
        ("rec --record new", "add --source"),
    ],
)
def test_mistakes_get_one_line_and_write_nothing(tmp_path, monkeypatch, capsys, options, text):
    monkeypatch.chdir(tmp_path)
    Path("old.sigmf-data").write_text("kept")
    assert main(["rx", "--profile", "small", "--out", "out", *options.split()]) == 2
    error = capsys.readouterr().err
    assert text in error and error.count("\n") == 1
    assert [path.read_text() for path in tmp_path.iterdir()] == ["kept"]


def test_a_bare_port_listens_on_loopback_only_and_a_busy_one_is_named():
    port = free_port()
    sink = bstr.zmq_packet_sink("small", port)
    try:
        assert sink._socket.last_endpoint == f"tcp://127.0.0.1:{port}".encode()
        with pytest.raises(bstr.InputError, match="free port"):
            bstr.zmq_packet_sink("small", port)
    finally:
        sink.stop()
