"""UHD through a mock. No real source is ever made, since making one searches the network."""

import types
from unittest import mock

import pytest
from gnuradio.bstr import InputError
from gnuradio.bstr.cli.main import main
from gnuradio.bstr.live import radios
from gnuradio.bstr.live import uhd as usrps

uhd = pytest.importorskip("gnuradio.uhd")
TUNING = radios.Tuning(4, 200e3, 16e6, gains_db=[20], ports=["RX2"], subdevices=["A:A A:B"])


@pytest.fixture
def usrp(monkeypatch):
    """Has only the methods of gr-uhd's class; the types around it are the real ones."""
    device = mock.Mock(spec=uhd.usrp_source)
    device.get_num_mboards.return_value = 2
    device.get_mboard_sensor_names.return_value = ["ref_locked"]
    device.get_time_now.return_value = uhd.time_spec(1.5)
    device.get_samp_rate.return_value = 195_312.5
    device.get_center_freq.return_value = 16e6 + 0.02
    device.get_antennas.return_value = ["RX2", "A", "B", "AB"]
    device.make = mock.Mock(return_value=device)
    names = "stream_args", "time_spec", "tune_request", "ALL_MBOARDS", "ALL_LOS"
    module = types.SimpleNamespace(usrp_source=device.make, **{n: getattr(uhd, n) for n in names})
    monkeypatch.setattr(usrps, "component", lambda name: module)
    return device


def test_several_devices_share_clock_and_time_and_start_together(usrp):
    radio = usrps.open_uhd("addr0=a,addr1=b", TUNING)
    usrps.start_together(radio.block, 2)
    assert (radio.sample_rate, radio.centre_hz) == (195_312.5, 16e6 + 0.02)
    device, stream = usrp.make.call_args.args
    assert (device, stream.cpu_format, stream.channels) == ("addr0=a,addr1=b", "fc32", [0, 1, 2, 3])
    both = [mock.call("external", 0), mock.call("external", 1)]
    assert usrp.set_clock_source.call_args_list == usrp.set_time_source.call_args_list == both
    assert usrp.set_gain.call_args_list == [mock.call(20, c) for c in range(4)]
    assert usrp.set_antenna.call_args_list == [mock.call("RX2", c) for c in range(4)]
    order = [
        "set_clock_source",
        "get_mboard_sensor",
        "set_samp_rate",
        "set_time_unknown_pps",
        "set_command_time",
        "set_center_freq",
        "clear_command_time",
        "set_start_time",
    ]
    assert list(dict.fromkeys(c[0] for c in usrp.method_calls if c[0] in order)) == order
    tuned = usrp.set_command_time.call_args.args[0].get_real_secs()
    assert 1.5 < tuned < usrp.set_start_time.call_args.args[0].get_real_secs()


def test_one_device_needs_no_reference(usrp):
    usrp.get_num_mboards.return_value = 1
    usrps.open_uhd("", radios.Tuning(2, 200e3, 16e6))
    assert not (usrp.set_clock_source.called or usrp.set_time_unknown_pps.called)
    assert usrp.set_center_freq.call_count == 2 and not usrp.set_gain.called


def test_a_missing_reference_is_named(usrp, monkeypatch):
    monkeypatch.setattr(usrps, "_LOCK_SECONDS", 0)
    usrp.get_mboard_sensor.side_effect = lambda _, board: mock.Mock(to_bool=lambda: board == 0)
    with pytest.raises(InputError, match="USRP 1 does not lock"):
        usrps.open_uhd("", TUNING)


def test_channels_on_different_frequencies_are_refused(usrp):
    usrp.get_center_freq.side_effect = lambda channel: 16e6 + channel
    with pytest.raises(InputError, match="tuned to between"):
        usrps.open_uhd("", TUNING)


def test_a_driver_error_is_one_line(usrp):
    usrp.make.side_effect = RuntimeError("LookupError: KeyError: No devices found for\nEmpty\n")
    with pytest.raises(InputError, match="No devices found for Empty; check"):
        usrps.open_uhd("", TUNING)


def calls(method):
    return [call.args for call in method.call_args_list]


def rx(options, tmp_path):
    """The command up to the tuning, where the mock ends it: it is no block."""
    return main(["rx", "--profile", "small", "--source", "uhd", "--out", str(tmp_path), *options])


