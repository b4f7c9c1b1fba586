"""What real recorders leave: labels in names and chunks, files never closed, pipes."""

import gzip
import os
import subprocess
import sys
import tarfile
import threading

import numpy as np
import pytest
from gnuradio.bstr import InputError
from gnuradio.bstr.recordings import copies, open_for_profile, open_recording
from recorders import chunk, digital_rf, file_meta_sink, noise, shorts, sigmf, wav

X = noise(900)


@pytest.mark.parametrize(
    "name, centre, rate",
    [
        ("baseband_15990000Hz_12-00-00_01-01-2026.cf32", 15.99e6, None),
        ("HDSDR_20260101_120000Z_15990kHz_RF.cf32", 15.99e6, None),
        ("01-Jan-2026 120000.012 15.990MHz.cf32", 15.99e6, None),
        ("iq_15,99 MHz_48kHz.cf32", 15.99e6, None),
        ("2026-01-01_12-00-00_48000SPS_15990000Hz.cf32", 15.99e6, 48e3),
        ("gqrx_20260101_120000_15990000_48000_fc.raw", 15.99e6, 48e3),
        ("g001_15.99M_250k.cf32", 15.99e6, 250e3),
        ("offset_45Hz_20260101_120000.cf32", None, None),
    ],
)
def test_centre_and_rate_in_a_name(tmp_path, name, centre, rate):
    X.tofile(tmp_path / name)
    recording = open_recording(tmp_path / name, channels=8)
    assert (recording.centre_hz, recording.sample_rate) == (centre, rate)
    assert ["from its name" in note for note in recording.notes] == [True] * bool(centre)
    told = open_recording(tmp_path / name, None, 8, 96e3, 7e6)
    assert (told.centre_hz, told.sample_rate, told.notes, told.warnings) == (7e6, 96e3, [], [])


def test_a_name_yields_to_the_file_and_to_the_profile(tmp_path):
    assert open_recording(sigmf(tmp_path / "15990kHz", X)).centre_hz == 16e6
    recording = open_for_profile("small", wav(tmp_path / "dipoles_7MHz.wav", X))
    assert np.array_equal(recording.read(), X) and "too far" in recording.warnings[0]


@pytest.mark.parametrize("encoding", ["utf-16-le", "utf-16", "utf-8"])
@pytest.mark.parametrize("place", ["before", "after"])
def test_xml_auxi_chunk(tmp_path, encoding, place):
    xml = (
        f'<?xml version="1.0"?><SDR-XML-Root><Definition Folder="R&D" TimeZoneInfo="{"A" * 300}" '
        'RadioCenterFreq="15990000" UTCSeconds="1767261600"/></SDR-XML-Root>\0'
    )
    path = wav(tmp_path / "7MHz.wav", X, **{place: chunk(b"auxi", xml.encode(encoding))})
    recording = open_recording(path)
    assert (recording.centre_hz, recording.start_time) == (15.99e6, "2026-01-01T10:00:00Z")
    assert np.array_equal(recording.read(), X) and recording.warnings == []


@pytest.mark.parametrize("stated", [0, 1600, 0xFFFFFFFF])
@pytest.mark.parametrize("size", [3 << 30, 9 << 29])
def test_large_unclosed_wav_whose_samples_spell_a_chunk(tmp_path, stated, size):
    values = np.tile(np.frombuffer(b"xvzu~\x82\x7f\x81", "u1"), (200, 2))
    os.truncate(wav(tmp_path / "a.wav", values, stated=stated), 44 + size)
    assert open_recording(tmp_path / "a.wav").samples == size // 16


def test_an_unknown_chunk_after_the_samples_is_not_samples(tmp_path):
    path = wav(
        tmp_path / "a.wav", X, after=chunk(b"note", b"odd") + b"\0" + chunk(b"more", bytes(64))
    )
    assert np.array_equal(open_recording(path).read(), X)


