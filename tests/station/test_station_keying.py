"""The key of Hamlib's dummy transceiver is released on every way out."""

import contextlib
import os
import signal
import subprocess
from pathlib import Path

import pytest
from gnuradio.bstr.cli.main import main
from gnuradio.bstr.station import key_keeper, kiss
from gnuradio.bstr.station.key import Key
from gnuradio.bstr.station.sender import Sender
from station_support import BSTR, connect, eventually, free_port, rigctld, running


@pytest.fixture
def port():
    return free_port()


@pytest.fixture
def rig(port):
    with rigctld(port) as process:
        yield process


def on_air(port, *options):
    words = ["--profile", "small", "--user", "0", "--transmit", "--sink"]
    return ["station", *words, f"zmq:{free_port()}", "--rig", str(port), *map(str, options)]


@contextlib.contextmanager
def keyed_station(rig, port):
    with running(*BSTR, *on_air(port, "--seconds", 300), start_new_session=True) as station:
        eventually(rig.keyed)
        tasks = Path(f"/proc/{station.pid}/task").glob("*/children")
        children = [word for task in tasks for word in task.read_text().split()]
        (child,) = (c for c in children if "key_keeper" in Path(f"/proc/{c}/cmdline").read_text())
        keeper = os.pidfd_open(int(child))
        station.signal_keeper = lambda number: signal.pidfd_send_signal(keeper, number)
        try:
            yield station
        finally:  # It would go on trying to reach the rigctld of a test that is over.
            with contextlib.suppress(ProcessLookupError):
                station.signal_keeper(signal.SIGKILL)
            os.close(keeper)


@pytest.mark.parametrize("options", [(), ("--vfo",)])
def test_the_key_goes_down_only_when_pressed(port, options):
    with rigctld(port, *options) as rig, contextlib.closing(Key(("127.0.0.1", port), 60)) as key:
        assert not rig.keyed()
        key.press()
        assert rig.keyed()
        key.release()
        assert not rig.keyed()
        key.press()
        key.close()
        assert not rig.keyed()
        with pytest.raises(OSError, match="given up"):
            key.press()


def test_a_key_that_someone_else_holds_is_left_alone(rig, port):
    assert rig.ask("T 1") == "RPRT 0"
    Key(("127.0.0.1", port), 60).close()
    assert rig.keyed()


def test_the_keeper_has_its_own_time_limit(rig, port):
    key = Key(("127.0.0.1", port), 0.3)
    key.press()
    with pytest.raises(OSError, match="time limit was reached; the key is released"):
        eventually(key.renew)
    assert not rig.keyed()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGKILL])
def test_a_signal_to_the_whole_process_group(rig, port, number):
    if signal.getsignal(number) == signal.SIG_IGN:
        pytest.skip("the signal is ignored here")
    with keyed_station(rig, port) as station:
        os.killpg(station.pid, number)
        assert station.wait(60) == (-number if number == signal.SIGKILL else 128 + number)
        eventually(lambda: not rig.keyed(), 60 if number == signal.SIGKILL else 0)


def test_a_frozen_station_loses_its_lease(rig, port):
    with keyed_station(rig, port) as station:
        station.send_signal(signal.SIGSTOP)
        eventually(lambda: not rig.keyed())
        station.send_signal(signal.SIGCONT)
        assert station.wait(60) == 1 and not rig.keyed()
        assert "no samples were sent for 5 s; the key is released" in station.stderr.read()


@pytest.mark.parametrize("number", [signal.SIGTERM, signal.SIGKILL])
def test_the_keeper_is_killed(rig, port, number):
    with keyed_station(rig, port) as station:
        station.signal_keeper(number)
        assert station.wait(60) == 1 and not rig.keyed()
        assert station.stderr.read().endswith("the key is released\n")


def test_rigctld_dies_and_comes_back(port):
    with rigctld(port) as rig, keyed_station(rig, port) as station:
        rig.kill()
        assert station.wait(60) == 1
        (line,) = station.stderr.read().splitlines()
        assert "rigctld at 127.0.0.1" in line and "THE KEY MAY STILL BE DOWN" in line
        station.signal_keeper(signal.SIGSTOP)
        with rigctld(port) as again:
            assert again.ask("T 1") == "RPRT 0"  # as a real transceiver would still be
            station.signal_keeper(signal.SIGCONT)
            eventually(lambda: not again.keyed())


def test_rigctld_hangs_for_a_while(rig, port):
    key = Key(("127.0.0.1", port), 60)
    key.press()
    rig.send_signal(signal.SIGSTOP)
    with pytest.raises(OSError, match="timed out; THE KEY MAY STILL BE DOWN"):
        eventually(key.renew, 10 * key_keeper.REPLY_SECONDS)
    rig.send_signal(signal.SIGCONT)
    assert key._keeper.wait(60) == 0 and not rig.keyed()


def test_an_error_in_the_middle_of_a_burst(rig, port, monkeypatch, capsys):
    frame, seen = Sender.frame, []

    def failing(sender):
        seen.append(rig.keyed())
        return open("absent") if sender.frames else frame(sender)

    monkeypatch.setattr(Sender, "frame", failing)
    assert main(on_air(port)) == 2
    assert seen == [False, True] and not rig.keyed()
    assert "absent: No such file" in capsys.readouterr().err


def test_an_endless_pipe_is_stopped_at_the_time_limit(rig, port):
    with (
        open("/dev/zero") as zeros,
        running(*BSTR, *on_air(port, "--time-limit", 2, "--json", "-"), stdin=zeros) as station,
    ):
        eventually(rig.keyed)
        assert station.wait(60) == 2 and not rig.keyed()
        assert "stopped at the time limit of 2 s" in station.stderr.read()


def test_a_kiss_station_keys_for_each_burst_and_rests_between(rig, port):
    listening = free_port()
    with (
        running(*BSTR, *on_air(port, "--kiss", listening)) as station,
        connect(listening) as client,
    ):
        for _ in range(2):
            assert not rig.keyed()
            client.sendall(kiss.encode(b"hello"))
            eventually(rig.keyed)
            eventually(lambda: not rig.keyed())
        station.terminate()
        assert station.wait(60) == 0 and "2 frames" in station.stdout.read()


def test_nothing_is_sent_when_the_rig_cannot_be_keyed(port, capsys):
    assert main(on_air(port)) == 1
    assert "cannot reach rigctld" in capsys.readouterr().err
    with rigctld(port, ptt="NONE"):
        done = subprocess.run([*BSTR, *on_air(port)], capture_output=True, text=True, check=False)
    assert done.returncode == 1 and "check its --ptt-type" in done.stderr
    assert "KEY MAY" not in done.stderr
