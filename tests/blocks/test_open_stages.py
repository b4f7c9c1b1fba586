"""Every port carries real numbers, and every stage works on what it is given, also alone."""

import numpy as np
import pmt
import pytest
from block_support import (
    FRAME,
    LEAD_IN,
    STAGES,
    Chain,
    Source,
    Tap,
    alone,
    crowded,
    editing,
    listen,
    scene,
)
from gnuradio import blocks, bstr, gr
from gnuradio.bstr.phy.codes import make_code
from gnuradio.bstr.phy.transmitter import Transmitter
from gnuradio.bstr.phy.waveform.packets import random_packets, to_words

SMALL = bstr.load_profile("small")
PLAIN = SMALL.replace(defences=False, self_calibrate=False)
DATA_SYMBOLS = np.delete(np.arange(41), [0, 6, 11, 17, 23, 29, 34, 40])


def noise(*shape, seed=0):
    return np.random.default_rng(seed).standard_normal((*shape, 2)) @ [1, 1j]


def assert_close(actual, wanted):
    np.testing.assert_allclose(actual, wanted, atol=1e-4 * np.abs(wanted).max())


def dense_spectrum(samples, offset_hz=0.0):
    turned = samples * np.exp(-2j * np.pi * offset_hz / 16_000 * np.arange(FRAME))[:, None]
    symbols = turned.reshape(41, 320, 8)[:, 64:]
    return np.fft.fft(symbols, axis=1, norm="ortho")[:, np.arange(-96, 96)]


def dense_beams(spectrum, metadata, count):
    cosines = (metadata["first_beam"] + np.arange(count)) * metadata["cosine_step"]
    cycles = np.outer(np.arange(8) - 3.5, cosines) * 9 * 16e6 / 299_792_458
    return spectrum @ np.exp(2j * np.pi * cycles) / np.sqrt(8)


@pytest.fixture(scope="module")
def overheard():
    """What each port gave for two frames, as (array, metadata), read only after the run."""
    chain = Chain(Source(scene(frames=2)[0]), PLAIN)
    ports = {"sync": (chain.sync, "out"), "bits": (chain.decoder, "bits")}
    ports |= {name: (stage, "out") for name, stage in zip(STAGES[:4], chain.stages)}
    ports |= {name: (chain.stages[-1], name) for name in ("symbols", "extrinsic")}
    kept = {name: listen(chain.top, *port) for name, port in ports.items()}
    assert chain.run().received == scene(frames=2)[1]
    return {name: list(map(bstr.pdu_to_array, pdus)) for name, pdus in kept.items()}


def sent_packets():
    return random_packets(Transmitter(SMALL).layout, np.random.default_rng(1), 0)


def test_the_front_ports_hold_the_numbers_of_their_formulas(overheard):
    for frame in range(2):
        (samples, sync), (spectrum, demodulated), (windowed, window), (beams, metadata) = (
            overheard[name][frame] for name in ("sync", *STAGES[:3])
        )
        assert sync["axes"] == ("samples", "antennas") and samples.dtype == np.complex64
        assert window["axes"] == ("symbols", "subcarriers", "antennas")
        assert metadata["axes"] == ("symbols", "subcarriers", "beams")
        start = sync["start"]
        ours = samples[start - sync["origin"] :][:FRAME]
        np.testing.assert_array_equal(ours, scene(frames=2)[0][start:][:FRAME])
        assert_close(spectrum, dense_spectrum(ours, sync["offset_hz"]) * demodulated["scale"])
        assert np.ptp(window["window"]) > 0.5
        assert_close(windowed, spectrum * window["window"])
        assert_close(beams, dense_beams(windowed, metadata, beams.shape[2]))


def test_the_estimator_gives_paths_gains_and_noise(overheard):
    _, found = overheard["channel_estimator"][0]
    gains = found["path_gain"].reshape(-1, 41)
    assert set(found["path_user"]) == {0, 1, 2} and len(gains) == len(found["path_cosine"])
    snr = np.mean(np.abs(gains) ** 2, axis=1).sum() / 3 / found["noise_variance"]
    assert 10 * np.log10(snr) == pytest.approx(35, abs=4)


def test_the_detectors_symbols_and_the_decoders_bits_are_those_sent(overheard):
    transmitter, (symbols, metadata) = Transmitter(SMALL), overheard["symbols"][0]
    assert metadata["axes"] == ("symbols", "subcarriers", "users")
    error = symbols - transmitter.grid(sent_packets())[DATA_SYMBOLS]
    assert np.median(np.abs(error)) < 0.1
    bits, metadata = overheard["bits"][0]
    assert metadata["axes"] == ("words", "bits")
    words = to_words(transmitter.layout, sent_packets())
    np.testing.assert_array_equal(bits, np.unpackbits(words, axis=1))


@pytest.mark.parametrize("before", STAGES)
def test_zeros_before_a_stage_are_not_ignored(before):
    chain = Chain(Source(scene(frames=2)[0]), through={before: editing(np.zeros_like)}).run()
    assert len(chain.reports) == 2 and not chain.received


