"""PDUs as arrays, and slices of them for stock blocks."""

import dataclasses
from types import SimpleNamespace

import numpy as np
import pmt
import pytest
from block_support import Chain, Source, alone, listen, scene
from gnuradio import blocks, bstr, gr, pdu
from gnuradio.bstr._pdu import dictionary_of
from gnuradio.bstr.blocks._runtime.messages import serialised_packets
from gnuradio.bstr.phy.waveform.layout import layout_of
from gnuradio.bstr.phy.waveform.packets import random_packets


@pytest.mark.parametrize("dtype", ["c8", "f4", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8"])
def test_an_array_and_its_metadata_come_back_also_over_a_wire(dtype):
    array = np.random.default_rng(0).uniform(0, 100, (3, 5, 4)).astype(dtype).transpose(2, 0, 1)
    given = {"n": np.int64(3), "x": 0.5, "on": True, "text": "é", "axes": ("a", "b", "c")}
    message = bstr.array_to_pdu(array, given | {"taps": np.arange(3.0)})
    back, metadata = bstr.pdu_to_array(pmt.deserialize_str(pmt.serialize_str(message)))
    np.testing.assert_array_equal(back, array, strict=True)
    assert metadata.pop("taps").tolist() == [0, 1, 2]
    assert metadata == given | {"shape": (4, 3, 5)}


def test_arrays_are_stream_types_in_row_order_and_never_share_a_messages_memory():
    message = bstr.array_to_pdu(np.array([[1, 2j], [3, 4]]))
    bstr.pdu_to_array(message)[0][:] = 0
    assert pmt.c32vector_elements(pmt.cdr(message)) == [1, 2j, 3, 4]
    assert pmt.is_f32vector(pmt.cdr(bstr.array_to_pdu([0.5])))
    with pytest.raises(bstr.InputError, match="cannot hold"):
        bstr.array_to_pdu(["text"])


CUBE = (np.arange(4 * 6 * 5) * (1 + 1j)).reshape(4, 6, 5)
AXES = "symbols", "subcarriers", "beams"


def cut(*arguments, data=CUBE, metadata=(("axes", AXES),), **options):
    return alone(bstr.pdu_slice(*arguments, **options), [bstr.array_to_pdu(data, dict(metadata))])


@pytest.mark.parametrize("number", range(3))
def test_a_slice_and_the_power_along_each_axis(number):
    ((part, metadata),) = cut(AXES[number], 2)
    np.testing.assert_array_equal(part, np.moveaxis(CUBE, number, 0)[2])
    assert metadata["axes"] == AXES[:number] + AXES[number + 1 :]
    ((power, _),) = cut(AXES[number], output="power")
    wanted = [10 * np.log10(np.mean(np.abs(one) ** 2)) for one in np.moveaxis(CUBE, number, 0)]
    np.testing.assert_allclose(power, wanted, rtol=1e-5)


@pytest.mark.parametrize("most", [4, 13])
def test_pieces_join_up(most):
    pieces = cut("beams", 1, max_items=most)
    assert max(piece.size for piece, _ in pieces) <= most
    joined = np.concatenate([piece.ravel() for piece, _ in pieces])
    np.testing.assert_array_equal(joined, CUBE[..., 1].ravel())
    assert [joined[metadata["first_item"]] for _, metadata in pieces] == [
        p.flat[0] for p, _ in pieces
    ]


@pytest.mark.parametrize(
    ("arguments", "text"),
    [(("beam",), "did you mean 'beams'"), (("beams", 5), "5 beams"), (("beams", -1), "0 or more")],
)
def test_a_slice_that_is_not_there_is_named(arguments, text):
    with pytest.raises(bstr.InputError, match=text):
        cut(*arguments)


def test_a_beam_and_a_users_llrs_pass_whole_through_pdu_to_tagged_stream():
    chain = Chain(Source(scene()[0]))
    taps = [
        (chain.stages[2], "out", "beams", gr.types.complex_t, blocks.vector_sink_c()),
        (chain.stages[4], "extrinsic", "users", gr.types.float_t, blocks.vector_sink_f()),
    ]
    whole = [listen(chain.top, stage, port) for stage, port, *_ in taps]
    for stage, port, axis, kind, sink in taps:
        part, stream = bstr.pdu_slice(axis, 2), pdu.pdu_to_tagged_stream(kind)
        chain.top.msg_connect(stage, port, part, "in")
        chain.top.msg_connect(part, "out", stream, "pdus")
        chain.top.connect(stream, sink)
    chain.run()
    beams, llrs = ([bstr.pdu_to_array(message)[0] for message in kept] for kept in whole)
    np.testing.assert_array_equal(taps[0][-1].data(), np.array(beams)[..., 2].ravel())
    np.testing.assert_array_equal(taps[1][-1].data(), np.array(llrs)[..., 24:].ravel() / 4)


def test_packets_are_serialised_as_pmt_does_it():
    profile = bstr.load_profile("small")
    rng, layout = np.random.default_rng(0), layout_of(profile)
    packets = random_packets(layout, rng, 0)
    packets = dataclasses.replace(
        packets,
        sequence=rng.choice([0, 7, 2**31, 2**32 - 1], len(packets)),
        length=rng.choice([0, 1, layout.payload_bytes], len(packets)),
        last=rng.random(len(packets)) < 0.5,
        framed=rng.random(len(packets)) < 0.5,
    )
    starts = layout.sample_rate * np.arange(layout.users, dtype=float)
    report = SimpleNamespace(index=3, start=0, station_start=starts, snr_db=starts + 0.5)
    ours = serialised_packets(SimpleNamespace(packets=packets, report=report, profile=profile))
    assert len(ours) == len(packets)
    for row, (serialised, payload) in enumerate(zip(ours, packets.payloads())):
        user = packets.user[row]
        metadata = {"framed": True} if packets.framed[row] else {}
        metadata |= {"last": packets.last[row], "sequence": packets.sequence[row], "user": user}
        metadata |= {"frame": 3, "time": float(user), "snr_db": report.snr_db[user]}
        pdu = pmt.cons(dictionary_of(metadata), pmt.init_u8vector(len(payload), list(payload)))
        assert serialised == pmt.serialize_str(pdu)
        assert pmt.is_pdu(back := pmt.deserialize_str(serialised)) and pmt.equal(back, pdu)
