"""Files that are antennas, consecutive parts or both; their order and their time stamps."""

import struct

import numpy as np
import pytest
from gnuradio.bstr import InputError
from gnuradio.bstr.recordings import open_for_profile, open_recording
from recorders import RATE, chunk, noise, sigmf, wav

X = noise(900)
THIRDS = [slice(0, 300), slice(300, 600), slice(600, 900)]


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def at(seconds):
    return f"2026-01-01T10:00:{seconds:012.9f}Z"


@pytest.mark.parametrize(
    "names",
    [
        "take_000 take_001 take_002",
        "rec9 rec10 rec11",
        "take take-1 take-2",
        "SDRuno_20260101_235959Z SDRuno_20260102_000010Z SDRuno_20260102_000021Z",
        "morning afternoon evening",
    ],
)
def test_parts_that_each_hold_the_array_are_joined(names):
    paths = [wav(f"{name}.wav", X[part]) for name, part in zip(names.split(), THIRDS)]
    recording = open_for_profile("small", paths)
    assert np.array_equal(recording.read(), X) and recording.gaps == []
    assert len(recording.warnings) == 1 and "3 consecutive parts" in recording.warnings[0]


@pytest.mark.parametrize("pattern", ["ch{0}_{1:03}", "part{1}_{0}", "{0}-{1}", "t{1}_ant{0}"])
@pytest.mark.parametrize("each", [1, 4])
def test_each_antenna_or_radio_in_parts(pattern, each):
    for radio in range(8 // each):
        for number, part in enumerate(THIRDS):
            wav(f"{pattern.format(radio, number)}.wav", X[part, each * radio :][:, :each])
    assert np.array_equal(open_for_profile("small", ".").read(), X)


def test_antennas_chosen_from_parts_or_from_radios():
    parts = [wav(f"take{number}.wav", X[part]) for number, part in enumerate(THIRDS)]
    assert np.array_equal(open_for_profile("small", parts, antennas="7-0").read(), X[:, ::-1])
    radios = [wav(f"radio{number}.wav", X[part]) for number, part in enumerate(THIRDS)]
    recording = open_for_profile("small", radios, antennas="0-7")
    assert np.array_equal(recording.read(), X[:300]) and "--join" in recording.warnings[0]
    with pytest.raises(InputError, match="consecutive parts, give --join"):
        open_for_profile("small", radios)
    assert np.array_equal(open_for_profile("small", radios, join=True).read(), X)


def test_a_missing_or_empty_part_is_named():
    paths = [wav(f"take{number}.wav", X[part]) for number, part in zip((0, 1, 3), THIRDS)]
    with open("take4.wav", "wb") as file, open(paths[0], "rb") as first:
        file.write(first.read(40) + bytes(4))
    warnings = " ".join(open_for_profile("small", ".").warnings)
    assert "number 2 seems to be missing" in warnings and "take4.wav holds no samples" in warnings


def test_raw_parts_cut_within_samples():
    for name, start in zip(("xaa", "xab", "xac"), range(0, X.nbytes, 20_001)):
        with open(name, "wb") as file:
            file.write(X.tobytes()[start : start + 20_001])
    assert np.array_equal(open_for_profile("small", "x*", "cf32", join=True).read(), X)


@pytest.mark.parametrize("stamp", ["global_index", "offset", "datetime"])
def test_stamps_order_parts_and_show_their_gaps(stamp):
    for name, part, start in zip("cab", THIRDS, (16, 316, 616 + 2 * RATE)):
        value = at(start / RATE) if stamp == "datetime" else start
        sigmf(name, X[part], **{"top": {stamp: value}} if stamp == "offset" else {stamp: value})
    recording = open_recording(".")
    assert recording.gaps == [(600 + 2 * RATE, 2 * RATE)]
    assert np.array_equal(np.concatenate([block.samples for block in recording.blocks()]), X)


def test_parts_whose_clock_jitters_or_that_overlap():
    jittering = [sigmf(f"a{n}", X[THIRDS[n]], datetime=at(0.03 * n)) for n in range(3)]
    overlapping = [sigmf(f"b{n}", X[n : n + 460], global_index=n) for n in (0, 440)]
    for paths in jittering, overlapping:
        assert np.array_equal(open_recording(paths).read(), X)


def test_parts_at_different_rates_are_refused():
    with pytest.raises(InputError, match="consecutive parts must come from one recording"):
        open_for_profile("small", [wav("take0.wav", X), wav("take1.wav", X, 48_000)])


def spectravue(start):
    time = struct.pack("<8H", 2026, 1, 4, 1, 10, 0, 0, start // 16)
    return chunk(b"auxi", time + time + struct.pack("<I", 16_000_000) + bytes(128))


def broadcast(start):
    return chunk(b"bext", bytes(320) + b"2026-01-0110:00:00" + struct.pack("<Q", 10**8 + start))


@pytest.mark.parametrize(
    "save",
    [
        lambda name, x, start: sigmf(name, x, datetime=at(start / RATE)),
        lambda name, x, start: sigmf(name, x, datetime=at(start / RATE), global_index=0),
        lambda name, x, start: sigmf(name, x, {"offset": start}),
        lambda name, x, start: wav(f"{name}.wav", x, before=spectravue(start)),
        lambda name, x, start: wav(f"{name}.wav", x, before=broadcast(start)),
    ],
)
def test_antennas_are_aligned_by_their_start_times(save):
    paths = [save(f"ch{m}", X[16 * (m % 3) :, m], 16 * (m % 3)) for m in range(8)]
    recording = open_for_profile("small", paths)
    assert np.array_equal(recording.read(), X[32:]) and "32 samples apart" in recording.warnings[0]


def test_antennas_stamped_as_they_were_saved_start_together():
    paths = [sigmf(f"ch{m}", X[:, m], datetime=at(m)) for m in range(8)]
    for recording in open_for_profile("small", paths), open_recording(paths):
        assert np.array_equal(recording.read(), X) and "core:datetime" in recording.warnings[0]


@pytest.mark.parametrize(
    "typed, advice",
    [
        ([11, 10, 2, 1], "--reverse"),
        ([2, 11, 1, 10], "--antennas 1,3,0,2"),
        ([1, 2, 10, 11], None),
        ([1, 10, 11, 2], None),  # as shells expand ch*
        ([10, 11, 1, 2], None),
    ],
)
def test_sorting_is_reported_if_it_changes_a_typed_order(typed, advice):
    for column, number in enumerate(sorted(typed)):
        X[:, column].tofile(f"ch{number}.cf32")
    recording = open_recording([f"ch{number}.cf32" for number in typed])
    assert np.array_equal(recording.read(), X[:, :4])
    assert [text.rpartition("give ")[2] for text in recording.warnings] == [advice] * bool(advice)
