"""The writer's files, read by the sigmf package, after a kill and on a full disk."""

import contextlib
import errno
import resource
import signal
import subprocess
import sys

import numpy as np
import pytest
import sigmf
from gnuradio.bstr import InputError
from gnuradio.bstr.recordings import SigmfWriter, open_recording

SAMPLES = np.arange(4000, dtype="f4").view("c8").reshape(-1, 2)


@contextlib.contextmanager
def disk_of(size):
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


@pytest.mark.filterwarnings("error:Found undeclared")
def test_valid_sigmf_with_gaps(tmp_path):
    with SigmfWriter(tmp_path / "new/a", 2, 16000, 16e6, {"bstr:seed": 3}) as writer:
        writer.gap(5)
        writer.write(SAMPLES[:100])
        writer.gap(3)
        writer.gap(4)
        writer.write(SAMPLES[100:200])
        writer.gap(-1)
        writer.write(SAMPLES[200:])
        writer.gap(9)
    theirs = sigmf.fromfile(writer.meta_path)
    theirs.validate()
    assert np.array_equal(theirs.read_samples().reshape(-1, 2), SAMPLES)
    assert [capture["core:global_index"] for capture in theirs.get_captures()] == [0, 107, 207]
    ours = open_recording(writer.data_path)
    assert (ours.gaps, ours.centre_hz, ours.warnings) == ([(107, 7), (207, -1)], 16e6, [])
    assert ours.metadata["bstr:waveform_format"] == 1 and ours.metadata["bstr:seed"] == 3


def test_a_copy_cut_between_two_samples_is_noticed(tmp_path):
    with SigmfWriter(tmp_path / "a", 2, 16000) as writer:
        writer.write(SAMPLES)
    writer.data_path.write_bytes(SAMPLES[:600].tobytes())
    assert "describes 1000 samples and it holds 600" in open_recording(tmp_path / "a").warnings[0]


def test_readable_after_a_kill(tmp_path):
    script = (
        "import os, sys, numpy; from gnuradio.bstr.recordings import SigmfWriter\n"
        "writer = SigmfWriter(sys.argv[1], 2, 16000)\n"
        "writer.write(numpy.ones((10, 2))); writer.gap(5); writer.write(numpy.ones((3, 2)))\n"
        "os.kill(os.getpid(), 9)"
    )
    done = subprocess.run([sys.executable, "-c", script, tmp_path / "a"], timeout=60, check=False)
    assert done.returncode == -signal.SIGKILL
    sigmf.fromfile(tmp_path / "a").validate()
    recording = open_recording(tmp_path / "a")
    assert (recording.samples, recording.gaps, recording.warnings) == (13, [(15, 5)], [])


def test_full_disk_keeps_every_whole_sample(tmp_path):
    writer = SigmfWriter(tmp_path / "a", 2, 16000)
    with (
        disk_of(16 * 700 + 5),
        pytest.raises(OSError, match="first 700 samples are kept") as caught,
    ):
        writer.write(SAMPLES)
    writer.close()
    assert caught.value.errno == errno.EFBIG
    recording = open_recording(tmp_path / "a")
    assert np.array_equal(recording.read(), SAMPLES[:700]) and not recording.warnings


def test_full_disk_while_noting_a_gap_leaves_valid_metadata(tmp_path):
    writer = SigmfWriter(tmp_path / "a", 2, 16000)
    with disk_of(2000), pytest.raises(OSError, match="are kept"):
        for sample in SAMPLES:
            writer.write(sample[None])
            writer.gap(1)
    sigmf.fromfile(tmp_path / "a").validate()
    assert np.array_equal(open_recording(tmp_path / "a").read()[::2], SAMPLES[: writer.samples])
    assert writer.samples > 10


def test_existing_files_are_kept_unless_forced(tmp_path):
    (tmp_path / "a.sigmf-data").write_bytes(b"precious")
    with pytest.raises(InputError, match="--force"):
        SigmfWriter(tmp_path / "a", 2, 16000)
    with pytest.raises(InputError, match="not valid SigMF"):
        SigmfWriter(tmp_path / "a", 2, 16000, None, {"core:author": 5}, force=True)
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"precious"]
    with SigmfWriter(tmp_path / "a.sigmf-meta", 2, 16000, force=True) as writer:
        writer.write(SAMPLES)
    assert writer.data_path.read_bytes() == SAMPLES.tobytes()


def test_writing_goes_on_after_the_length_was_noted(tmp_path):
    """As BSTR Recording Sink does when its flowgraph is locked, or started again."""
    with SigmfWriter(tmp_path / "a", 2, 16000) as writer:
        for _ in range(2):
            writer.write(SAMPLES)
            writer._note_length()
            writer.gap(5)
        writer.write(SAMPLES)
        sigmf.fromfile(tmp_path / "a").validate()
    assert open_recording(tmp_path / "a").span == 3 * len(SAMPLES) + 10
