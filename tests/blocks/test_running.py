"""Changes while a flowgraph runs: settings, lock() and unlock(), rewiring, and restarts."""

import json
import threading
import time

import numpy as np
import pytest
from block_support import FRAME, LEAD_IN, Chain, Source, Tap, before_stage, listen, scene
from gnuradio import blocks, bstr, gr
from gnuradio.bstr.blocks._runtime import result_of


def until(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.002)


class Gated(Source):
    """Gives samples up to ``allowed``, and waits there."""

    allowed = 0

    def work(self, inputs, outputs):
        if self.at >= self.allowed:
            time.sleep(0.002)
            return 0
        return super().work(inputs, [outputs[0][: self.allowed - self.at]])


def test_settings_take_effect_while_it_runs():
    source = Gated(scene("medium", 2, 17, 2, "clustered")[0])
    top, receiver = gr.top_block(), bstr.receiver("medium", iterations=1)
    top.connect(source, receiver)
    reports, windows = listen(top, receiver, "report"), []
    receiver.msg_connect(receiver._window, "out", Tap(windows.append), "in")
    source.allowed = len(source.samples) * 3 // 4
    top.start()
    until(lambda: reports)
    receiver.set_iterations(2.0), receiver.set_detector("mmse"), receiver.set_window("none")
    for setter in receiver.set_iterations, receiver.set_detector, receiver.set_window:
        with pytest.raises(bstr.InputError):
            setter("nonsense")
    source.allowed = 10**9
    top.wait()
    seen = [result_of(message).report for message in reports]
    assert [(r.detector, len(r.decoded_by_iteration)) for r in seen] == [("wbstr", 1), ("mmse", 2)]
    assert [np.ptp(bstr.pdu_to_array(pdu)[1]["window"]) > 0 for pdu in windows] == [True, False]


def feed(chain, samples):
    """Until frame_sync has taken them all: GNU Radio empties every stream buffer at unlock()."""
    chain.source.allowed = samples
    until(lambda: chain.sync._stream.samples == samples)


def test_locking_loses_no_frame_in_flight_or_half_gathered(tmp_path):
    samples, _ = scene(frames=10)
    wanted = Chain(Source(samples)).run().received
    chain, sink = Chain(Gated(samples)), bstr.packet_sink("small", tmp_path)
    chain.top.msg_connect(chain.decoder, "report", sink, "report")
    chain.top.start()
    for step in range(1, 13):
        feed(chain, len(samples) * step // 12)
        chain.top.lock()
        chain.top.unlock()
    chain.source.allowed = 10**9
    chain.top.wait()
    assert chain.received == wanted
    report = json.loads((tmp_path / "report.json").read_text())
    assert report["state"] == "finished" and report["packets"]["decoded"] == len(wanted)
    assert len((tmp_path / "packets.jsonl").read_text().splitlines()) == len(wanted)


def test_a_stage_is_replaced_with_a_frame_on_its_way_to_it(monkeypatch):
    (samples, sent), reached, go = scene(), threading.Event(), threading.Event()
    before_stage(monkeypatch, bstr.ofdm_demodulator, lambda _: reached.set() or go.wait(30))
    chain, new = Chain(Gated(samples)), bstr.window("small", "hann")
    demodulator, old, beams = chain.stages[:3]
    chain.top.start()
    feed(chain, LEAD_IN + 3 * FRAME // 2)
    reached.wait(30)
    chain.top.lock()
    until(old._stopped.is_set)
    go.set()
    until(demodulator._stopped.is_set)
    assert old._tickets()
    chain.top.msg_disconnect(demodulator, "out", old, "in")
    chain.top.msg_disconnect(old, "out", beams, "in")
    chain.top.msg_connect(demodulator, "out", new, "in")
    chain.top.msg_connect(new, "out", beams, "in")
    chain.top.unlock()
    chain.source.allowed = 10**9
    chain.top.wait()
    assert chain.received == sent


def test_a_stopped_flowgraph_carries_on_where_it_was():
    samples, sent = scene()
    chain = Chain(Gated(samples))
    chain.top.start()
    feed(chain, LEAD_IN + 5 * FRAME // 2)
    chain.top.stop()
    chain.top.wait()
    chain.source.allowed = 10**9
    assert chain.run().received == sent


def test_a_finished_flowgraph_runs_again(tmp_path):
    samples, sent = scene()
    chain = Chain(Source(samples), feedback=Tap(lambda message: message))
    chain.top.msg_connect(chain.decoder, "report", bstr.packet_sink("small", tmp_path), "report")
    for runs in 1, 2, 3:
        chain.source.at = 0
        assert chain.run().received == sent * runs
        assert json.loads((tmp_path / "report.json").read_text())["frames"]["received"] == 4 * runs


def through(block, items, dtype):
    top, sink = gr.top_block(), blocks.null_sink(block.output_signature().sizeof_stream_item(0))
    length = block.input_signature().sizeof_stream_item(0) // np.dtype(dtype).itemsize
    make = blocks.vector_source_b if dtype == np.uint8 else blocks.vector_source_c
    top.connect(make([1] * (items * length), False, length), block, sink)
    top.run()
    return sink.nitems_read(0)


def test_the_encoder_takes_any_number_of_words():
    assert through(bstr.ldpc_encoder("small"), 41, np.uint8) == 41


@pytest.mark.parametrize(
    ("name", "frame", "dtype"),
    [("qam_mapper", 36, np.uint8), ("ofdm_modulator", 41 * 192, np.complex64)],
)
def test_a_partial_frame_is_not_dropped_without_a_word(name, frame, dtype, capfd):
    whole = through(getattr(bstr, name)("small"), frame, dtype)
    assert "partial" not in "".join(capfd.readouterr())
    assert through(getattr(bstr, name)("small"), frame + 5, dtype) == whole
    assert f"5 items into a frame of {frame}" in "".join(capfd.readouterr())


def test_frame_sync_speaks_of_a_frame_that_is_cut_short(capfd):
    assert len(Chain(Source(scene()[0][: LEAD_IN + 4 * FRAME // 3])).run().reports) == 1
    assert "cut short" in "".join(capfd.readouterr())


def test_live_the_capture_that_closes_the_others_is_never_dropped(monkeypatch):
    top, air = gr.top_block(), blocks.vector_sink_c(8)
    channel = bstr.skywave_channel("small", 30, user_start_s=0.8, user_offset_hz=80)
    top.connect(bstr.transmitter("small", 7), channel, air)
    top.run()
    chain, sizes = Chain(Source(np.array(air.data(), np.complex64).reshape(-1, 8)), live=True), []

    def stall(capture):
        until(chain.sync._stream._ending.is_set)
        sizes.append(capture.shape[0])

    before_stage(monkeypatch, bstr.ofdm_demodulator, stall)
    chain.run()
    assert chain.sync.dropped_frames and sizes[-1] == 0
    assert len(chain.reports) == np.count_nonzero(sizes) == 6
