"""The receiving blocks in real flowgraphs, against what was sent."""

import functools
import gc
import itertools
import json
import threading
import time

import numpy as np
import pmt
import pytest
from gnuradio import blocks, bstr, gr
from gnuradio.bstr.blocks import frame_sync
from gnuradio.bstr.blocks._runtime import GAP_TAG, BlockFailure
from gnuradio.bstr.blocks._runtime import store as _store
from gnuradio.bstr.blocks._runtime.messages import llr_message, llr_of, packets_of, report_of
from gnuradio.bstr.phy import receiver as stages
from gnuradio.bstr.phy.transmitter import Transmitter
from gnuradio.bstr.phy.waveform.packets import random_packets
from gnuradio.bstr.sim import ArrayStream, Channel, ChannelSettings

STAGES = ("ofdm_demodulator", "window", "beam_transform", "channel_estimator", "siso_detector")
FRAME = 13_120  # samples of `small`
LEAD_IN = 1600


@functools.cache
def scene(profile="small", frames=4, snr_db=35, seed=1, placement="spread"):
    """The array's samples, and (user, sequence, payload) of each packet sent."""
    profile, rng = bstr.load_profile(profile), np.random.default_rng(seed)
    transmitter = Transmitter(profile)
    sent = [random_packets(transmitter.layout, rng, index) for index in range(frames)]
    channel = Channel(profile, ChannelSettings(placement=placement, lead_in_s=0.1), seed)
    samples = np.concatenate(list(ArrayStream(channel, snr_db).run(map(transmitter.samples, sent))))
    return samples, [row for packets in sent for row in rows(packets)]


def rows(packets):
    return list(zip(packets.user.tolist(), packets.sequence.tolist(), packets.payloads()))


class Source(gr.sync_block):
    """Gives samples in chunks of the sizes given, over and over."""

    def __init__(self, samples, sizes=(10**9,), gaps=()):
        gr.sync_block.__init__(self, "source", None, [(np.complex64, (samples.shape[1],))])
        self.samples, self.sizes, self.gaps = samples, itertools.cycle(sizes), dict(gaps)

    def work(self, inputs, outputs):
        at = self.nitems_written(0)
        part = self.samples[at:][: min(next(self.sizes), len(outputs[0]))]
        outputs[0][: len(part)] = part
        for offset, missing in self.gaps.items():
            if at <= offset < at + len(part):
                self.add_item_tag(0, offset, GAP_TAG, pmt.from_long(missing))
        return len(part) or -1


class Tap(gr.basic_block):
    """Passes on what ``change`` returns for each message, unless that is None."""

    def __init__(self, change):
        gr.basic_block.__init__(self, "tap", None, None)
        self.change = change
        self.message_port_register_in(pmt.intern("in"))
        self.message_port_register_out(pmt.intern("out"))
        self.set_msg_handler(pmt.intern("in"), self.handle)

    def handle(self, message):
        if (message := self.change(message)) is not None:
            self.message_port_pub(pmt.intern("out"), message)


class Chain:
    """The receiver block by block. ``feedback`` is True, False or a block in that path."""

    def __init__(self, source, profile="small", feedback=True, live=False, names=STAGES, **given):
        self.top, self.source = gr.top_block(), source
        self.sync = bstr.frame_sync(profile, live)
        self.stages = [given.get(name) or getattr(bstr, name)(profile) for name in names]
        self.decoder = given.get("ldpc_decoder") or bstr.ldpc_decoder(profile)
        self.reports, self.received = [], []
        self.top.connect(source, self.sync)
        for before, after in zip([self.sync, *self.stages], self.stages):
            self.top.msg_connect(before, "out", after, "in")
        detector = self.stages[-1]
        self.top.msg_connect(detector, "extrinsic", self.decoder, "in")
        self.top.msg_connect(self.decoder, "report", Tap(self.note), "in")
        if feedback is True:
            self.top.msg_connect(self.decoder, "prior", detector, "prior")
        elif feedback:
            self.top.msg_connect(self.decoder, "prior", feedback, "in")
            self.top.msg_connect(feedback, "out", detector, "prior")

    def note(self, message):
        self.reports.append(report_of(message))
        self.received += rows(packets_of(message))

    def run(self):
        self.top.run()
        return self


def before_stage(monkeypatch, stage, action):
    original = stage.process

    def process(self, frame, *arguments, **options):
        action(frame)
        return original(self, frame, *arguments, **options)

    monkeypatch.setattr(stage, "process", process)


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


