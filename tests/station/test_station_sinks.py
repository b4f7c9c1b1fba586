"""ALSA and ZeroMQ for real; UHD and SoapySDR as mocks, since opening one searches the network."""

import os
import subprocess
import time
import types
import wave
from unittest import mock

import numpy as np
import pmt
import pytest
from gnuradio import blocks, gr, zeromq
from gnuradio.bstr.cli import _station_air
from gnuradio.bstr.cli.main import main
from gnuradio.bstr.live import radios
from station_support import BSTR, eventually, free_port, rigctld

ONE_FRAME = ["station", "--profile", "ssb", "--user", "1", "--seconds", "2"]


def tags_of(sink):
    return {str(tag.key): (tag.offset, pmt.to_python(tag.value)) for tag in sink.tags()}


def reference(folder, *options):
    assert main([*ONE_FRAME, "--out", str(folder), *options]) == 0
    return np.fromfile(folder / "station.sigmf-data", "<c8") if "--audio" not in options else None


def sound_card(folder, *options):
    """ALSA's own file plug-in, in place of every device."""
    device = f'type file slave.pcm {{ type null }} format raw file "{folder}/played"'
    (folder / "alsa.conf").write_text(f"pcm.card {{ {device} }}")
    environment = os.environ | {
        "ALSA_CONFIG_PATH": str(folder / "alsa.conf"),
        "GR_CONF_AUDIO_AUDIO_MODULE": "alsa",
    }
    words = [*BSTR, *ONE_FRAME, "--transmit", *options]
    return subprocess.run(words, env=environment, capture_output=True, text=True, check=False)


def test_a_sound_card_plays_what_the_wav_file_holds(tmp_path):
    done = sound_card(tmp_path, "--sink", "audio:card")
    assert done.returncode == 0, done.stderr
    reference(tmp_path, "--audio")
    with wave.open(str(tmp_path / "station.wav")) as file:
        wanted = np.frombuffer(file.readframes(file.getnframes()), "<i2") / 2**15
    played = np.fromfile(tmp_path / "played", "<i4") / 2**31
    assert not played[:4800].any() and not played[4800 + len(wanted) :].any()
    np.testing.assert_allclose(played[4800:][: len(wanted)], wanted, atol=1e-4)


def test_a_missing_sound_card_is_named(tmp_path):
    done = sound_card(tmp_path, "--sink", "audio:absent")
    assert done.returncode == 2 and "cannot open the sound card 'absent'" in done.stderr


def test_zeromq_carries_a_timed_and_tagged_burst(tmp_path):
    address, graph, sink = f"tcp://127.0.0.1:{free_port()}", gr.top_block(), blocks.vector_sink_c()
    graph.connect(zeromq.sub_source(8, 1, address, 20, True), sink)
    graph.start()
    try:
        start = int(time.time()) + 5
        when = time.strftime("%Y-%m-%dT%H:%M:%S.5Z", time.gmtime(start))
        assert main([*ONE_FRAME, "--sink", f"zmq:{address}", "--transmit", "--start", when]) == 0
        assert time.time() > start + 2.5
        eventually(lambda: "tx_eob" in tags_of(sink))
    finally:
        graph.stop()
        graph.wait()
    burst, tags = np.array(sink.data()), tags_of(sink)
    assert tags["tx_sob"] == (0, True) and tags["tx_eob"] == (len(burst) - 1, True)
    assert tags["tx_time"] == (0, (start, pytest.approx(0.4, abs=1e-6)))
    assert np.array_equal(np.trim_zeros(burst[800:], "b"), np.trim_zeros(reference(tmp_path), "b"))