def test_lists_reach_each_channel_and_device(usrp, tmp_path):
    usrp.clear_command_time.side_effect = RuntimeError("far enough")
    options = ["--rx-port", "A, B", "--gain", "0,1,2,3", "--subdevice", "A:0 A:1,B:0 B:1"]
    assert rx([*options, "--start-lead", "10"], tmp_path) == 2
    assert calls(usrp.set_antenna) == list(zip("ABABABAB", range(8)))
    assert calls(usrp.set_gain) == [(channel % 4, channel) for channel in range(8)]
    assert calls(usrp.set_subdev_spec) == [("A:0 A:1", 0), ("B:0 B:1", 1)]
    assert usrp.set_command_time.call_args.args[0].get_real_secs() == pytest.approx(2.5)


@pytest.mark.parametrize(
    ("boards", "clocks", "times", "pps"),
    [
        (2, ["internal", "mimo"], {1: "mimo"}, False),
        (4, ["external", "mimo"], dict(enumerate(["external", "mimo"] * 2)), True),
    ],
)
def test_a_mimo_cable_carries_the_time_too(usrp, boards, clocks, times, pps):
    usrp.get_num_mboards.return_value = boards
    usrps.open_uhd("", radios.Tuning(2 * boards, 200e3, 16e6, clock_sources=clocks))
    assert {board: name for name, board in calls(usrp.set_time_source)} == times
    assert (usrp.set_time_unknown_pps.called, usrp.set_time_now.called) == (pps, not pps)
    assert pps or usrp.set_time_now.call_args.args[1] == 0


def test_a_loose_mimo_cable_is_named(usrp, monkeypatch):
    monkeypatch.setattr(usrps, "_LOCK_SECONDS", 0)
    usrp.get_mboard_sensor_names.return_value = ["ref_locked", "mimo_locked"]
    usrp.get_clock_source.return_value = "mimo"
    usrp.get_mboard_sensor.side_effect = lambda name, _: mock.Mock(to_bool=lambda: "ref" in name)
    with pytest.raises(InputError, match="USRP 1 does not lock.*MIMO cable"):
        usrps.open_uhd("", radios.Tuning(4, 200e3, 16e6, clock_sources=["internal", "mimo"]))


def test_a_device_that_missed_the_pps_is_named(usrp):
    usrp.get_time_now.side_effect = lambda board=0: uhd.time_spec(1.5 + 40 * board)
    with pytest.raises(InputError, match=r"USRP 1 is \+40.00 s .* PPS input"):
        usrps.open_uhd("", TUNING)


def test_a_shared_lo_runs_before_the_others_tune(usrp):
    sources = ["internal", "companion", "external", "external"]
    usrps.open_uhd("", radios.Tuning(4, 200e3, 16e6, lo_sources=sources, lo_exports=[0]))
    assert calls(usrp.set_lo_source) == [(s, uhd.ALL_LOS, c) for c, s in enumerate(sources)]
    assert calls(usrp.set_lo_export_enabled) == [(True, uhd.ALL_LOS, 0)]
    assert [channel for _, channel in calls(usrp.set_center_freq)] == [0, 0, 1, 2, 3]


def test_two_connectors_taken_as_i_and_q_are_pointed_out(usrp):
    assert not usrps.open_uhd("", radios.Tuning(4, 200e3, 16e6)).warnings
    usrp.get_antenna.return_value = "AB"
    assert "--rx-port A,B" in usrps.open_uhd("", radios.Tuning(4, 200e3, 16e6)).warnings[0]
    assert not usrps.open_uhd("", radios.Tuning(4, 200e3, 16e6, ports=["AB"])).warnings


@pytest.mark.parametrize(
    ("options", "text", "touched"),
    [
        ("--rx-port A,B,A", "3 ports are given for 8 channels", False),
        ("--lo-export 8", "channels 0 to 7", False),
        ("--gain 3,nan", "decibels", False),
        ("--start-lead 0", "--start-lead", False),
        ("--rx-port RX1", "no port 'RX1'; give RX2 or A", True),
        ("--clock-source a,b,c", "3 clock sources are given for 2 devices", True),
        ("--clock-source mimo", "none leads", True),
        ("--time-source none", "one PPS", True),
    ],
)
def test_mistakes_get_one_line(usrp, tmp_path, capsys, options, text, touched):
    assert rx(options.split(), tmp_path) == 2
    error = capsys.readouterr().err
    assert text in error and error.count("\n") == 1 and usrp.make.called == touched
