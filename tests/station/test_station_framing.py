"""Messages and files through packets, with packets lost, repeated and damaged on the way."""

import dataclasses
import hashlib
import itertools
import math
import sys
import zlib
from importlib.util import find_spec

import numpy as np
import pytest
from gnuradio.bstr import InputError
from gnuradio.bstr.phy.transmitter import StationTransmitter
from gnuradio.bstr.phy.waveform.layout import layout_of
from gnuradio.bstr.results.inbox import Inbox
from gnuradio.bstr.results.user_files import UserFiles
from gnuradio.bstr.station.framing import Splitter
from gnuradio.bstr.station.repair import File, protect
from gnuradio.bstr.station.unpacking import Unpacker
from station_support import SSB, framed, lines

needs_raptorq = pytest.mark.skipif(not find_spec("raptorq"), reason="needs raptorq")


def split(messages, sizes):
    splitter = Splitter()
    for message in messages:
        splitter.add(message)
    return list(itertools.takewhile(bool, map(splitter.payload, sizes)))


def unpacked(payloads, kept=None, unpacker=None):
    kept = range(len(payloads)) if kept is None else kept
    packets = framed([payloads[index] for index in kept], 0, kept)
    return [delivery.content for delivery in (unpacker or Unpacker()).add(packets)]


def record(message):
    body = len(message).to_bytes(2) + message
    return body + zlib.crc32(body).to_bytes(4)


def test_messages_have_the_bytes_of_the_manual():
    long, short = record(b"abcdefghijklmnopq"), record(b"xy")
    expected = [b"\x10" + long[:9], b"\x11" + long[9:18], b"\x12\0\5" + long[18:] + short[:2]]
    expected.append(b"\x11" + short[2:])
    assert split([b"abcdefghijklmnopq", b"xy"], itertools.repeat(10)) == expected
    assert unpacked(expected) == [b"abcdefghijklmnopq", b"xy"]


@pytest.mark.parametrize("seed", range(40))
def test_exactly_the_messages_whose_packets_all_came_are_given(seed):
    rng = np.random.default_rng(seed)
    # Equal lengths let the pieces of different messages fit each other.
    lengths = rng.integers(1, 600, 30) if seed % 2 else np.full(30, 63)
    messages = [rng.bytes(length) for length in lengths]
    sizes = rng.choice([2, 4, 24, 76, 576], 20_000) if seed % 2 else np.full(1000, 24)
    payloads = split(messages, sizes.tolist())
    assert all(len(payload) <= size for payload, size in zip(payloads, sizes))
    assert unpacked(payloads) == messages
    lost = rng.random(len(payloads)) < 0.15
    carried = [len(payload) - (3 if payload[0] == 0x12 else 1) for payload in payloads]
    lost_bytes = np.split(np.repeat(lost, carried), np.cumsum(lengths + 6)[:-1])
    unpacker = Unpacker()
    given = unpacked(payloads, np.flatnonzero(~lost), unpacker)
    assert given == [message for message, gone in zip(messages, lost_bytes) if not gone.any()]
    in_part = sum(gone.any() and not gone.all() for gone in lost_bytes)
    assert bool(in_part) <= unpacker.summary(0).get("incomplete_messages", 0) <= in_part


def test_a_restarted_station_cannot_finish_the_message_of_its_earlier_self():
    first, second = (split([letter * 40], itertools.repeat(24)) for letter in (b"a", b"b"))
    unpacker = Unpacker()
    assert unpacked([first[0], second[1]], unpacker=unpacker) == []
    assert unpacker.warnings() == ["user 0: 1 message came only in part"]


def test_the_longest_message_passes_and_a_longer_one_is_refused():
    assert unpacked(split([b"x" * 65_535], itertools.repeat(576))) == [b"x" * 65_535]
    with pytest.raises(InputError, match="65536 bytes"):
        Splitter().add(b"x" * 65_536)


def test_ordinary_packets_are_never_framing_and_framing_is_never_a_file(tmp_path):
    packets = framed(split([b"hello"], [240]))
    ordinary = dataclasses.replace(packets, framed=np.zeros(1, bool))
    assert Unpacker().add(ordinary) == []
    UserFiles(tmp_path, layout_of(SSB)).add(packets)
    assert not list(tmp_path.iterdir())


def test_another_version_and_rubbish_are_reported_and_give_nothing():
    unpacker, rng = Unpacker(), np.random.default_rng(0)
    assert unpacked([b"\x20" + record(b"hello")], unpacker=unpacker) == []
    assert "this version cannot read" in unpacker.warnings()[0]
    rubbish = [bytes([0x10 + kind % 5]) + rng.bytes(rng.integers(80)) for kind in range(3000)]
    tiny = [b"\x13\0\0\0\1" + rng.bytes(3 + size) for size in range(70)]
    assert unpacked([b"", *rubbish, *tiny]) == []


