"""The receiving blocks in real flowgraphs, against what was sent."""

import gc
import json
import threading
import time

import numpy as np
import pmt
import pytest
from block_support import FRAME, LEAD_IN, STAGES, Chain, Source, Tap, before_stage, crowded, scene
from gnuradio import blocks, bstr, gr
from gnuradio.bstr.blocks._runtime import BlockFailure, network
from gnuradio.bstr.phy.values import Value


@pytest.mark.parametrize("seed", range(3))
def test_a_stock_sink_gets_every_packet_in_order_whatever_the_chunks(seed):
    samples, sent = scene()
    sizes = np.random.default_rng(seed).integers(1, 10 ** (2 + seed % 3) * 3, 50).tolist()
    top, source = gr.top_block(), Source(samples[: LEAD_IN + 4 * FRAME + 64], sizes)
    receiver, sink = bstr.receiver("small"), blocks.message_debug()
    top.connect(source, receiver)
    top.msg_connect(receiver, "packets", sink, "store")
    top.run()
    pdus = [pmt.to_python(sink.get_message(i)) for i in range(sink.num_messages())]
    assert [(meta["user"], meta["sequence"], data.tobytes()) for meta, data in pdus] == sent
    assert [meta["frame"] for meta, _ in pdus] == sorted(list(range(4)) * 36)


def test_the_feedback_connection_earns_its_place():
    sent = set(scene("medium", 2, 17, 2, "clustered")[1])
    once = Chain(crowded(), "medium", feedback=False).run()
    thrice = Chain(crowded(), "medium").run()
    blank = Tap(lambda m: pmt.cons(pmt.car(m), pmt.make_s8vector(pmt.length(pmt.cdr(m)), 0)))
    plain = bstr.load_profile("medium").replace(reestimate=False, cancel_decoded=False)
    blanked, informed = Chain(crowded(), plain, blank).run(), Chain(crowded(), plain).run()
    errors = [len(sent - set(chain.received)) for chain in (once, thrice, blanked, informed)]
    assert [len(report.decoded_by_iteration) for report in once.reports] == [1, 1]
    assert set(thrice.received) <= sent
    assert errors[0] >= 40 and errors[1] <= errors[0] / 2
    assert errors[3] <= 0.75 * errors[2]  # so the gain comes from the LLRs in the messages


def test_llrs_that_a_sink_keeps_are_never_overwritten():
    chain, kept = Chain(crowded(), "medium"), []
    tap = Tap(lambda message: kept.append((message, bstr.pdu_to_array(message)[0])))
    chain.top.msg_connect(chain.stages[-1], "extrinsic", tap, "in")
    assert chain.run().received == Chain(crowded(), "medium").run().received
    assert len(kept) >= 4
    for message, copy in kept:
        np.testing.assert_array_equal(bstr.pdu_to_array(message)[0], copy)


