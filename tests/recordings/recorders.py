"""Writes samples as other programs do, with their own libraries wherever they have one."""

import json
import struct

import numpy as np
import scipy.io

RATE, CARRIER = 16_000, 16e6


def noise(count=1000, channels=8, seed=0):
    """Whole multiples of 2^-15, which every format here holds exactly."""
    values = np.random.default_rng(seed).integers(-9000, 9000, (count, 2 * channels))
    return (values / 32768).astype("f4").view("c8")


def shorts(samples):
    pairs = np.ascontiguousarray(samples.reshape(len(samples), -1), "c8").view("f4")
    return np.round(pairs * 32768).astype("<i2")


def sigmf(base, samples, top=(), rate=RATE, **capture):
    samples = np.asarray(samples, "c8").reshape(len(samples), -1)
    samples.tofile(f"{base}.sigmf-data")
    top = {
        "datatype": "cf32_le",
        "num_channels": samples.shape[1],
        "sample_rate": rate,
        **dict(top),
    }
    capture = {"sample_start": top.get("offset", 0), "frequency": CARRIER, **capture}
    top, capture = ({f"core:{k}": v for k, v in part.items()} for part in (top, capture))
    with open(f"{base}.sigmf-meta", "w") as file:
        json.dump({"global": top, "captures": [capture], "annotations": []}, file)
    return f"{base}.sigmf-meta"


def chunk(name, body, size=None):
    return name + struct.pack("<I", len(body) if size is None else size) + body


def wav(path, values, rate=RATE, before=b"", after=b"", stated=None):
    values = shorts(values) if values.dtype.kind == "c" else values
    row = values[0].nbytes
    form = struct.pack("<HHIIHH", 1, values.shape[1], rate, rate * row, row, 8 * values.itemsize)
    data = chunk(b"data", values.tobytes(), stated)
    with open(path, "wb") as file:
        file.write(chunk(b"RIFF", b"WAVE" + chunk(b"fmt ", form) + before + data + after))
    return str(path)


def matlab_7(path, **variables):
    scipy.io.savemat(path, variables, do_compression=True)


def matlab_6(path, **variables):
    scipy.io.savemat(path, variables)


def matlab_73(path, **variables):
    """HDF5 after a 512-byte header, with the axes reversed and complex numbers as records."""
    import h5py

    with h5py.File(path, "w", userblock_size=512) as file:
        for name, value in variables.items():
            value = np.ascontiguousarray(np.atleast_2d(value).T)
            if value.dtype.kind == "c":
                value = value.view([("real", value.real.dtype), ("imag", value.real.dtype)])
            file.create_dataset(name, data=value, compression="gzip", track_times=False)
    with open(path, "r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(116) + bytes(8) + b"\0\2IM")


def file_meta_sink(path, values, vector, detached=False, segment=301):
    """As GRC sets the block up, which marks only complex floats as complex."""
    import pmt
    from gnuradio import blocks, gr

    values.tofile(f"{path}.in")
    size, kind = vector * values.itemsize, values.dtype.str[1:]
    types = {"i2": blocks.GR_FILE_SHORT, "i1": blocks.GR_FILE_BYTE, "u1": blocks.GR_FILE_BYTE}
    stored = types.get(kind, blocks.GR_FILE_FLOAT)
    sink = blocks.file_meta_sink(
        size, str(path), RATE, 1, stored, kind == "c8", segment, pmt.make_dict(), detached
    )
    graph = gr.top_block()
    graph.connect(blocks.file_source(size, f"{path}.in"), sink)
    graph.run()
    sink.close()
    return path


def digital_rf(folder, samples, unfinished=True, milliseconds=1000, **options):
    """Returns its last file."""
    import pytest

    package = pytest.importorskip("digital_rf")
    folder.mkdir(parents=True)
    options |= {"num_subchannels": samples.shape[1], "marching_periods": False}
    with package.DigitalRFWriter(
        str(folder), "c8", 3600, milliseconds, 1_750_000_000 * RATE, RATE, 1, "id", **options
    ) as writer:
        writer.rf_write(samples)
    last = max(folder.glob("*/rf@*.h5"))
    return last.rename(last.with_name(f"tmp.{last.name}")) if unfinished else last


def delayed(samples, lags):
    out = np.zeros_like(samples)
    for antenna, lag in enumerate(lags):
        out[lag:, antenna] = samples[: len(samples) - lag, antenna]
    return out


def widened(samples, up, offset_hz):
    """From a faster radio that is tuned ``offset_hz`` below the carrier."""
    import scipy.signal

    wide = scipy.signal.resample_poly(samples, up, 1, axis=0, window=("kaiser", 9))
    wide = wide * np.exp(2j * np.pi * offset_hz / (up * RATE) * np.arange(len(wide)))[:, None]
    return (wide + 0.2 * wide.std() * noise(len(wide), wide.shape[1])).astype("c8")
