"""bstr station to files, and from there through the channel to the receiver."""

import json
import subprocess
import wave
from itertools import takewhile
from pathlib import Path

import numpy as np
import pytest
import sigmf
from gnuradio.bstr.cli.main import main
from gnuradio.bstr.station import kiss
from gnuradio.bstr.station.upconverter import Output, Upconverter
from scipy.signal import hilbert, resample, welch
from station_support import BSTR, connect, eventually, free_port, lines, program, running


@pytest.fixture(autouse=True)
def in_own_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def bstr(command):
    return main(command.split())


def samples(folder):
    return np.fromfile(f"{folder}/station.sigmf-data", "<c8")


def error_db(signal, wanted):
    """Of the best fit over every delay and gain."""
    size = 2 * max(len(signal), len(wanted))
    match = np.fft.ifft(np.fft.fft(signal, size) * np.fft.fft(wanted, size).conj())
    share = np.abs(match).max() ** 2 / np.vdot(signal, signal).real / np.vdot(wanted, wanted).real
    return 10 * np.log10(max(1 - share, 1e-12))


@pytest.mark.parametrize("profile, mode, frames", [("ssb", 0, 3), ("ssb", 10, 3), ("small", 0, 7)])
def test_the_recording_and_the_log(profile, mode, frames):
    command = f"station --profile {profile} --user 2 --mode {mode} --seconds 5 --level 0"
    for options in "--out a", "--out b", "--out c --seed 1":
        assert bstr(f"{command} {options}") == 0
    recording = sigmf.fromfile("a/station")
    recording.validate()
    assert recording.get_global_field("core:datatype") == "cf32_le"
    assert recording.get_global_field("bstr:waveform_format") == 1 + (profile == "ssb")
    assert recording.get_captures()[0]["core:frequency"] == 16e6
    assert len(samples("a")) == frames * {"ssb": 16_000, "small": 13_120}[profile]
    assert 0.7 < np.abs(samples("a")).max() <= 1
    assert np.array_equal(samples("a"), samples("b")) and (samples("a") != samples("c")).any()
    sent = lines(Path("a/sent.jsonl"))
    assert [(line["user"], line["sequence"]) for line in sent] == [(2, n) for n in range(len(sent))]
    assert sent[-1]["frame"] == frames - 1


def test_audio_is_the_same_signal_in_upper_sideband():
    assert bstr("station --profile ssb --user 0 --out iq") == 0
    assert bstr("station --profile ssb --user 0 --audio --out sound") == 0
    with wave.open("sound/station.wav") as file:
        assert file.getparams()[:3] == (1, 2, 48_000)
        audio = np.frombuffer(file.readframes(file.getnframes()), "<i2") / 32768
    baseband = hilbert(audio) * np.exp(-2j * np.pi * 1500 / 48_000 * np.arange(len(audio)))
    assert error_db(baseband, resample(samples("iq"), 6 * len(samples("iq")))) < -40
    hertz, density = welch(audio, 48_000, "blackmanharris", 4800)
    assert density[hertz > 2900].max() < 10**-3.5 * density[abs(hertz - 1500) < 1000].mean()
    assert 0.8 < np.abs(audio).max() < 1