@pytest.mark.parametrize(
    "change",
    [
        lambda pdu: pmt.cons(pmt.car(pdu), pmt.make_u8vector(0, 0)),
        lambda pdu: pmt.cons(pmt.PMT_NIL, pmt.cdr(pdu)),
        lambda pdu: bstr.array_to_pdu(*bstr.pdu_to_array(pdu)),
    ],
    ids=["empty", "no metadata", "through numpy"],
)
def test_a_message_that_is_passed_on_changes_nothing(change):
    taps = {name: Tap(change) for name in (*STAGES, "ldpc_decoder")}
    passed = Chain(crowded(), "medium", feedback=Tap(change), through=taps).run()
    assert passed.received == Chain(crowded(), "medium").run().received


def test_changed_paths_reach_the_detector_and_a_users_own_keys_the_end():
    def without_user_1(pdu):
        beams, found = bstr.pdu_to_array(pdu)
        keep = found["path_user"] != 1
        found["path_gain"] = found["path_gain"].reshape(-1, 41)
        found |= {key: value[keep] for key, value in found.items() if key.startswith("path_")}
        return bstr.array_to_pdu(beams, found | {"site": "north"})

    chain = Chain(Source(scene(frames=2)[0]), through={"siso_detector": Tap(without_user_1)})
    bits = listen(chain.top, chain.decoder, "bits")
    assert [report.active.tolist() for report in chain.run().reports] == [[True, False, True]] * 2
    assert [bstr.pdu_to_array(pdu)[1]["site"] for pdu in bits] == ["north"] * 2


def test_the_demodulator_alone():
    samples = noise(FRAME, 8)
    ((spectrum, metadata),) = alone(bstr.ofdm_demodulator(PLAIN), [bstr.array_to_pdu(samples)])
    assert_close(spectrum, dense_spectrum(samples) * metadata["scale"])


def test_the_window_and_the_beam_transform_alone_on_flat_pdus():
    spectra = [noise(3, 192, 8, seed=seed) for seed in range(20)]
    pdus = [pmt.cons(pmt.PMT_NIL, pmt.to_pmt(one.astype(np.complex64).ravel())) for one in spectra]
    taps = np.hanning(10)[1:-1]
    windowed = alone(bstr.window(SMALL, "hann"), pdus)
    assert_close([array for array, _ in windowed], np.array(spectra) * taps / taps.mean())
    assert [metadata["frame"] for _, metadata in windowed] == list(range(20))
    ((beams, metadata),) = alone(bstr.beam_transform(SMALL), pdus[:1])
    assert_close(beams, dense_beams(spectra[0], metadata, beams.shape[2]))


def test_the_detector_alone_on_a_channel_of_ones_own():
    transmitter, cosines = Transmitter(SMALL), np.array([-0.6, 0.0, 0.55])
    hertz = 16e6 + 62.5 * np.arange(-96, 96)
    cycles = np.einsum("k,u,m->kum", hertz * 9 / 299_792_458, cosines, np.arange(8) - 3.5)
    sent = transmitter.grid(sent_packets())
    spectrum = np.einsum("tku,kum->tkm", sent, np.exp(-2j * np.pi * cycles) / np.sqrt(8))
    pdu = bstr.array_to_pdu(spectrum + 0.01 * noise(41, 192, 8))
    ((beams, _),) = alone(bstr.beam_transform(SMALL), [pdu])
    paths = {"path_user": np.arange(3), "path_cosine": cosines, "path_delay": np.zeros(3)}
    paths |= {"path_gain": np.ones((3, 41), complex), "noise_variance": 2e-4}
    detector = bstr.siso_detector(SMALL, "mmse")
    ((symbols, _),) = alone(detector, [bstr.array_to_pdu(beams, paths)], "symbols")
    assert np.abs(symbols - sent[DATA_SYMBOLS]).max() < 0.1


@pytest.mark.parametrize("words", [1, 5])
def test_the_decoder_alone_needs_only_words(words):
    rng = np.random.default_rng(words)
    bits = rng.integers(0, 2, (words, 1584), np.uint8)
    received = (
        2.0 * make_code(SMALL.code).encode(bits) - 1 + 0.5 * rng.standard_normal((words, 2112))
    )
    llrs = (8 * received.T).astype(np.float32).ravel()
    pdu = pmt.cons(pmt.to_pmt({"words": words}), pmt.to_pmt(llrs))
    ((decoded, _),) = alone(bstr.ldpc_decoder(SMALL), [pdu], "bits")
    np.testing.assert_array_equal(decoded, bits)
    ((soft, _),) = alone(bstr.ldpc_decoder(SMALL), [pdu], "prior")
    np.testing.assert_array_equal(soft.T > 0, make_code(SMALL.code).encode(bits))


