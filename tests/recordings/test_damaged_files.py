"""Every reader, on files cut or damaged anywhere: true samples or one line, in little memory."""

import tarfile
import tracemalloc
import zipfile
from typing import NamedTuple

import numpy as np
import pytest
import recorders
from gnuradio.bstr import InputError
from gnuradio.bstr.recordings import open_recording
from hypothesis import given, settings
from hypothesis import strategies as st

X = recorders.noise(300, 4)
seeded = settings(max_examples=25, derandomize=True, database=None, deadline=None)
MOST_BYTES, MOST_SAMPLES = 32 << 20, 100 * len(X)


class Saved(NamedTuple):
    name: str  # to open
    victim: str = ""  # a pattern for the file to damage, if that is another
    checked: bool = False  # a checksum covers the samples


def raw(folder):
    X.tofile(folder / "a.cf32")
    return Saved("a.cf32")


def wav(folder):
    auxi = recorders.chunk(b"auxi", '<a RadioCenterFreq="16000000"/>'.encode("utf-16-le"))
    recorders.wav(folder / "a.wav", X, before=auxi, after=recorders.chunk(b"LIST", b"INFO"))
    return Saved("a.wav")


def rf64(folder):
    soundfile = pytest.importorskip("soundfile")
    soundfile.write(folder / "a.wav", recorders.shorts(X), 16000, "PCM_24", format="RF64")
    return Saved("a.wav")


def sigmf_data(folder):
    recorders.sigmf(folder / "a", X, datetime="2026-01-01T10:00:00.5Z", global_index=7)
    return Saved("a", "a.sigmf-data")


def sigmf_metadata(folder):
    return sigmf_data(folder)._replace(victim="a.sigmf-meta")


def sigmf_collection(folder):
    for name, columns in zip("ab", np.hsplit(X, 2)):
        recorders.sigmf(folder / name, columns)
    text = '{"collection": {"core:streams": [{"name": "a"}, {"name": "b"}]}}'
    (folder / "c.sigmf-collection").write_text(text)
    return Saved("c.sigmf-collection")


def sigmf_tar(folder, suffix=""):
    sigmf_data(folder)
    with tarfile.open(folder / f"b.sigmf{suffix}", f"w:{suffix[1:]}") as archive:
        for name in "a.sigmf-meta", "a.sigmf-data":
            member = tarfile.TarInfo(name)
            member.size = (folder / name).stat().st_size
            with (folder / name).open("rb") as file:
                archive.addfile(member, file)
    return Saved(f"b.sigmf{suffix}", checked=bool(suffix))


def sigmf_gzip(folder):
    return sigmf_tar(folder, ".gz")


def sigmf_xz(folder):
    return sigmf_tar(folder, ".xz")


def sigmf_zip(folder):
    sigmf_data(folder)
    with zipfile.ZipFile(folder / "b.sigmf.zip", "w") as archive:
        for name in "a.sigmf-meta", "a.sigmf-data":
            archive.writestr(
                zipfile.ZipInfo(name), (folder / name).read_bytes(), zipfile.ZIP_DEFLATED
            )
    return Saved("b.sigmf.zip", checked=True)


def gnuradio(folder):
    recorders.file_meta_sink(folder / "a.dat", X, 4, segment=120)
    return Saved("a.dat")


def gnuradio_header(folder):
    recorders.file_meta_sink(folder / "a.dat", X, 4, detached=True, segment=120)
    return Saved("a.dat", "a.dat.hdr")


def digital_rf_data(folder):
    recorders.digital_rf(folder / "ch0", X, milliseconds=10)
    return Saved("ch0", "ch0/*/rf@*.h5")


def digital_rf_unfinished(folder):
    return digital_rf_data(folder)._replace(victim="ch0/*/tmp.rf@*.h5")


def digital_rf_properties(folder):
    return digital_rf_data(folder)._replace(victim="ch0/drf_properties.h5")


def saver(name, save, checked=False):
    def write(folder):
        save(folder / name)
        return Saved(name, checked=checked)

    return pytest.param(write, id=name)