def crowded():
    return Source(scene("medium", 2, 17, 2, "clustered")[0])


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
    tap = Tap(lambda message: kept.append((message, llr_of(message, (2112, 384)).copy())))
    chain.top.msg_connect(chain.stages[-1], "extrinsic", tap, "in")
    assert chain.run().received == Chain(crowded(), "medium").run().received
    assert len(kept) >= 4
    for message, copy in kept:
        np.testing.assert_array_equal(llr_of(message, copy.shape), copy)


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
        monkeypatch, stages.Demodulator, lambda frame: ahead.append(frame.index - len(seen) // 36)
    )
    chain.run()
    assert len(seen) == len(chain.received) >= 0.97 * len(sent)
    assert max(ahead) <= 6


def test_live_input_drops_whole_frames_and_counts_them(monkeypatch):
    samples, sent = scene(frames=10)
    source, released = Source(samples), threading.Event()
    source.stop = lambda: released.set() or True
    before_stage(monkeypatch, stages.Demodulator, lambda _: released.wait(30))
    chain = Chain(source, live=True).run()
    assert chain.sync.dropped_frames >= 3
    assert len(chain.reports) + chain.sync.dropped_frames == 10
    assert set(chain.received) <= set(sent)


def test_a_replay_waits_with_few_frames_in_flight(monkeypatch):
    samples, _ = scene(frames=10)
    chain, in_flight = Chain(Source(samples)), []

    def dawdle(frame):
        time.sleep(0.2 * (frame.index == 0))
        in_flight.append(chain.sync._stream.admitted - chain.sync._stream.acknowledged)

    before_stage(monkeypatch, stages.Demodulator, dawdle)
    chain.run()
    assert max(in_flight) <= 3 and len(chain.reports) == 10 and not chain.sync.dropped_frames
    gc.collect()
    assert not [
        ticket for ticket in _store._tickets.values() if ticket.stream is chain.sync._stream
    ]


@pytest.mark.parametrize("missing", [3000, -1])
def test_a_gap_costs_only_the_frame_that_it_touches(missing):
    samples, sent = scene()
    at = LEAD_IN + FRAME + 4000
    cut = np.delete(samples, slice(at, at + 3000), axis=0)
    chain = Chain(Source(cut, gaps={at: missing})).run()
    assert set(sent) >= set(chain.received) >= {row for row in sent if row[1] // 12 != 1}


def test_each_blocks_choice_reaches_every_stage(monkeypatch):
    seen = set()
    before_stage(monkeypatch, stages.Demodulator, lambda frame: seen.add(frame.profile.receiver))
    chain = Chain(
        Source(scene()[0]),
        window=bstr.window("small", "hann"),
        siso_detector=bstr.siso_detector("small", "mmse"),
        ldpc_decoder=bstr.ldpc_decoder("small", 2, "sum-product"),
    ).run()
    wanted = {"window": "hann", "detector": "mmse", "iterations": 2, "decoder": "sum-product"}
    assert seen == {bstr.load_profile("small").replace(**wanted).receiver}
    assert {report.detector for report in chain.reports} == {"mmse"}
    assert chain.received == scene()[1]


@pytest.mark.parametrize(
    ("options", "text"),
    [
        (lambda: {"window": bstr.window("medium")}, "8 in frame_sync but 64 in window"),
        (lambda: {"names": STAGES[:2] + STAGES[3:]}, "never reach a beam_transform"),
        (lambda: {"names": STAGES[:2] + STAGES[1:]}, "two window blocks"),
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
    monkeypatch.setattr(frame_sync, "_LOST_SECONDS", 0.3)
    with pytest.raises(BlockFailure, match="left ldpc_decoder and reached no next stage"):
        Chain(crowded(), "medium", feedback=Tap(lambda _: None)).run()


@pytest.mark.parametrize("stage", [stages.Demodulator, stages.SisoDetector, stages.Decoder])
def test_a_failing_stage_ends_the_run_and_the_sink_says_so(monkeypatch, tmp_path, stage):
    before_stage(monkeypatch, stage, lambda frame: 1 / (frame.index - 2))
    chain, sink = Chain(Source(scene()[0])), bstr.packet_sink("small", tmp_path)
    chain.top.msg_connect(chain.decoder, "report", sink, "report")
    with pytest.raises(BlockFailure, match="ZeroDivisionError"):
        chain.run()
    report = json.loads((tmp_path / "report.json").read_text())
    assert report["state"] == "failed" and "ZeroDivisionError" in report["error"]


def test_llrs_survive_their_message():
    llr = np.random.default_rng(0).integers(-127, 128, (96, 5), np.int8)
    message = llr_message(0, 0, 1, llr)
    assert pmt.s8vector_elements(pmt.cdr(message)) == llr.ravel().tolist()
    view = llr_of(message, llr.shape)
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
    monkeypatch.setattr(frame_sync, "_LOST_SECONDS", 0.3)
    with pytest.raises(BlockFailure):
        Chain(crowded(), "medium", feedback=Tap(lambda _: None)).run()
    assert max(counts) == 1
