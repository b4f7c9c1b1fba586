"""Files cut into packets and put back together, with packets lost on the way."""

import dataclasses
import json

import numpy as np
import pytest
from gnuradio.bstr import load_profile
from gnuradio.bstr.payloads import Payloads
from gnuradio.bstr.phy.waveform.layout import layout_of
from gnuradio.bstr.phy.waveform.packets import random_packets
from gnuradio.bstr.results.packet_log import packet_lines
from gnuradio.bstr.results.user_files import UserFiles

LAYOUT = layout_of(load_profile("small"))
PACKET, FRAME = LAYOUT.payload_bytes, LAYOUT.payload_bytes * LAYOUT.codewords


def frames_of(folder, contents):
    paths = [folder / f"sent{user}" for user in range(len(contents))]
    for path, content in zip(paths, contents):
        path.write_bytes(content)
    return list(Payloads(LAYOUT, 4, 0, paths))


@pytest.mark.parametrize("size", [0, 1, PACKET - 1, PACKET, PACKET + 1, FRAME, 2 * FRAME + 7])
def test_a_file_comes_back_whole(tmp_path, size):
    content, files = np.random.default_rng(size).bytes(size), UserFiles(tmp_path, LAYOUT)
    for packets in frames_of(tmp_path, [content]):
        files.add(packets)
    assert [path.name for path in (tmp_path / "users").iterdir()] == ["user_000.bin"]
    assert (tmp_path / "users/user_000.bin").read_bytes() == content
    assert [file["complete"] for file in files.summary(0)["files"]] == [True]


@pytest.mark.parametrize("seed", range(30))
def test_every_byte_is_right_or_in_a_reported_hole(tmp_path, seed):
    rng, files = np.random.default_rng(seed), UserFiles(tmp_path, LAYOUT)
    contents = [rng.integers(1, 256, rng.integers(FRAME, 3 * FRAME), np.uint8) for _ in range(3)]
    loss = rng.choice([0.02, 0.3])
    for packets in frames_of(tmp_path, [content.tobytes() for content in contents]):
        files.add(packets.take(rng.random(len(packets)) > loss))
    for user, content in enumerate(contents):
        (file,) = files.summary(user)["files"]
        got, expected = np.fromfile(tmp_path / file["path"], np.uint8), content.copy()
        for hole in file["holes"]:
            expected[hole["offset"] :][: hole["bytes"]] = 0
        np.testing.assert_array_equal(got, expected[: len(got)])
        assert file["missing_bytes"] == np.sum(got == 0)
        assert file["end_lost"] == (len(got) < len(content))
        assert file["complete"] == np.array_equal(got, content)


def test_a_late_start_or_a_restart_begins_a_file_and_not_a_vast_hole(tmp_path):
    rng, files = np.random.default_rng(0), UserFiles(tmp_path, LAYOUT)
    wrapping = 2**32 // LAYOUT.codewords
    for index in (wrapping - 1, wrapping, wrapping + 1, 0):
        files.add(random_packets(LAYOUT, rng, index))
    listed = files.summary(1)["files"]
    assert [(file["path"], file["bytes"], file["missing_bytes"]) for file in listed] == [
        ("users/user_001.bin", 3 * FRAME, 0),
        ("users/user_001.2.bin", FRAME, 0),
    ]
    assert listed[0]["first_sequence"] == (wrapping - 1) * LAYOUT.codewords


def test_short_packets_join_without_padding_and_are_logged_as_json(tmp_path):
    rng, files = np.random.default_rng(1), UserFiles(tmp_path, LAYOUT)
    packets = random_packets(LAYOUT, rng, 0)
    packets = dataclasses.replace(packets, length=rng.choice([0, 5, PACKET], len(packets)))
    files.add(packets)
    own = packets.payloads()[: LAYOUT.codewords]
    assert (tmp_path / "users/user_000.bin").read_bytes() == b"".join(own)
    lines = map(json.loads, packet_lines(packets, 0).splitlines())
    assert [bytes.fromhex(line["payload"]) for line in lines] == packets.payloads()