@needs_raptorq
def test_a_file_has_the_bytes_of_the_manual():
    block = b"\0\0\0\5\1ahello"
    digest = hashlib.sha256(block).digest()
    source = (block + digest).ljust(48, b"\0")
    payloads = protect("a", b"hello", 24, 30)
    heads = [b"\x13" + digest[:2] + b"\0\3" + number.to_bytes(3) for number in range(7)]
    assert [payload[:8] for payload in payloads] == heads
    assert b"".join(payload[8:] for payload in payloads[:3]) == source
    # Kept so that a library with other repair symbols is noticed.
    assert payloads[6][8:].hex() == "ff923559a4281fce5c6a3bfda75974fd"


@needs_raptorq
@pytest.mark.parametrize("size, length", [(24, 0), (24, 5000), (76, 700), (188, 1), (240, 300_000)])
def test_with_30_percent_repair_any_fifth_may_be_lost(size, length):
    rng = np.random.default_rng(length)
    file = File("report.txt", rng.bytes(length))
    payloads = protect(file.name, file.data, size, 30)
    count, source = len(payloads), int.from_bytes(payloads[0][3:5])
    assert count == math.ceil(1.3 * source - 1e-9) + 3 and max(map(len, payloads)) <= size
    fifth, places = count // 5, np.arange(count)
    patterns = [places[:fifth], places[count - fifth :], places[4::5], places[fifth : 2 * fifth]]
    patterns += [rng.choice(count, fifth, replace=False) for _ in range(10)]
    for lost in patterns:
        assert unpacked(payloads, np.delete(places, lost)) == [file]


@needs_raptorq
def test_too_few_packets_are_reported_and_a_repeat_completes_the_file():
    file, unpacker = File("a", np.random.default_rng(0).bytes(9000)), Unpacker()
    payloads = protect(file.name, file.data, 240, 30)
    assert unpacked(payloads, range(0, len(payloads), 2), unpacker) == []
    assert "27 packets came and it needs 39" in unpacker.warnings()[0]
    assert unpacked(payloads, range(1, len(payloads), 2), unpacker) == [file]
    assert unpacker.warnings() == []


@needs_raptorq
def test_a_file_with_a_wrong_byte_is_not_given():
    payloads, unpacker = protect("a", bytes(5000), 240, 30), Unpacker()
    payloads[7] = payloads[7][:-1] + b"\1"
    assert unpacked(payloads, unpacker=unpacker) == []
    assert "wrong hash" in unpacker.warnings()[-1]


@needs_raptorq
@pytest.mark.parametrize("name", ["../../escaped", "/tmp/escaped", "report.json", "a\0\x1b[2J\n"])
def test_a_name_from_the_air_is_never_a_path(tmp_path, name):
    directory = tmp_path / "deep" / "results"
    directory.mkdir(parents=True)
    Inbox(directory, UserFiles(directory, layout_of(SSB))).add(
        framed(protect(name, b"text", 240, 30), 2), 0
    )
    written = {path for path in tmp_path.rglob("*") if path.is_file()}
    assert written == {directory / "files.jsonl", directory / "users/user_002.bin"}
    assert (directory / "users/user_002.bin").read_bytes() == b"text"
    (line,) = lines(directory / "files.jsonl")
    assert (line["name"], line["sha256"]) == (name, hashlib.sha256(b"text").hexdigest())


@needs_raptorq
def test_limits_and_a_missing_library_are_named(monkeypatch):
    with pytest.raises(InputError, match="parts of 902410 bytes"):
        protect("a", bytes(1_000_000), 24, 30)
    payloads, unpacker = protect("a", b"text", 240, 30), Unpacker()
    monkeypatch.setitem(sys.modules, "raptorq", None)
    assert unpacked(payloads + split([b"hello"], [240]), unpacker=unpacker) == [b"hello"]
    assert "pip install raptorq" in unpacker.warnings()[0]


@pytest.mark.parametrize("seed", range(8))
def test_plain_files_keep_their_offsets_across_modes_pauses_and_losses(tmp_path, seed):
    rng, transmitter = np.random.default_rng(seed), StationTransmitter(SSB, 0)
    files, sent = UserFiles(tmp_path, transmitter.layout), bytearray()
    for index in range(12):
        layout = transmitter.layout.in_mode(int(rng.choice([0, 3, 7])))
        size = rng.choice([0, 5, layout.payload_bytes, layout.payload_bytes])
        data, lost = (
            rng.integers(1, 256, size, np.uint8).tobytes(),
            index < 11 and rng.random() < 0.3,
        )
        packets = transmitter.frame([(data, index == 11, False)], layout.mode.number)[0]
        sent += bytes(size) if lost else data
        files.add(packets.take(slice(0 if lost else None)))
    (file,) = files.summary(0)["files"]
    assert (tmp_path / file["path"]).read_bytes() == sent
    assert file["ended"] and file["missing_bytes"] == sent.count(0)