@pytest.mark.parametrize("detached", [False, True])
@pytest.mark.parametrize("vector", [16, 1])
def test_format_overrules_the_real_mark_of_a_file_meta_sink(tmp_path, vector, detached):
    small = (shorts(X) // 128).astype("i1")
    for name, values, expected in [
        ("ci16", shorts(X), X),
        ("cf32", X.view("f4"), X),
        ("ci8", small, (small / 128).view("c16")),
    ]:
        path = file_meta_sink(tmp_path / name, values, vector, detached)
        recording = open_for_profile("small", path, name)
        assert np.array_equal(recording.read(), expected) and recording.warnings == []
        with pytest.raises(InputError, match=f"give --format {name}"):
            open_for_profile("small", path)


@pytest.mark.parametrize("continuous", [True, False])
@pytest.mark.parametrize("count", [900, 200])
def test_unfinished_digital_rf_file(tmp_path, continuous, count):
    last = digital_rf(tmp_path / "ch0", X[:count], milliseconds=25, is_continuous=continuous)
    recording = open_recording(tmp_path)
    assert np.array_equal(recording.read(), X[:count]) and "never closed" in recording.warnings[0]
    os.truncate(last, 1000)
    if count == 200:
        with pytest.raises(InputError, match="never closed and cannot be read"):
            open_recording(tmp_path)
    else:
        recording = open_recording(tmp_path)
        assert np.array_equal(recording.read(), X[:800]) and "left out" in recording.warnings[0]


def test_one_antenna_after_another(tmp_path):
    np.ascontiguousarray(X.T).tofile(tmp_path / "a.cf32")
    assert np.array_equal(open_for_profile("small", tmp_path / "a.cf32", planar=True).read(), X)
    os.truncate(tmp_path / "a.cf32", X.nbytes - 8)
    with pytest.raises(InputError, match="8 equal channels"):
        open_for_profile("small", tmp_path / "a.cf32", planar=True)


def test_fifos_that_one_program_fills_in_turn(tmp_path):
    samples, paths = noise(40_000, 3), [tmp_path / f"ch{m}.cf32" for m in range(3)]

    def write():
        files = [path.open("wb", buffering=0) for path in paths]
        for piece in np.split(samples, 40):
            for file, column in zip(files, piece.T):
                file.write(column.tobytes())
        for file in files:
            file.close()

    for path in paths:
        os.mkfifo(path)
    threading.Thread(target=write, daemon=True).start()
    assert np.array_equal(open_recording(paths).read(), samples)


def through_a_pipe(data, **options):
    reading, writing = os.pipe()

    def write():
        with open(writing, "wb") as pipe:
            pipe.write(data)

    threading.Thread(target=write, daemon=True).start()
    try:
        return open_for_profile("small", f"/dev/fd/{reading}", **options)
    finally:
        os.close(reading)


def test_formats_that_describe_themselves_through_a_pipe(tmp_path):
    wav(tmp_path / "a.wav", X, stated=0xFFFFFFFF)
    np.save(tmp_path / "a.npy", X.T.copy())
    sigmf(tmp_path / "a", X)
    with tarfile.open(tmp_path / "a.sigmf", "w") as archive:
        for name in "a.sigmf-meta", "a.sigmf-data":
            archive.add(tmp_path / name, name)
    for name in "a.wav", "a.npy", "a.sigmf":
        assert np.array_equal(through_a_pipe((tmp_path / name).read_bytes()).read(), X)
    for data, message in (b"", "is empty"), (gzip.compress(X.tobytes()), "through gzip -dc"):
        with pytest.raises(InputError, match=message):
            through_a_pipe(data, format="cf32")


def test_a_fifo_that_nobody_writes_does_not_hang(tmp_path, monkeypatch):
    monkeypatch.setattr(copies, "_WRITER_SECONDS", 0)
    os.mkfifo(tmp_path / "a.cf32")
    with pytest.raises(InputError, match="check the program that writes it"):
        open_recording(tmp_path / "a.cf32")


def test_an_endless_pipe_stops_before_the_disk_is_full(monkeypatch):
    monkeypatch.setattr(copies.shutil, "disk_usage", lambda _: type("", (), {"free": 1 << 23}))
    endless = [sys.executable, "-c", "import os\nwhile True: os.write(1, bytes(1 << 16))"]
    with subprocess.Popen(endless, stdout=subprocess.PIPE) as writer:
        recording = open_recording(f"/dev/fd/{writer.stdout.fileno()}", "cf32", 8)
        writer.kill()
    assert 1 << 15 < recording.samples <= 1 << 16 and "TMPDIR" in recording.warnings[-1]
