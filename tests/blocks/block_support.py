"""Scenes, and flowgraphs of the receiver's stages."""

import functools
import itertools

import numpy as np
import pmt
from gnuradio import blocks, bstr, gr
from gnuradio.bstr.blocks._runtime import GAP_TAG, result_of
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
        self.at = 0

    def work(self, inputs, outputs):
        at = self.at
        part = self.samples[at:][: min(next(self.sizes), len(outputs[0]))]
        outputs[0][: len(part)] = part
        for offset, missing in self.gaps.items():
            if at <= offset < at + len(part):
                place = self.nitems_written(0) + offset - at
                self.add_item_tag(0, place, GAP_TAG, pmt.from_long(missing))
        self.at += len(part)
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
    """The receiver block by block. ``feedback`` is True, False or a block in that path, and
    ``through`` gives a block to put before any stage."""

    def __init__(
        self, source, profile="small", feedback=True, live=False, names=STAGES, through=(), **given
    ):
        self.top, self.source = gr.top_block(), source
        self.sync = bstr.frame_sync(profile, live)
        self.stages = [given.get(name) or getattr(bstr, name)(profile) for name in names]
        self.decoder = given.get("ldpc_decoder") or bstr.ldpc_decoder(profile)
        self.results, self.reports, self.received = [], [], []
        self.top.connect(source, self.sync)
        detector = self.stages[-1]
        for before, after in itertools.pairwise([self.sync, *self.stages, self.decoder]):
            port = "extrinsic" if before is detector else "out"
            if after.name() in through:
                self.top.msg_connect(before, port, through[after.name()], "in")
                before, port = through[after.name()], "out"
            self.top.msg_connect(before, port, after, "in")
        self.top.msg_connect(self.decoder, "report", Tap(self.note), "in")
        if feedback is True:
            self.top.msg_connect(self.decoder, "prior", detector, "prior")
        elif feedback:
            self.top.msg_connect(self.decoder, "prior", feedback, "in")
            self.top.msg_connect(feedback, "out", detector, "prior")

    def note(self, message):
        self.results.append(result_of(message))
        self.reports.append(self.results[-1].report)
        self.received += rows(self.results[-1].packets)

    def run(self):
        self.top.run()
        return self


def before_stage(monkeypatch, stage, action):
    """Calls ``action`` with each value that blocks of this class are about to work on."""
    original = stage._receive

    def receive(self, *arguments):
        value = original(self, *arguments)
        action(value)
        return value

    monkeypatch.setattr(stage, "_receive", receive)


def editing(change):
    """A block that replaces each PDU's array by what ``change`` makes of it."""

    def edit(pdu):
        array, metadata = bstr.pdu_to_array(pdu)
        return bstr.array_to_pdu(change(array), metadata)

    return Tap(edit)


def listen(top, block, port):
    """A list that fills with the port's messages."""
    kept = []
    top.msg_connect(block, port, Tap(kept.append), "in")
    return kept


class Sender(gr.sync_block):
    """Publishes messages, and ends at once."""

    def __init__(self, messages):
        gr.sync_block.__init__(self, "sender", None, [np.uint8])
        self.messages = messages
        self.message_port_register_out(pmt.intern("out"))

    def work(self, inputs, outputs):
        for message in self.messages:
            self.message_port_pub(pmt.intern("out"), message)
        return -1


def alone(block, messages, port="out", top=None):
    """What a block gives for these messages, as (array, metadata)."""
    top, sender = top or gr.top_block(), Sender(messages)
    top.msg_connect(sender, "out", block, "in")
    top.connect(sender, blocks.null_sink(1))
    kept = listen(top, block, port)
    top.run()
    return [bstr.pdu_to_array(message) for message in kept]


def crowded():
    return Source(scene("medium", 2, 17, 2, "clustered")[0])