def test_kept_messages_go_round_a_turbo_loop_of_their_own_which_ends_by_itself():
    chain = Chain(crowded(), "medium")
    kept = listen(chain.top, chain.stages[3], "out")
    once = len(Chain(crowded(), "medium", feedback=False).run().received)
    chain.run()
    detector, decoder = bstr.siso_detector("medium"), bstr.ldpc_decoder("medium")
    top = gr.top_block()
    top.msg_connect(detector, "extrinsic", decoder, "in")
    top.msg_connect(decoder, "prior", detector, "prior")
    packets = listen(top, decoder, "packets")
    alone(detector, kept, "extrinsic", top)
    assert len(packets) > once + 10


def test_a_decoder_of_ones_own_closes_the_loop():
    top, source, passes = gr.top_block(), Source(scene(frames=2)[0]), []

    def answer(pdu):
        llrs, metadata = bstr.pdu_to_array(pdu)
        passes.append((metadata["frame"], metadata["iteration"]))
        return bstr.array_to_pdu(llrs / 4, metadata) if metadata["iteration"] < 2 else None

    stages = [bstr.frame_sync("small"), *(getattr(bstr, name)("small") for name in STAGES)]
    top.connect(source, stages[0])
    for before, after in zip(stages, stages[1:]):  # noqa: RUF007
        top.msg_connect(before, "out", after, "in")
    top.msg_connect(stages[-1], "extrinsic", own := Tap(answer), "in")
    top.msg_connect(own, "out", stages[-1], "prior")
    top.run()
    assert sorted(passes) == [(0, 1), (0, 2), (1, 1), (1, 2)]


@pytest.mark.parametrize("length", range(6))
def test_a_chain_may_stop_anywhere(length):
    top, source = gr.top_block(), Source(scene(frames=10)[0][: LEAD_IN + 10 * FRAME + 64])
    stages = [bstr.frame_sync("small"), *(getattr(bstr, n)("small") for n in STAGES[:length])]
    top.connect(source, stages[0])
    for before, after in zip(stages, stages[1:]):  # noqa: RUF007
        top.msg_connect(before, "out", after, "in")
    sink = blocks.message_debug()
    top.msg_connect(stages[-1], "extrinsic" if length == 5 else "out", sink, "store")
    top.run()
    pdus = (sink.get_message(index) for index in range(sink.num_messages()))
    assert [bstr.pdu_to_array(pdu)[1]["frame"] for pdu in pdus] == list(range(10))


def test_branches_give_what_each_receiver_gives_by_itself():
    chain = Chain(crowded(), "medium")
    second = [bstr.beam_transform("medium"), bstr.channel_estimator("medium")]
    second.append(bstr.siso_detector("medium", "mmse"))
    for before, after in zip([chain.stages[0], *second], second):
        chain.top.msg_connect(before, "out", after, "in")
    mmse, once = bstr.ldpc_decoder("medium"), bstr.ldpc_decoder("medium")
    chain.top.msg_connect(second[-1], "extrinsic", mmse, "in")
    chain.top.msg_connect(mmse, "prior", second[-1], "prior")
    chain.top.msg_connect(chain.stages[-1], "extrinsic", once, "in")
    heard = [listen(chain.top, decoder, "packets") for decoder in (mmse, once)]
    assert chain.run().received == Chain(crowded(), "medium").run().received
    others = {"siso_detector": bstr.siso_detector("medium", "mmse")}, {"feedback": False}
    for pdus, options in zip(heard, others):
        rows = [(m["user"], m["sequence"], a.tobytes()) for a, m in map(bstr.pdu_to_array, pdus)]
        assert rows == Chain(crowded(), "medium", **options).run().received


def test_leaving_the_window_out_is_no_window():
    without = Chain(crowded(), "medium", names=STAGES[:1] + STAGES[2:]).run().received
    assert (
        without == Chain(crowded(), "medium", window=bstr.window("medium", "none")).run().received
    )
    assert without and without != Chain(crowded(), "medium").run().received


def test_two_ways_into_one_port_are_refused():
    chain = Chain(Source(scene()[0]))
    chain.top.msg_connect(chain.stages[0], "out", chain.stages[2], "in")
    with pytest.raises(bstr.InputError, match="beam_transform would get each frame 2 times"):
        chain.run()


@pytest.mark.parametrize(
    ("name", "pdu", "text"),
    [
        ("window", lambda: pmt.intern("hello"), "not a PDU"),
        ("window", lambda: bstr.array_to_pdu(np.zeros(0)), "is empty"),
        ("window", lambda: bstr.array_to_pdu(np.ones((2, 192, 7))), "8 antennas"),
        ("window", lambda: bstr.array_to_pdu(np.ones((1, 8, 8)), {"axes": tuple("abc")}), "axes"),
        ("ofdm_demodulator", lambda: bstr.array_to_pdu(np.ones((99, 8))), "whole frame"),
        ("ldpc_decoder", lambda: bstr.array_to_pdu(np.ones(2112), {"words": 2}), "2 words"),
    ],
)
def test_a_pdu_that_does_not_fit_is_named(name, pdu, text):
    port = "bits" if name == "ldpc_decoder" else "out"
    with pytest.raises(bstr.InputError, match=f"port in of {name}: .*{text}"):
        alone(getattr(bstr, name)("small"), [pdu()], port)
