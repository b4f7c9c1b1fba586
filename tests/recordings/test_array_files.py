"""Arrays as NumPy, SciPy, MATLAB and h5py save them."""

import tracemalloc
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
from gnuradio.bstr import InputError
from gnuradio.bstr.recordings import open_for_profile, open_recording
from recorders import matlab_6, matlab_7, matlab_73, noise, shorts

X = noise(700)
PAIRS = shorts(X).reshape(-1, 8, 2)


def hdf5(path, **variables):
    with h5py.File(path, "w") as file:
        file.update(variables)


SAVERS = {
    "a.npz": np.savez,
    "packed.npz": np.savez_compressed,
    "v6.mat": matlab_6,
    "v7.mat": matlab_7,
    "v73.mat": matlab_73,
    "a.h5": hdf5,
}
SHAPES = {
    "samples first": X,
    "antennas first": np.ascontiguousarray(X.T),
    "doubles": X.T.astype("c16"),
    "spare axis": X[None],
    "pairs last": PAIRS,
    "pairs first": np.ascontiguousarray(PAIRS.T),
    "pairs between": PAIRS.transpose(0, 2, 1) / 32768,
}


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("name", ["a.npy", *SAVERS])
def test_every_container_and_shape(tmp_path, name, shape):
    SAVERS.get(name, lambda path, x: np.save(path, x))(tmp_path / name, x=SHAPES[shape])
    recording = open_for_profile("small", tmp_path / name)
    assert np.array_equal(recording.read(), X) and recording.warnings == []
    assert np.array_equal(recording.read(123, 456), X[123:456])
    assert ["no sample rate" in recording.notes[0], "no centre" in recording.notes[1]] == [True] * 2


@pytest.mark.parametrize(
    "array, format",
    [
        (X.astype(">c16"), None),
        (shorts(X).view([("re", "i2"), ("im", "i2")]), None),
        (PAIRS[..., ::-1].copy().view([("Q", "i2"), ("I", "i2")]), None),
        ((PAIRS.astype("i4") + 32768).astype("u2"), None),
        (shorts(X), "ci16"),
    ],
)
def test_numpy_types_under_any_name(tmp_path, array, format):
    with open(tmp_path / "a.bin", "wb") as file:
        np.save(file, array)
    assert np.array_equal(open_recording(tmp_path / "a.bin", format).read(), X)


@pytest.mark.parametrize("name", SAVERS)
def test_the_samples_are_found_among_other_variables(tmp_path, name):
    others = {"t": np.arange(700.0), "Fs": 48e3, "center_freq": 16.01e6, "taps": np.ones(9, "c8")}
    antennas = {f"ch{8 + m}": X[:, m] for m in range(8)}
    for variables in {"rx": X}, {"I": X.real, "Q": X.imag}, antennas:
        SAVERS[name](tmp_path / name, **others, **variables)
        recording = open_recording(tmp_path / name)
        assert np.array_equal(recording.read(), X)
        assert (recording.sample_rate, recording.centre_hz) == (48e3, 16.01e6)
    SAVERS[name](tmp_path / name, before=2 * X, after=X)
    assert np.array_equal(open_recording(f"{tmp_path / name}:after").read(), X)
    for suffix, message in ("", "name one as FILE:NAME"), (":later", "has no array 'later'"):
        with pytest.raises(InputError, match=message):
            open_recording(f"{tmp_path / name}{suffix}")


def test_a_matlab_structure_beside_text_and_cells(tmp_path):
    cell = np.array([1, "a"], object)
    matlab_7(tmp_path / "a.mat", note="text", cell=cell, capture={"fs": 8000, "iq": X})
    recording = open_recording(tmp_path / "a.mat")
    assert np.array_equal(recording.read(), X) and recording.sample_rate == 8000


@pytest.mark.parametrize("name", ["complex_6.1_SOL2", "complex_7.4_GLNX86", "matrix_7.4_GLNX86"])
def test_files_by_matlab_itself(name):
    """Big-endian, compressed, and doubles stored as bytes."""
    path = Path(scipy.io.__file__).parent / f"matlab/tests/data/test{name}.mat"
    if not path.exists():
        pytest.skip("this SciPy comes without its test data")
    (expected,) = (value for key, value in scipy.io.loadmat(path).items() if key[0] != "_")
    assert np.allclose(open_recording(path).read(), expected.T)


def test_a_file_for_each_antenna_in_a_folder(tmp_path):
    for antenna in range(8):
        np.save(tmp_path / f"ch{antenna}", X[:, antenna])
    assert np.array_equal(open_for_profile("small", tmp_path).read(), X)


@pytest.mark.parametrize(
    "array, message",
    [
        (np.array([{"a": 1}]), "no numeric array"),
        (np.zeros((0, 8), "c8"), "no numeric array"),
        (X.reshape(7, 100, 8), r"shape \(7, 100, 8\)"),
        (shorts(X), "give --format ci16"),
    ],
)
def test_other_arrays_are_named(tmp_path, array, message):
    np.save(tmp_path / "a.npy", array)
    with pytest.raises(InputError, match=message):
        open_for_profile("small", tmp_path / "a.npy")


@pytest.mark.parametrize("name", ["packed.npz", "v7.mat", "v73.mat"])
def test_memory_does_not_follow_the_length(tmp_path, name):
    SAVERS[name](tmp_path / name, x=np.zeros((8, 1 << 19), "c8"))
    tracemalloc.start()
    count = sum(len(block.samples) for block in open_recording(tmp_path / name).blocks())
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert count == 1 << 19 and peak < 20 << 20
