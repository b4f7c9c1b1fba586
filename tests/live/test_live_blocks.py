"""The live blocks in real flowgraphs, against GNU Radio's own blocks at the other end."""

import gc
import threading
import time

import numpy as np
import pmt
import pytest
from gnuradio import blocks, bstr, gr, zeromq
from gnuradio.bstr.recordings import SigmfWriter, open_for_profile, open_recording

RATE, ANTENNAS = 16_000, 8


def noise(count, channels=ANTENNAS):
    values = np.random.default_rng(1).standard_normal((count, 2 * channels), np.float32)
    return values.view(np.complex64)


def tag(offset, key, value):
    return gr.python_to_tag(
        {"offset": offset, "key": pmt.intern(key), "value": value, "srcid": pmt.PMT_F}
    )


def vectors(samples, gaps=()):
    tags = [tag(at, "bstr_gap", pmt.from_long(missing)) for at, missing in gaps]
    return blocks.vector_source_c(samples.ravel().tolist(), False, samples.shape[1], tags)


def radio_channel(samples, times, rate=RATE):
    tags = []
    for at in [0, *(np.flatnonzero(np.diff(times) != 1) + 1).tolist()]:
        whole, part = divmod(int(times[at]), rate)
        value = pmt.make_tuple(pmt.from_uint64(1_800_000_000 + whole), pmt.from_double(part / rate))
        tags.append(tag(at, "rx_time", value))
    return blocks.vector_source_c(samples[times].tolist(), False, 1, tags)


def collect(graph, source):
    """Runs to the end. Returns the samples and the (offset, missing) of each gap."""
    sink = blocks.vector_sink_c(ANTENNAS)
    graph.connect(source, sink)
    watchdog = threading.Timer(60, graph.stop)
    watchdog.start()
    try:
        graph.run()
        assert watchdog.is_alive(), "the flowgraph did not end by itself"
    finally:
        watchdog.cancel()
    assert {str(found.key) for found in sink.tags()} <= {"bstr_gap"}
    gaps = [(found.offset, pmt.to_long(found.value)) for found in sink.tags()]
    return np.array(sink.data(), np.complex64).reshape(-1, ANTENNAS), gaps


def test_overflows_on_one_channel_and_on_all():
    samples, graph, adapter = noise(40_000), gr.top_block(), bstr.array_input("small")
    special = {2: np.r_[:9000, 21_000:30_000, 30_500:40_000], 5: np.r_[70:30_000, 30_500:40_000]}
    for port in range(ANTENNAS):
        times = special.get(port, np.r_[:30_000, 30_500:40_000])
        graph.connect(radio_channel(samples[:, port], times), (adapter, port))
    found, gaps = collect(graph, adapter)
    assert np.array_equal(found, samples[np.r_[70:9000, 21_000:30_000, 30_500:40_000]])
    assert gaps == [(8930, 12_000), (17_930, 500)]


def test_a_dead_channel_does_not_stop_the_others(tmp_path):
    samples, graph = noise(30_000), gr.top_block()
    adapter = bstr.array_input("small", seconds=30_000 / RATE)
    dead = zeromq.sub_source(8, 1, f"ipc://{tmp_path}/nobody")
    adapter._radios.append(dead)
    graph.connect(dead, (adapter, 3))
    for port in {*range(ANTENNAS)} - {3}:
        graph.connect(radio_channel(samples[:, port], np.r_[:30_000]), (adapter, port))
    found, gaps = collect(graph, adapter)
    samples[:, 3] = 0
    assert np.array_equal(found, samples) and gaps == []
    assert "channel 3 gave no samples" in adapter._warnings()[-1]


def test_another_rate_tuning_and_wiring_give_what_the_file_would(tmp_path):
    samples, graph = noise(30_000, 10), gr.top_block()
    wiring = {"antennas": "9,0-6", "reverse": True, "swap_iq": True}
    adapter = bstr.array_input("small", 10, 50_000, 16.01e6, seconds=0.55, **wiring)
    for port in range(10):
        source = radio_channel(samples[:, port], np.r_[:10_000, 15_000:30_000], 50_000)
        graph.connect(source, (adapter, port))
    with SigmfWriter(tmp_path / "rec", 10, 50_000, 16.01e6) as writer:
        writer.write(samples[:10_000])
        writer.gap(5000)
        writer.write(samples[15_000:])
    expected = open_for_profile("small", tmp_path / "rec", **wiring).read()
    found, gaps = collect(graph, adapter)
    assert gaps == [(3200, 1600)]
    assert np.allclose(found, expected[np.r_[:3200, 4800:8800]], atol=1e-5)