def test_a_frame_that_iterates_is_not_overtaken():
    samples, _ = scene()
    samples = samples.copy()
    noisy = samples[LEAD_IN + FRAME // 4 : LEAD_IN + FRAME // 2]
    noisy[:] = np.roll(noisy, 1234, axis=0)
    slow = Tap(lambda message: time.sleep(0.1) or message)
    chain = Chain(Source(samples), feedback=slow).run()
    assert len(chain.reports[0].decoded_by_iteration) > len(chain.reports[1].decoded_by_iteration)
    assert [report.index for report in chain.reports] == [0, 1, 2, 3]


def test_a_slow_sink_holds_back_a_replay_and_loses_nothing(monkeypatch):
    samples, sent = scene(frames=10)
    chain, ahead, seen = Chain(Source(samples)), [], []
    chain.top.msg_connect(
        chain.decoder, "packets", Tap(lambda _: time.sleep(0.002) or seen.append(1)), "in"
    )
    before_stage(
        monkeypatch,
        bstr.ofdm_demodulator,
        lambda frame: ahead.append(frame.header.index - len(seen) // 36),
    )
    chain.run()
    assert len(seen) == len(chain.received) >= 0.97 * len(sent)
    assert max(ahead) <= 6


def test_live_input_drops_whole_frames_and_counts_them(monkeypatch):
    samples, sent = scene(frames=10)
    source, released = Source(samples), threading.Event()
    source.stop = lambda: released.set() or True
    before_stage(monkeypatch, bstr.ofdm_demodulator, lambda _: released.wait(30))
    chain = Chain(source, live=True).run()
    assert chain.sync.dropped_frames >= 3
    assert len(chain.reports) + chain.sync.dropped_frames == 10
    assert set(chain.received) <= set(sent)


def test_a_replay_waits_with_few_frames_in_flight(monkeypatch):
    samples, _ = scene(frames=10)
    chain, in_flight = Chain(Source(samples)), []

    def dawdle(frame):
        time.sleep(0.2 * (frame.header.index == 0))
        in_flight.append(chain.sync._stream.in_flight())

    before_stage(monkeypatch, bstr.ofdm_demodulator, dawdle)
    chain.run()
    assert max(in_flight) <= 3 and len(chain.reports) == 10 and not chain.sync.dropped_frames
    gc.collect()
    kept = [value for value in gc.get_objects() if isinstance(value, Value)]
    assert not [v for v in kept if getattr(v.header.tag, "stream", None) is chain.sync._stream]


@pytest.mark.parametrize("missing", [3000, -1])
def test_a_gap_costs_only_the_frame_that_it_touches(missing):
    samples, sent = scene()
    at = LEAD_IN + FRAME + 4000
    cut = np.delete(samples, slice(at, at + 3000), axis=0)
    chain = Chain(Source(cut, gaps={at: missing})).run()
    assert set(sent) >= set(chain.received) >= {row for row in sent if row[1] // 12 != 1}


def test_each_blocks_choice_is_used_and_reported():
    chain = Chain(
        Source(scene()[0]),
        window=bstr.window("small", "hann"),
        siso_detector=bstr.siso_detector("small", "mmse"),
        ldpc_decoder=bstr.ldpc_decoder("small", 2, "sum-product"),
    ).run()
    wanted = {"window": "hann", "detector": "mmse", "iterations": 2, "decoder": "sum-product"}
    seen = {result.profile.receiver for result in chain.results}
    assert seen == {bstr.load_profile("small").replace(**wanted).receiver}
    assert {report.detector for report in chain.reports} == {"mmse"}
    assert chain.received == scene()[1]


@pytest.mark.parametrize(
    ("options", "text"),
    [
        (lambda: {"window": bstr.window("medium")}, "8 in frame_sync but 64 in window"),
        (lambda: {"names": STAGES[:2] + STAGES[3:]}, "connect it to beam_transform"),
        (lambda: {"names": STAGES[:2] + STAGES[1:]}, "window got a frame from window"),
        (lambda: {"names": (*STAGES[1::-1], *STAGES[2:])}, "window got a frame from frame_sync"),
    ],
)
def test_wrong_wiring_is_named(options, text):
    with pytest.raises(bstr.InputError, match=text):
        Chain(Source(scene()[0]), **options()).run()


@pytest.mark.parametrize(
    ("make", "text"),
    [
        (lambda: bstr.receiver("small", detector="wbst"), "did you mean 'wbstr'"),
        (lambda: bstr.window("small", "han"), "did you mean 'hann'"),
        (lambda: bstr.ldpc_decoder("small", iterations=99), "from 1 to 20"),
    ],
)
def test_a_bad_setting_is_refused_when_the_block_is_made(make, text):
    with pytest.raises(bstr.InputError, match=text):
        make()


def test_a_frame_that_never_comes_back_times_out(monkeypatch):
    monkeypatch.setattr(network, "_LOST_SECONDS", 0.3)
    with pytest.raises(BlockFailure, match="left ldpc_decoder and reached no next stage"):
        Chain(crowded(), "medium", feedback=Tap(lambda _: None)).run()


@pytest.mark.parametrize("stage", [bstr.ofdm_demodulator, bstr.siso_detector, bstr.ldpc_decoder])
def test_a_failing_stage_ends_the_run_and_the_sink_says_so(monkeypatch, tmp_path, stage):
    before_stage(monkeypatch, stage, lambda frame: 1 / (frame.header.index - 2))
    chain, sink = Chain(Source(scene()[0])), bstr.packet_sink("small", tmp_path)
    chain.top.msg_connect(chain.decoder, "report", sink, "report")
    with pytest.raises(BlockFailure, match="ZeroDivisionError"):
        chain.run()
    report = json.loads((tmp_path / "report.json").read_text())
    assert report["state"] == "failed" and "ZeroDivisionError" in report["error"]


def test_llrs_survive_their_message():
    llr = np.random.default_rng(0).integers(-127, 128, (96, 5), np.int8)
    message = bstr.array_to_pdu(llr)
    assert pmt.s8vector_elements(pmt.cdr(message)) == llr.ravel().tolist()
    view, _ = bstr.pdu_to_array(message)
    del message
    gc.collect()
    np.testing.assert_array_equal(view, llr)


def test_a_failure_never_has_two_threads_joining_the_graph(monkeypatch):
    from gnuradio.bstr.blocks._runtime import run as _guard

    inside, counts, wait = [], [], _guard._wait

    def counted(graph):
        inside.append(graph)
        counts.append(len(inside))
        wait(graph)
        inside.pop()

    monkeypatch.setattr(_guard, "_wait", counted)
    monkeypatch.setattr(network, "_LOST_SECONDS", 0.3)
    with pytest.raises(BlockFailure):
        Chain(crowded(), "medium", feedback=Tap(lambda _: None)).run()
    assert max(counts) == 1