def mock_radio(monkeypatch, name, class_name, block):
    """Has only the methods of the real class, and passes its samples to ``block``."""
    real = pytest.importorskip(f"gnuradio.{name}")
    device = mock.Mock(spec=getattr(real, class_name))
    device.to_basic_block = block.to_basic_block
    device.make = mock.Mock(return_value=device)
    kept = {n: getattr(real, n, None) for n in ("stream_args", "time_spec", "tune_request")}
    module = types.SimpleNamespace(**kept, **{class_name: device.make})
    monkeypatch.setattr(radios, "component", lambda _: module)
    return device


def test_uhd_is_tuned_and_gets_the_rate_and_centre_that_it_really_has(monkeypatch, tmp_path):
    sink = blocks.vector_sink_c()
    usrp = mock_radio(monkeypatch, "uhd", "usrp_sink", sink)
    usrp.get_samp_rate.return_value, usrp.get_center_freq.return_value = 195_312.5, 16_050_010
    options = "--sink uhd:serial=1 --transmit --centre 16.05M --gain 7 --tx-port TX/RX"
    assert main([*ONE_FRAME, *options.split(), "--key-delay", "0"]) == 0
    device, stream, length_tag = usrp.make.call_args.args
    assert (device, stream.cpu_format, length_tag) == ("serial=1", "fc32", "")
    assert usrp.set_samp_rate.call_args == mock.call(250e3)
    assert usrp.set_center_freq.call_args.args[0].target_freq == 16.05e6
    assert usrp.set_gain.call_args == mock.call(7, 0)
    assert usrp.set_antenna.call_args == mock.call("TX/RX", 0)
    assert 0 < time.time() - usrp.set_time_now.call_args.args[0].get_real_secs() < 180
    wanted = reference(tmp_path, "--sample-rate", "195312.5", "--centre", "16050010")
    burst = np.array(sink.data())
    np.testing.assert_allclose(burst[: len(wanted)], wanted, atol=1e-6)
    assert tags_of(sink)["tx_eob"][0] == len(burst) - 1


def test_soapy_is_told_the_length_of_the_burst(monkeypatch):
    sink = blocks.vector_sink_c()
    radio = mock_radio(monkeypatch, "soapy", "sink", sink)
    radio.get_sample_rate.return_value, radio.get_frequency.return_value = 44_100, 16e6
    assert main([*ONE_FRAME, "--sink", "soapy:driver=x", "--transmit"]) == 0
    assert radio.set_frequency.call_args == mock.call(0, 16e6)
    assert tags_of(sink)[radio.set_length_tag_name.call_args.args[0]] == (0, len(sink.data()))


def test_a_radio_that_cannot_reach_the_carrier_sends_nothing(monkeypatch, capsys):
    sink = blocks.vector_sink_c()
    usrp = mock_radio(monkeypatch, "uhd", "usrp_sink", sink)
    usrp.get_samp_rate.return_value, usrp.get_center_freq.return_value = 250e3, 50e6
    assert main([*ONE_FRAME, "--sink", "uhd:serial=1", "--transmit"]) == 2
    assert "does not fit" in capsys.readouterr().err and not sink.data()


class Faulty(gr.sync_block):
    def __init__(self, answer):
        gr.sync_block.__init__(self, "faulty", [np.complex64], None)
        self.answer = answer

    def work(self, inputs, outputs):
        time.sleep(0.02)
        return self.answer


@pytest.mark.parametrize("answer, cause", [(0, "takes no samples"), (-1, "stopped before the end")])
def test_a_sink_that_hangs_or_ends_releases_the_key(monkeypatch, capsys, answer, cause):
    monkeypatch.setattr(_station_air, "_STALL_SECONDS", 3 if answer == 0 else 60)
    radio = mock_radio(monkeypatch, "soapy", "sink", sink := Faulty(answer))
    radio.get_sample_rate.return_value, radio.get_frequency.return_value = 48e3, 16e6
    with rigctld(port := free_port()) as rig:
        options = "--sink", "soapy:driver=x", "--transmit", "--rig", str(port)
        assert main([*ONE_FRAME, *options]) == 1
        assert cause in capsys.readouterr().err and not rig.keyed()
    del sink