@pytest.mark.parametrize("time_tags", [True, False])
def test_the_simulated_radio_overflows(time_tags):
    samples, graph = noise(20_000), gr.top_block()
    radio, adapter = bstr.array_output("small", 0.5, time_tags), bstr.array_input("small")
    graph.connect(vectors(samples, [(100, 33)]), radio)
    for port in range(ANTENNAS):
        graph.connect((radio, port), (adapter, port))
    found, gaps = collect(graph, adapter)
    assert np.array_equal(found, samples[np.r_[:7200, 8000:15_200, 16_000:20_000]])
    lengths = [33, 800, 800] if time_tags else [-1] * 3
    assert gaps == list(zip([100, 7200, 14_400], lengths))


@pytest.mark.parametrize("key", ["", "array"])
def test_a_stock_pub_sink_feeds_zmq_source(key):
    samples, sender = noise(4000), gr.top_block()
    repeating = vectors(samples, [(1000, 77)])
    repeating.set_repeat(True)
    publisher = zeromq.pub_sink(8, ANTENNAS, "tcp://127.0.0.1:*", 100, True, 100_000, key)
    sender.connect(repeating, blocks.throttle(8 * ANTENNAS, 4 * RATE), publisher)
    sender.start()
    try:
        source = bstr.zmq_source("small", publisher.last_endpoint(), seconds=1)
        found, gaps = collect(gr.top_block(), source)
    finally:
        sender.stop()
        sender.wait()
    first = np.flatnonzero(samples[:, 0] == found[0, 0])[0]
    places = (first + np.arange(len(found))) % 4000
    assert np.array_equal(found, samples[places]) and len(found) > RATE - 5 * 77
    assert gaps == [(at, 77) for at in np.flatnonzero(places == 1000) if at]


def test_finish_ends_a_source_that_gets_nothing(tmp_path):
    source, graph = bstr.zmq_source("small", f"ipc://{tmp_path}/nobody"), gr.top_block()
    recorder = bstr.recording_sink("small", tmp_path / "rec")
    graph.connect(source, recorder)
    threading.Timer(0.2, source.finish).start()
    assert len(collect(graph, source)[0]) == 0
    assert list(tmp_path.iterdir()) == []


def test_a_timed_run_ends_when_the_source_is_silent(tmp_path, monkeypatch):
    monkeypatch.setattr("gnuradio.bstr.live.feed.SILENT_SECONDS", 0.1)
    source, began = bstr.zmq_source("small", f"ipc://{tmp_path}/nobody", seconds=0.3), time.time()
    assert len(collect(gr.top_block(), source)[0]) == 0 and time.time() - began >= 0.3


def test_the_recorder_keeps_gaps_and_other_recordings(tmp_path):
    samples, graph = noise(9000), gr.top_block()
    recorder = bstr.recording_sink("small", tmp_path / "rec")
    graph.connect(vectors(samples, [(1000, 50), (5000, -1)]), recorder)
    graph.run()
    with pytest.raises(bstr.InputError, match="exists"):
        bstr.recording_sink("small", tmp_path / "rec")
    recording = open_recording(tmp_path / "rec")
    assert [missing for _, missing in recording.gaps] == [50, -1] and recording.gaps[0][0] == 1050
    assert np.array_equal(np.concatenate([b.samples for b in recording.blocks()]), samples)


@pytest.mark.parametrize(
    ("options", "text"),
    [
        ({"channels": 4}, "8 antennas"),
        ({"channels": -1}, "1 to 1024"),
        ({"channels": 8, "antennas": "1-8"}, "channel 8"),
        ({"sample_rate": 8000}, "too low"),
        ({"sample_rate": float("nan")}, "positive"),
        ({"centre_hz": 7e6}, "occupies"),
        ({"seconds": -1}, "positive"),
    ],
)
def test_settings_that_cannot_work_are_refused(options, text):
    with pytest.raises(bstr.InputError, match=text):
        bstr.array_input("small", **options)


def test_a_stated_rate_wins_behind_a_stock_decimator():
    samples, times, graph = noise(10_000), np.r_[:4000, 6000:10_000], gr.top_block()
    adapter = bstr.array_input("small", sample_rate=RATE)
    for port in range(ANTENNAS):
        radio = radio_channel(samples[:, port], times, 4 * RATE)
        graph.connect(radio, blocks.keep_one_in_n(8, 4), (adapter, port))
    found, gaps = collect(graph, adapter)
    assert np.array_equal(found, samples[times[3::4]]) and gaps == [(1000, 500)]


def test_a_publisher_that_never_ran_is_collected_and_frees_its_socket(tmp_path):
    socket = bstr.zmq_packet_sink("small", f"ipc://{tmp_path}/packets")._socket
    gc.collect()
    assert socket.closed
