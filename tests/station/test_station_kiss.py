"""The KISS codec and the servers at both ends."""

import contextlib
import socket

import numpy as np
import pytest
from gnuradio.bstr import InputError
from gnuradio.bstr.station import kiss
from gnuradio.bstr.station.addresses import tcp_address
from gnuradio.bstr.station.kiss_inlet import KissInlet
from gnuradio.bstr.station.kiss_outlet import KissOutlet
from gnuradio.bstr.station.sender import Sender
from gnuradio.bstr.station.traffic import Messages
from station_support import SSB, connect, eventually, free_port


def test_escapes_are_those_of_the_protocol():
    assert kiss.encode(b"\xc0\xdb\xdc\xdd") == b"\xc0\x00\xdb\xdc\xdb\xdd\xdc\xdd\xc0"
    assert kiss.encode(b"a", 12) == b"\xc0\xdb\xdca\xc0"


@pytest.mark.parametrize("seed", range(10))
def test_frames_survive_any_cutting_of_the_stream(seed):
    rng, decoder = np.random.default_rng(seed), kiss.Decoder()
    awkward = np.array([0xC0, 0xDB, 0xDC, 0xDD, 0], np.uint8)
    frames = [rng.choice(awkward, rng.integers(30)).tobytes() for _ in range(50)]
    stream = np.frombuffer(b"KISS ON\r" + b"".join(map(kiss.encode, frames)), np.uint8)
    parts = np.split(stream, np.sort(rng.integers(len(stream), size=300)))
    assert [f for part in parts for f in decoder.push(part.tobytes())] == [
        b"\0" + f for f in frames
    ]


def test_bad_frames_are_dropped_whole():
    decoder = kiss.Decoder()
    assert decoder.push(b"\xc0\0a\xdbb\xc0\0a\xdb\xc0\0") == [None, None]
    for _ in range(100):
        assert decoder.push(b"\xdb\xdc" * 2048) == []
    assert decoder.push(b"\xc0\0ok\xc0") == [None, b"\0ok"]


def test_a_bare_port_is_on_loopback():
    assert (
        tcp_address(8001, "KISS") == tcp_address(" localhost:8001", "KISS") == ("127.0.0.1", 8001)
    )
    assert tcp_address("[::1]:1", "KISS") == ("::1", 1)
    for text in "", ":8001", "0", "65536", "host", "8001 8002":
        with pytest.raises(InputError, match="no address for KISS"):
            tcp_address(text, "KISS")


@pytest.fixture
def inlet():
    port, messages, warnings = free_port(), Messages(), []
    sender = Sender(SSB, 0, 3, messages)
    made = KissInlet(("127.0.0.1", port), sender, messages, warnings.append)
    with contextlib.closing(made):
        yield port, sender, warnings


def test_only_data_frames_are_sent_and_a_client_may_set_the_mode(inlet):
    port, sender, warnings = inlet
    with connect(port) as client:
        client.sendall(b"\xc0\x01\x1e\xc0\xff\xc0\0\xc0\6MODE 99\xc0\6MODE 7\xc0\x30hello\xc0")
    eventually(lambda: sender.traffic.added)
    assert sender.traffic.waiting_bytes == len(b"hello") + 6
    assert sender.layout.mode.number == 7 and len(warnings) == 1 and "99" in warnings[0]


def test_a_web_page_cannot_make_the_station_send(inlet):
    port, sender, _ = inlet
    with connect(port) as browser, contextlib.suppress(ConnectionResetError):
        browser.sendall(b"POST / HTTP/1.1\r\nHost: localhost\r\n\r\n" + kiss.encode(b"hello"))
        assert browser.recv(1) == b""
    assert not sender.ready()


def test_a_fast_client_waits_and_loses_nothing(inlet):
    port, sender, _ = inlet
    with connect(port) as client:
        client.sendall(kiss.encode(bytes(994)) * 100)
        eventually(lambda: sender.traffic.waiting_bytes >= 1 << 16)
        assert sender.traffic.waiting_bytes < (1 << 16) + 6000
        eventually(lambda: sender.traffic.take(10, 500) is None or sender.traffic.added == 100)


def test_a_port_in_use_is_named(inlet):
    with pytest.raises(InputError, match="Address already in use; give a free port"):
        KissOutlet([str(inlet[0])], 4)


def test_each_user_has_a_channel_or_a_port():
    def listen():
        with contextlib.suppress(InputError):  # the port after a free one may be taken
            ports = free_port(), free_port()
            return KissOutlet([str(ports[0]), f"{ports[1]}/17"], 18), *ports

    outlet, shared, own = eventually(listen)
    clients = [connect(port) for port in (shared, shared + 1, own)]
    clients[2].shutdown(socket.SHUT_WR)
    eventually(lambda: outlet.clients == 3)
    outlet.send(2, b"two")
    outlet.send(17, b"seventeen")
    outlet.close()
    expected = b"\xc0\x20two\xc0", b"\xc0\x10seventeen\xc0", b"\xc0\x00seventeen\xc0"
    for client, frame in zip(clients, expected):
        with client, client.makefile("rb") as stream:
            assert stream.read() == frame
    with pytest.raises(InputError, match="users are 0 to 17"):
        KissOutlet([f"{own}/18"], 18)
