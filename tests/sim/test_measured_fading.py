"""Replay of a table of measured fading."""

import json
from pathlib import Path

import numpy as np
import pytest
from gnuradio.bstr import InputError, load_profile
from gnuradio.bstr.cli.main import main
from gnuradio.bstr.sim import Channel, ChannelSettings

OFF_AIR = Path(__file__).parents[3] / "shared/samples/measured/offair_fading.csv"
ONE = load_profile("small").replace(users=1)
HEADER = "stretch,path,delay_ms,time_s,real,imaginary\n"


def gain(path, times):
    return (3 + np.cos(times)) * np.exp(2j * np.pi * (0.3, -0.2)[path] * times) / (1 + path)


def table(stretches=1):
    return HEADER + "".join(
        f"{s},{p},{1 + p * (1.5 + s)},{t:.1f},{gain(p, t).real:.5f},{gain(p, t).imag:.5f}\n"
        for s in range(stretches)
        for p in range(2)
        for t in np.arange(31) / 10
    )


def replayed(tmp_path, text, profile=ONE, encoding="utf-8", **options):
    (tmp_path / "fading.csv").write_text(text, encoding)
    settings = ChannelSettings(str(tmp_path / "fading.csv"), user_offset_hz=0, **options)
    return Channel(profile, settings, 3)


def test_the_gains_are_the_tables_at_unit_power_and_go_on_smoothly(tmp_path):
    channel, times = replayed(tmp_path, table()), np.linspace(0, 3, 77)
    ratio = channel.gains(times) / [gain(0, times), gain(1, times)]
    assert np.allclose(ratio, ratio[:, :1], rtol=1e-3) and np.ptp(abs(ratio)) < 1e-3
    assert channel.delay == pytest.approx([0, 1.5e-3]) and channel.cosine[0] != channel.cosine[1]
    later = channel.gains(np.arange(-12, 24, 0.01))
    assert np.sum(abs(later) ** 2) / 3600 == pytest.approx(1, rel=0.02)
    assert abs(np.diff(later)).max() < 0.03
    shifts = np.angle(later[:, 1:] / later[:, :-1]) / (2 * np.pi * 0.01)
    assert np.allclose(shifts, [[0.3], [-0.2]], atol=0.01)


def test_users_take_different_stretches_before_any_is_shared(tmp_path):
    channel = replayed(tmp_path, table(2), ONE.replace(users=3))
    echoes = channel.delay[1::2] * 1e3
    assert sorted(echoes[:2]) == pytest.approx([1.5, 2.5]) and echoes[2] == echoes[0]
    gains = abs(channel.gains(np.linspace(0, 3, 9)))
    assert not np.allclose(gains[0], gains[4], rtol=0.02)


def test_a_spreadsheets_copy_reads_the_same(tmp_path):
    rows = table().replace(",", ";").replace(".", ",").splitlines()
    saved = "# format 1\r\n" + "\r\n".join([rows[0].upper(), *rows[:0:-1], ";;;;;"])
    times = np.linspace(0, 5, 9)
    wanted = replayed(tmp_path, table()).gains(times)
    assert np.array_equal(replayed(tmp_path, saved, encoding="utf-16").gains(times), wanted)


@pytest.mark.parametrize(
    "text, message",
    [
        ("# format 2\n" + table(), "reads format 1"),
        (table().replace("time_s", "time_ms"), "did you mean 'time_s'"),
        (table().replace("0,0,1.0,0.2,", "0,0,1.0,0.1,"), "line 4: the path repeats a time"),
        (table().replace("0,0,1.0,0.2,", "0,0,1.2,0.2,"), "line 4: the path changes its delay"),
        (table().replace(",3.0,", ",30,"), "line 32: the path has a gap"),
        (table().rpartition("0,1,2.5,3.0")[0], "line 33: this path does not run from 0"),
        (HEADER + "0,0,0,0,0,0\n0,0,0,1,0,0", "all 0"),
        (HEADER + "0,0,0,0,nan,0", "line 2: real is 'nan'"),
    ],
    ids=lambda text: text[-20:],
)
def test_mistakes_are_named(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        replayed(tmp_path, text)


def test_it_has_its_own_doppler_spread(tmp_path):
    with pytest.raises(InputError, match="its own Doppler"):
        replayed(tmp_path, table(), doppler_hz=1)


@pytest.mark.skipif(not OFF_AIR.exists(), reason="the measured samples are absent")
def test_medium_delivers_through_fading_from_the_air(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for command in (
        ["tx", "--seconds", "3.2", "--out", "tx"],
        ["channel", "tx", "--condition", str(OFF_AIR), "--snr", "17", "--out", "rec"],
        ["rx", "rec", "--out", "rx"],
    ):
        assert main([*command, "--profile", "medium"]) == 0
    sent, received = (
        {(p["user"], p["sequence"], p["payload"]) for p in map(json.loads, lines)}
        for lines in (
            Path(n).read_text().splitlines() for n in ("tx/sent.jsonl", "rx/packets.jsonl")
        )
    )
    assert received <= sent and len(received) >= 0.98 * len(sent)