FORMATS = [
    *(raw, wav, rf64, sigmf_data, sigmf_metadata, sigmf_collection),
    *(sigmf_tar, sigmf_gzip, sigmf_xz, sigmf_zip, gnuradio, gnuradio_header),
    *(digital_rf_data, digital_rf_unfinished, digital_rf_properties),
    saver("rows.npy", lambda path: np.save(path, X)),
    saver("planes.npy", lambda path: np.save(path, X.T.copy())),
    saver("plain.npz", lambda path: np.savez(path, x=X, fs=16000)),
    saver("packed.npz", lambda path: np.savez_compressed(path, x=X, fs=16000), True),
    saver("v6.mat", lambda path: recorders.matlab_6(path, s={"x": X, "fs": 16000})),
    saver("v7.mat", lambda path: recorders.matlab_7(path, x=X, fs=16000), True),
    saver("v73.mat", lambda path: recorders.matlab_73(path, x=X, fs=16000)),
]


class Subject:
    def __init__(self, folder, save):
        self.saved = save(folder)
        self.path = folder / self.saved.name
        (self.victim,) = folder.glob(self.saved.victim or self.saved.name)
        self.whole = self.victim.read_bytes()
        assert np.array_equal(self.read(self.whole)[1], X)

    def places(self):
        """Anywhere, but headers and trailers are more interesting than samples."""
        size = len(self.whole)
        ends = st.integers(0, min(size, 250) - 1)
        return st.one_of(st.integers(0, size - 1), ends, ends.map(lambda n: size - 1 - n))

    def read(self, content):
        """The recording and its samples, or nothing after an error of one line."""
        self.victim.unlink()  # HDF5 would serve a file that it has open from its cache
        self.victim.write_bytes(content)
        tracemalloc.start()
        try:
            recording = open_recording(
                self.path, channels=4 if self.path.suffix == ".cf32" else None
            )
            assert recording.samples < MOST_SAMPLES
            blocks = [block.samples for block in recording.blocks(size=len(X))]
            return recording, np.concatenate(blocks or [X[:0]])
        except InputError as error:
            assert "\n" not in str(error) and self.path.parent.name in str(error)
            return None, None
        finally:
            peak = tracemalloc.get_traced_memory()[1]
            tracemalloc.stop()
            assert peak < MOST_BYTES


@pytest.fixture(scope="module", params=FORMATS)
def subject(request, tmp_path_factory):
    return Subject(tmp_path_factory.mktemp("damaged"), request.param)


@seeded
@given(data=st.data())
def test_a_cut_file_gives_true_samples(subject, data):
    length = data.draw(subject.places())
    recording, samples = subject.read(subject.whole[:length])
    if recording is not None and len(samples):
        first_file_lost = "is damaged; it is left out" in " ".join(recording.warnings)
        assert np.array_equal(samples, X[-len(samples) :] if first_file_lost else X[: len(samples)])
        # Bare samples, or whole segments, cut exactly between two look like a shorter file.
        seamless = recording.format in ("raw", "SigMF") and length % X[0].nbytes == 0
        assert len(samples) == len(X) or recording.warnings or seamless or len(samples) % 120 == 0


@seeded
@given(data=st.data())
def test_damage_gives_samples_or_one_line(subject, data):
    start = data.draw(subject.places())
    patch = data.draw(st.one_of(st.binary(min_size=1, max_size=4), st.just(b"\xff" * 4)))
    content = bytearray(subject.whole)
    content[start : start + len(patch)] = patch[: len(content) - start]
    recording, samples = subject.read(content)
    if recording is None:
        return
    assert samples.shape == (recording.samples, recording.channels)
    if subject.saved.checked:
        assert np.array_equal(samples, X[: len(samples)])
    stored = subject.whole.find(X[:20].tobytes())
    if 0 <= stored <= start < stored + X[:19].nbytes:  # Damaged samples harm no others.
        assert (
            samples.shape == X.shape and np.count_nonzero(samples.view("u8") != X.view("u8")) <= 2
        )
