"""The Station and Message Output blocks."""

import contextlib
import time

import numpy as np
import pmt
import pytest
from gnuradio import blocks, bstr, gr, pdu
from gnuradio.bstr.station.sender import Sender
from station_support import eventually, free_port, rigctld

PORT = pmt.intern("pdus")


def as_pdu(data):
    return pmt.cons(pmt.PMT_NIL, pmt.init_u8vector(len(data), list(data)))


@contextlib.contextmanager
def started(station, sink):
    graph = gr.top_block()
    graph.connect(station, sink)
    graph.start()
    try:
        yield graph
    finally:
        graph.stop()
        graph.wait()


def test_pdus_from_a_source_that_ends_arrive_whole():
    data = np.random.default_rng(0).bytes(3 * 1000)
    graph, samples = gr.top_block(), blocks.vector_sink_c()
    station = bstr.station_source("small", 1, transmit=True)
    cutter = pdu.tagged_stream_to_pdu(gr.types.byte_t, "length")
    lengths = blocks.stream_to_tagged_stream(1, 1, 1000, "length")
    graph.connect(blocks.vector_source_b(list(data)), lengths, cutter)
    graph.msg_connect(cutter, "pdus", station, "pdus")
    graph.connect(station, samples)
    graph.run()

    # A plane wave from broadside, with a little noise.
    sent, rng = np.array([*np.zeros(2000), *samples.data()]), np.random.default_rng(1)
    array = sent[:, None] + 0.003 * rng.standard_normal((len(sent), 16)).view(complex)
    graph, heard = gr.top_block(), blocks.message_debug()
    receiver, output = bstr.receiver("small"), bstr.message_output("small")
    graph.connect(blocks.vector_source_c(array.ravel().tolist(), False, 8), receiver)
    graph.msg_connect(receiver, "report", output, "report")
    graph.msg_connect(output, "pdus", heard, "store")
    graph.run()
    messages = [pmt.to_python(heard.get_message(n)) for n in range(heard.num_messages())]
    assert [(meta["user"], bytes(body)) for meta, body in messages] == [
        (1, data[start : start + 1000]) for start in (0, 1000, 2000)
    ]


def test_nothing_is_sent_or_keyed_unless_asked():
    station, sink = bstr.station_source("ssb", rig=free_port()), blocks.vector_sink_c()
    with started(station, sink):
        station._post(PORT, as_pdu(b"hello"))
        eventually(lambda: not station.nmsgs(PORT))
        time.sleep(0.3)
    assert not sink.data()
    with pytest.raises(bstr.InputError, match="True or False"):
        bstr.station_source("ssb", transmit="False")


def test_the_mode_changes_between_frames_and_stopping_releases_the_key(monkeypatch):
    sizes, frame = [], Sender.frame
    monkeypatch.setattr(
        Sender, "frame", lambda s: (sizes.append(s.layout.payload_bytes), frame(s))[1]
    )
    with rigctld(port := free_port()) as rig:
        station = bstr.station_source("ssb", 0, 0, transmit=True, audio=True, rig=port)
        with started(station, blocks.null_sink(4)) as graph:
            station._post(PORT, as_pdu(bytes(20_000)))
            eventually(rig.keyed)
            station.set_mode(3)
            eventually(lambda: 153 in sizes)
            graph.lock()
            graph.unlock()
            eventually(rig.keyed)
        assert sizes[0] == 24 and not rig.keyed()


def test_the_key_is_down_before_the_first_sample_and_until_after_the_last():
    with rigctld(port := free_port()) as rig:
        station, sink = (
            bstr.station_source("small", transmit=True, rig=port),
            blocks.vector_sink_c(),
        )
        with started(station, sink):
            began = time.monotonic()
            station._post(PORT, as_pdu(b"hello"))
            eventually(lambda: rig.keyed() or sink.data())
            eventually(lambda: not rig.keyed())
            assert time.monotonic() - began > 0.1 + 0.82 + 0.2
            eventually(lambda: len(sink.data()) == 1600 + 13_120 + 12_000)


def test_a_message_that_is_no_pdu_ends_the_run():
    station, graph = bstr.station_source("ssb", transmit=True), gr.top_block()
    graph.connect(station, blocks.null_sink(8))
    station._post(PORT, pmt.intern("hello"))
    with pytest.raises(bstr.InputError, match="not a PDU of bytes"):
        graph.run()