@pytest.mark.parametrize("rate", [8000, 44_100, 195_312.5, 250e3])
def test_a_tone_comes_out_at_its_place_however_the_input_is_cut(rate):
    tone = np.exp(2j * np.pi * 1100 / 8000 * np.arange(4000)).astype(np.complex64)
    upconverter = Upconverter(8000, 2800, Output(rate, -2000, level_db=-6))
    parts = [upconverter.push(part) for part in np.split(tone, [0, 1, 7, 400, 401, 2999])]
    output = np.concatenate([*parts, upconverter.push(upconverter.ending(100))])
    assert len(output) == upconverter.length(4100) and abs(output[-1]) < 1e-6
    middle = np.arange(len(output) // 8, 7 * len(output) // 8)
    steady = output[middle] * np.exp(2j * np.pi * 900 / rate * middle)
    assert abs(steady.mean()) == pytest.approx(10 ** (-6 / 20), rel=1e-3) and steady.std() < 5e-4


def receive(folder, profile="small", options=""):
    assert bstr(f"channel {folder} --profile {profile} --snr 30 --out air") == 0
    assert bstr(f"rx air --profile {profile} --out received {options}") == 0
    return json.loads(Path("received/report.json").read_text())


@pytest.mark.parametrize("size", [0, 12 * 188, 5000])
def test_standard_input_arrives_as_a_file(size):
    data = np.random.default_rng(0).bytes(size)
    words = ["station", "-", "--profile", "small", "--user", "1", "--out", "sent"]
    subprocess.run([*BSTR, *words], input=data, check=True, capture_output=True)
    assert receive("sent")["users"][1]["files"][0]["complete"]
    assert Path("received/users/user_001.bin").read_bytes() == data
    assert lines(Path("received/packets.jsonl")) == lines(Path("sent/sent.jsonl"))


def test_a_file_with_repair_survives_a_fade(capsys):
    pytest.importorskip("raptorq")
    Path("a.txt").write_bytes(data := np.random.default_rng(0).bytes(15_000))
    assert bstr("station a.txt --repair 30 --profile small --user 1 --out sent") == 0
    signal = samples("sent").reshape(10, -1)
    signal[2:4] = 0
    signal.tofile("sent/station.sigmf-data")
    (file,) = receive("sent")["users"][1]["files"]
    assert file["complete"] and Path("received", file["path"]).read_bytes() == data
    assert file["first_sequence"] == 0
    assert len(lines(Path("received/packets.jsonl"))) == 8 * 12
    assert '15000, "a.txt", complete' in capsys.readouterr().out
    assert bstr("rx air --profile small --out received --force") == 0
    assert len(lines(Path("received/files.jsonl"))) == 1


def test_two_transceivers_send_a_plain_and_a_repaired_file_in_their_own_modes():
    pytest.importorskip("raptorq")
    Path("file").write_bytes(data := np.random.default_rng(0).bytes(500))
    station = "station file --profile ssb --audio"
    assert bstr(f"{station} --user 0 --mode 3 --out a") == 0
    assert bstr(f"{station} --user 1 --mode 5 --repair 30 --out b") == 0
    report = receive("a b --user-start-s 2 --user-offset-hz 50 --audio-filter", "ssb")
    assert [Path(f"received/users/user_00{user}.bin").read_bytes() for user in (0, 1)] == [data] * 2
    assert all(user["files"][0]["complete"] for user in report["users"][:2])


def test_kissutil_talks_to_kissutil():
    kissutil, ports = program("kissutil", "direwolf"), (free_port(), free_port())
    frames = ["N0CALL>APRS,WIDE1-1:>hello", "N0CALL-7>TEST:" + "0123456789" * 24]

    def client(port):
        words = "stdbuf", "-oL", kissutil, "-v", "-h", "127.0.0.1", "-p", port
        return running(*words, stdin=subprocess.PIPE, errors="replace")

    words = f"station --profile small --user 2 --kiss {ports[0]} --out sent".split()
    with running(*BSTR, *words) as station, connect(ports[0]), client(ports[0]) as sender:
        log = Path("sent/sent.jsonl")

        def arrived(text):  # kissutil drops what it is given before it has connected
            print(text, file=sender.stdin, flush=True)
            size = Path("sent/station.sigmf-data").stat().st_size
            eventually(lambda: Path("sent/station.sigmf-data").stat().st_size > size + 110_000)
            return text[-6:].encode().hex() in log.read_text()

        eventually(Path("sent/station.sigmf-data").exists)
        for frame in frames:
            eventually(lambda frame=frame: arrived(frame))
        station.terminate()
        assert station.wait(60) == 0
    assert bstr("channel sent --profile small --snr 30 --out air") == 0
    words = f"rx air --profile small --out received --kiss {ports[1]}".split()
    with running(*BSTR, *words) as receiver:
        assert "waiting for a KISS client" in receiver.stderr.readline()
        with client(ports[1]) as listener:
            # On Debian 13 kissutil says that it is terminating, but hangs while its input is open.
            printed = takewhile(lambda line: "Terminating" not in line, listener.stdout)
            heard = [line.strip() for line in printed if line.startswith("[")]
        assert receiver.wait(60) == 0 and " messages" in receiver.stdout.read()
    assert list(dict.fromkeys(heard)) == [f"[2] {frame}" for frame in frames]
    assert len(lines(Path("received/messages.jsonl"))) == len(heard)
    assert not Path("received/users").exists()


def test_messages_left_over_are_counted():
    port = free_port()
    words = f"station --profile small --user 0 --kiss {port} --out sent".split()
    with running(*BSTR, *words) as station, connect(port) as client:
        client.sendall(kiss.encode(bytes(60_000)))
        eventually(lambda: Path("sent/sent.jsonl").exists() and Path("sent/sent.jsonl").read_text())
        station.terminate()
        assert "stopped with 1 message still to send" in station.stderr.read()


@pytest.mark.parametrize(
    "options, cause",
    [
        ("", "nowhere to go"),
        ("--sink audio", "add --transmit"),
        ("--sink zmq:5555 --rig 4532", "add --transmit"),
        ("--out o --rig 4532", "add --sink"),
        ("--sink uhd: --transmit", "names no device"),
        ("--sink soapy:x --transmit", "names no device"),
        ("--sink adio --transmit", "did you mean 'audio'"),
        ("--sink zmq:5555 --transmit --gain 3", "uhd or soapy"),
        ("--sink zmq:5555 --transmit --seconds 602", "the time limit is 600 s"),
        ("--sink zmq:5555 --transmit --time-limit nan", "time limit is nan"),
        ("--sink zmq:5555 --transmit --start 2020-01-01T00:00Z", "s from now"),
        ("--sink zmq:5555 --transmit --start 2030-01-01T00:00", "with its zone"),
        ("--out o --user 4", "give 0 to 3"),
        ("--out o --mode 11", "11"),
        ("--out o --seconds nan", "--seconds is nan"),
        ("--out o --seconds 86400 --audio", "12 hours"),
        ("--out o --level 3", "-100 to 0"),
        ("--out o --audio --profile small", "12 kHz wide"),
        ("--out o --centre 16.1M", "does not fit"),
        ("--out o --sample-rate 8001", "such as 8000"),
        ("--out o --repair 30", "protects a file"),
        ("--out o absent", "absent: No such file"),
        ("--out o .", "Is a directory"),
        ("--out o sent.jsonl --seconds 2", "needs 10.00 s"),
        ("--out o sent.jsonl --kiss 8001", "give one"),
        ("--out o --kiss x", "no address for KISS"),
        ("--out .", "exists"),
        ("--out . --force sent.jsonl", "both input and output"),
    ],
)
def test_a_mistake_is_one_line_and_writes_nothing(options, cause, capsys):
    Path("sent.jsonl").write_bytes(bytes(1000))
    assert bstr(f"station --profile ssb --user 0 {options}") == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert cause in line
    assert [path.stat().st_size for path in Path().iterdir()] == [1000]
