"""The block gives the simulator's samples, tail included, and its graph ends by itself."""

import dataclasses
import time
from pathlib import Path

import numpy as np
import pytest
import yaml
from gnuradio import blocks, bstr, gr
from gnuradio.bstr.sim import ArrayStream, Channel, ChannelSettings, Impairments, scenario


def through(channel, sent, repeat=False, limit=10**9):
    graph, sink = gr.top_block(), blocks.vector_sink_c(8)
    source = blocks.vector_source_c(sent.ravel(), repeat, sent.shape[1])
    graph.connect(source, channel, blocks.head(8 * 8, limit), sink)
    graph.run()
    return np.array(sink.data(), np.complex64).reshape(-1, 8)


@pytest.mark.parametrize("users", [1, 3])
def test_whole_recording_comes_out(users):
    profile = bstr.load_profile("small").replace(users=users)
    sent = np.exp(1j * np.random.default_rng(0).random((20_001, users)) * 7).astype(np.complex64)
    block = bstr.skywave_channel(profile, 0, "spring", 4, doppler_hz=1, carriers=1)
    block.set_snr_db(15)
    channel = Channel(profile, ChannelSettings("spring", doppler_hz=1), 4, Impairments(carriers=1))
    wanted = np.concatenate(list(ArrayStream(channel, 15).run([sent])))
    assert np.array_equal(through(block, sent), wanted)


def test_an_endless_input_stops_when_the_output_is_not_wanted():
    sent = np.ones((100, 3), np.complex64)
    assert len(through(bstr.skywave_channel("small"), sent, True, 9000)) == 9000


def test_a_misspelt_option_is_named():
    with pytest.raises(bstr.InputError, match="did you mean 'carriers'"):
        bstr.skywave_channel("small", cariers=1)


def test_grc_offers_every_option_at_its_default():
    path = Path(__file__).parents[2] / "grc/bstr_skywave_channel.block.yml"
    block = yaml.safe_load(path.read_text())
    defaults = {parameter["id"]: parameter["default"] for parameter in block["parameters"]}
    for option in dataclasses.fields(ChannelSettings) + dataclasses.fields(Impairments):
        value = yaml.safe_load(defaults[option.name])
        assert (None if value == "None" else () if value == [] else value) == option.default
        assert f"{option.name}=${{{option.name}}}" in block["templates"]["make"]


def test_a_scenario_fills_what_is_left_at_its_default():
    sent = np.ones((3000, 3), np.complex64)
    block = bstr.skywave_channel("small", scenario="realistic", placement="spread", coupling_db=-9)
    settings, impairments = scenario("realistic", coupling_db=-9)
    channel = Channel(bstr.load_profile("small"), settings, 0, impairments)
    wanted = np.concatenate(list(ArrayStream(channel, 28).run([sent])))
    assert np.array_equal(through(block, sent), wanted)


def running(block, count):
    """A graph that has put out some of a steady input, and cannot have finished."""
    graph, sink = gr.top_block(), blocks.vector_sink_c(8)
    source = blocks.vector_source_c(np.ones(3 * count, np.complex64), False, 3)
    graph.connect(source, blocks.throttle(3 * 8, 30_000), block, sink)
    graph.start()
    while not len(sink.data()):
        time.sleep(0.01)
    return graph, source, sink


def test_the_doppler_spread_follows_its_setter():
    still = {"doppler_hz": 0, "offset_hz": 0, "user_offset_hz": 0, "lead_in_s": 0}
    block = bstr.skywave_channel("small", 200, **still)
    graph, _, sink = running(block, 60_000)
    block.set_doppler_hz(2)
    graph.wait()
    steps = abs(np.diff(np.reshape(sink.data(), (-1, 8))[:59_900], axis=0)).max(axis=1)
    assert steps[200:1500].max() < 2e-5 and steps[-5000:].mean() > 2e-4 and steps[200:].max() < 5e-3


def test_the_recording_goes_on_after_a_lock_and_a_second_run_repeats_it():
    graph, source, sink = running(bstr.skywave_channel("small"), 30_000)
    graph.lock()
    graph.unlock()
    graph.wait()
    sent = np.ones((30_000, 3), np.complex64)
    wanted = np.concatenate(list(ArrayStream(Channel(bstr.load_profile("small")), 28).run([sent])))
    first = np.reshape(sink.data(), (-1, 8))
    # GNU Radio itself may drop what its buffers held.
    assert np.flatnonzero(wanted[:, 0] == first[-5000, 0]).max() >= len(first) - 5000 > 15_000
    source.rewind()
    graph.run()
    assert np.array_equal(np.reshape(sink.data(), (-1, 8))[len(first) :], wanted)
