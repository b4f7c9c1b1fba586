"""The transmitter's blocks against the array code, and the payloads that they send."""

import numpy as np
import pytest
from gnuradio import blocks, bstr, gr
from gnuradio.bstr.payloads import Payloads
from gnuradio.bstr.phy.transmitter import Transmitter
from gnuradio.bstr.phy.waveform.layout import layout_of
from gnuradio.bstr.phy.waveform.packets import joined, random_packets

SMALL = bstr.load_profile("small")
SSB = bstr.load_profile("ssb")
LAYOUT = layout_of(SMALL)


@pytest.mark.parametrize(("chunk", "qam"), [(10**7, 16), (97, 64)])
def test_the_stream_is_the_array_transmitters_whatever_the_chunks(chunk, qam):
    profile = SMALL.replace(qam=qam)
    top, source, sink = gr.top_block(), bstr.transmitter(profile, 1.0, 5), blocks.vector_sink_c(3)
    top.connect(source, sink)
    top.run(chunk)
    rng, reference = np.random.default_rng(5), Transmitter(profile)
    frames = [reference.samples(random_packets(reference.layout, rng, i)) for i in range(2)]
    np.testing.assert_array_equal(np.reshape(sink.data(), (-1, 3)), np.concatenate(frames))


def samples_of(*chain):
    top, sink = (
        gr.top_block(),
        blocks.vector_sink_c(chain[-1].output_signature().sizeof_stream_item(0) // 8),
    )
    top.connect(*chain, sink)
    top.run()
    return np.array(sink.data())


@pytest.mark.parametrize("profile", [SMALL, SSB.replace(mode=9, numerology="disturbed")])
def test_the_stage_blocks_make_the_transmitters_samples(profile):
    stages = [stage(profile) for stage in (bstr.ldpc_encoder, bstr.qam_mapper, bstr.ofdm_modulator)]
    chained = samples_of(bstr.packet_source(profile, 3, 5), *stages)
    assert len(chained) >= 3 * 8000 * 4
    np.testing.assert_array_equal(chained, samples_of(bstr.transmitter(profile, 3, 5)))


def test_each_user_sends_its_file_in_its_own_mode(tmp_path):
    modes, contents = (
        [10, 0, 10, 7],
        [np.random.default_rng(n).bytes(n) for n in (3000, 50, 1, 769)],
    )
    paths = [tmp_path / str(user) for user in range(4)]
    for path, content in zip(paths, contents):
        path.write_bytes(content)
    frames = list(Payloads(layout_of(SSB), 0, 0, paths, modes))
    sent = joined(frames)
    assert len(frames) == 3  # 50 bytes at 24 a frame
    for user, content in enumerate(contents):
        own = sent.take(sent.user == user)
        assert b"".join(own.payloads()) == content
        assert set(own.mode) == {modes[user]} and own.last.sum() == 1
        assert own.sequence.tolist() == list(range(len(own)))
    expected = np.concatenate([Transmitter(SSB).samples(packets) for packets in frames])
    np.testing.assert_array_equal(
        samples_of(bstr.transmitter(SSB, 0, 0, paths, modes)), expected.ravel()
    )


def test_an_endless_transmitter_ends_with_its_reader():
    top, source, head = gr.top_block(), bstr.transmitter("small"), blocks.head(24, 50_000)
    top.connect(source, head, blocks.null_sink(24))
    top.run()
    assert head.nitems_read(0) == 50_000


@pytest.mark.parametrize(
    ("seconds", "frames"), [(1e-12, 1), (0.82, 1), (0.83, 2), (2.46, 3), (3, 4)]
)
def test_seconds_round_up_to_whole_frames(seconds, frames):
    assert len(list(Payloads(LAYOUT, seconds, 0, ()))) == frames


def test_a_file_that_shrinks_is_not_sent_short(tmp_path):
    path = tmp_path / "file"
    path.write_bytes(bytes(5000))
    payloads = Payloads(LAYOUT, 0, 0, [path])
    path.write_bytes(bytes(3000))
    with pytest.raises(bstr.InputError, match="shrank"):
        list(payloads)
