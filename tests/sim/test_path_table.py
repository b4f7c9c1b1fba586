"""Path tables in the forms that people and spreadsheets save."""

import numpy as np
import pytest
from gnuradio.bstr import InputError, load_profile
from gnuradio.bstr.sim import Channel, ChannelSettings
from gnuradio.bstr.sim.channel.path_table import read_path_table

PLAIN = "site,elevation_deg,delay_ms,loss_db\nKöln,12.5,6.125,130\nKöln,30,7.5,140\n"
GERMAN = PLAIN.replace(",", ";").replace(".", ",")


def read(tmp_path, data):
    path = tmp_path / "paths.csv"
    path.write_bytes(data if isinstance(data, bytes) else data.encode())
    return read_path_table(path)


@pytest.mark.parametrize(
    "data",
    [
        PLAIN,
        PLAIN.replace("\n", "\r\n").encode("utf-8-sig"),
        PLAIN.replace(",", "\t").encode("utf-16"),
        ("sep=;\r\n" + GERMAN + ";;;\r\n").encode("cp1252"),
        "Paths, June,,\n\n# format 1\n" + PLAIN + "\n,,,\n",
        'Power (dB), Elevation [°], Group delay (ms)\n0, "12,5°", 1 ms\n−10, 3E1, 2.375 ms',
    ],
)
def test_every_form_gives_the_same_paths(tmp_path, data):
    (link,) = read(tmp_path, data).links
    assert np.allclose(np.degrees(link.elevation), [12.5, 30])
    assert np.allclose(link.delay, [0, 1.375e-3]) and np.allclose(link.power, [10 / 11, 1 / 11])


def test_users_with_their_own_bearings(tmp_path):
    rows = "user,azimuth_deg,elevation_deg,delay_ms,loss_db\n2,-30,60,1,0\n0,90,0,2,9\n1,0,5,3,0\n"
    read(tmp_path, rows)
    settings = ChannelSettings(str(tmp_path / "paths.csv"))
    channel = Channel(load_profile("small"), settings)
    assert np.allclose(channel.cosine, [1, 0, -0.25])
    assert np.allclose(channel.delay, [1e-3, 2e-3, 0])
    with pytest.raises(InputError, match="3 users and the profile 16"):
        Channel(load_profile("medium"), settings)


@pytest.mark.parametrize(
    "data, words",
    [
        ("", "no header"),
        (b"PK\x03\x04\xff\x00\xfe", "no header"),
        (PLAIN.split("\n")[0], "no paths"),
        (PLAIN.replace("7.5", "#DIV/0!"), "line 3: delay_ms is '#DIV/0!'"),
        (PLAIN.replace("7.5", "7.5 us"), "line 3: delay_ms"),
        (PLAIN.replace("7.5", "7,5"), "line 3 has more cells"),
        (PLAIN.replace("7.5", "750"), "milliseconds"),
        (PLAIN.replace("delay_ms", "delay_us"), "did you mean 'delay_ms'"),
        (PLAIN.replace("site", "azimut_deg"), "did you mean 'azimuth_deg'"),
        (PLAIN.replace("site", "loss_db"), "two columns"),
        (PLAIN.replace("site", "user").replace("Köln", "1"), "numbered from 0"),
        (PLAIN.replace("site", "condition").replace("Köln,30", "x,30"), "several values"),
        ("# format 2\n" + PLAIN, "format is 2"),
        (PLAIN + "a,1,7,1\n" * 63, "limit of 64"),
    ],
)
def test_mistakes_are_named(tmp_path, data, words):
    with pytest.raises(InputError, match=words):
        read(tmp_path, data)
