"""gr-zeromq's message format, with tags serialised by GNU Radio's own PMT library."""

import struct

import numpy as np
import pmt
import pytest
from gnuradio.bstr import InputError
from gnuradio.bstr.live.sockets import full_address
from gnuradio.bstr.live.zmq_stream import StreamDecoder

RATE = 16_000


def message(offset, count, tags=(), channels=2, version=1):
    data = struct.pack("=HBQQ", 0x5FF0, version, offset, len(tags))
    for at, key, value in tags:
        parts = pmt.intern(key), value, pmt.PMT_F
        data += struct.pack("=Q", at) + b"".join(map(pmt.serialize_str, parts))
    samples = np.repeat(np.arange(offset, offset + count), channels).astype(np.complex64)
    return memoryview(data + samples.tobytes())


def time_tag(at, sample):
    whole, part = pmt.from_uint64(1_800_000_000 + sample // RATE), sample % RATE / RATE
    return at, "rx_time", pmt.make_tuple(whole, pmt.from_double(part))


def decode(*messages):
    """Gaps as numbers, samples as (first, last + 1)."""
    decoder = StreamDecoder(2, RATE)
    pieces = [piece for one in messages for piece in decoder.push(one)]
    return [p if isinstance(p, int) else (p[0, 1].real, p[-1, 1].real + 1) for p in pieces]


def test_lost_messages_and_a_restart_are_gaps():
    found = decode(message(500, 10), message(510, 5), message(600, 5), message(0, 5))
    assert found == [(500, 510), (510, 515), 85, (600, 605), -1, (0, 5)]


def test_an_overflow_at_the_sender_is_a_gap_and_lost_messages_count_once():
    found = decode(
        message(0, 10, [time_tag(0, 0)]),
        message(10, 10, [time_tag(14, 20_014)]),
        message(50, 10, [time_tag(55, 20_055)]),
    )
    assert found == [(0, 10), (10, 14), 20_000, (14, 20), 30, (50, 60)]


def test_a_late_subscriber_takes_the_first_time_tag_for_an_overflow():
    found = decode(message(100, 10), message(110, 10, [time_tag(115, 9000)]))
    assert found == [(100, 110), (110, 115), -1, (115, 120)]


def test_gap_tags_and_clockless_overflows_pass():
    rate = pmt.from_double(RATE)
    tags = [(0, "rx_rate", rate), (3, "bstr_gap", pmt.from_long(1)), (6, "rx_rate", rate)]
    assert decode(message(0, 9, tags)) == [(0, 3), 1, (3, 6), -1, (6, 9)]


def test_tags_of_every_type_are_stepped_over():
    kinds = ["u8", "s8", "u16", "s16", "u32", "s32", "u64", "s64", "f32", "f64", "c32", "c64"]
    values = [getattr(pmt, f"init_{kind}vector")(3, [1, 2, 3]) for kind in kinds]
    plain = [True, None, "word", -5, 2**40, 0.5, 1j, (1, ("a", 2.0)), [1, "b"], {"a": 1, "b": {}}]
    values += [*map(pmt.to_pmt, plain), pmt.cons(pmt.PMT_T, pmt.list2(pmt.PMT_F, pmt.PMT_T))]
    tags = [(1, "other", value) for value in values] + [(4, "bstr_gap", pmt.from_long(7))]
    assert decode(message(0, 9, tags)) == [(0, 4), 7, (4, 9)]


@pytest.mark.parametrize(
    ("messages", "text"),
    [
        ([memoryview(np.ones(64, np.complex64).tobytes())], "Pass Tags"),
        ([memoryview(b"")], "Pass Tags"),
        ([message(0, 4, version=2)], "version 2"),
        ([message(0, 3, channels=3)], "vector length of 2"),
        ([message(10 * i, 10, channels=4) for i in range(9)], "items have 32 bytes"),
        ([message(10 * i, 10, channels=1) for i in range(9)], "items have 8 bytes"),
        ([message(0, 4, [(0, "rx_rate", pmt.from_double(48e3))])], "48000 S/s"),
    ],
)
def test_a_wrong_sender_is_named(messages, text):
    with pytest.raises(InputError, match=text):
        decode(*messages)


def test_a_message_cut_anywhere_in_its_tags_is_refused():
    whole = message(0, 0, [time_tag(0, 0), (0, "other", pmt.init_f32vector(2, [1, 2]))])
    for length in range(len(whole)):
        with pytest.raises(InputError):
            decode(whole[:length])


@pytest.mark.parametrize("text", [5556, " 5556", "localhost:5556", "tcp://localhost:5556"])
def test_a_bare_port_is_loopback(text):
    assert full_address(text) == "tcp://127.0.0.1:5556"


@pytest.mark.parametrize("text", ["", "0", "70000", "tcp://:5556", "tcp://host", "udp://a:1", "-1"])
def test_bad_addresses_are_refused(text):
    with pytest.raises(InputError, match="not a ZeroMQ address"):
        full_address(text)


def test_a_stated_rate_wins_over_a_tag_from_before_a_decimator():
    def stamped(offset, seconds):
        time = pmt.make_tuple(pmt.from_uint64(seconds), pmt.from_double(0))
        tags = [(offset, "rx_rate", pmt.from_double(4 * RATE)), (offset, "rx_time", time)]
        return message(offset, 4, tags)

    decoder = StreamDecoder(2, RATE, stated=True)
    decoder.push(stamped(0, 5))
    assert decoder.push(stamped(4, 6))[0] == RATE - 4
    assert len(decoder.push(message(8, 4, [(9, "rx_rate", pmt.from_double(4 * RATE))]))) == 1
    assert len(decoder.warnings()) == 1
