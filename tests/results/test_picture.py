"""The picture shows the reports' numbers."""

import dataclasses
import pickle

import numpy as np
import pytest
from gnuradio.bstr import InputError, load_profile
from gnuradio.bstr.phy.report import FrameReport
from gnuradio.bstr.phy.waveform.layout import layout_of
from gnuradio.bstr.results.picture import draw, save_picture
from gnuradio.bstr.results.summary import Summary

Figure = pytest.importorskip("matplotlib.figure").Figure
LAYOUT = layout_of(load_profile("small"))
POINTS = np.arange(12).reshape(3, 4) * (0.1 + 0.05j)
REPORT = FrameReport(
    index=0,
    start=0,
    missed_before=0,
    offset_hz=0.0,
    clock_ppm=0.0,
    codewords=12,
    active=np.array([True, False, True]),
    snr_db=np.array([20.0, np.nan, 10.0]),
    cosine=np.array([-0.5, np.nan, 0.5]),
    decoded=np.array([12, 0, 7]),
    decoded_by_iteration=[15, 19],
    detector="wbstr",
    warnings=[],
    findings={},
    beam_cosines=np.array([0.5, -0.5, 0.0]),
    beam_power=np.array([10.0, 100.0, 1.0]),
    user_cosines=[np.array([-0.5]), np.array([]), np.array([0.4, 0.5])],
    constellations=[POINTS, -POINTS],
    station_start=np.array([1600, np.nan, 8000]),
    station_offset_hz=np.array([-30, np.nan, 70]),
    station_clock_ppm=np.array([5, np.nan, -80]),
    station_missed=np.zeros(3, int),
    mode=np.zeros(3, int),
)
SILENT = dataclasses.replace(
    REPORT,
    active=np.zeros(3, bool),
    snr_db=np.full(3, np.nan),
    decoded=np.zeros(3, int),
    decoded_by_iteration=[],
    constellations=[],
)


def summary_of(reports):
    summary = Summary(LAYOUT)
    for report in reports:
        summary.add(report)
    return summary


def test_each_panel_has_its_numbers():
    summary, figure = Summary(LAYOUT), Figure()
    summary.add(REPORT)
    second = {"index": 1, "missed_before": 1, "snr_db": np.array([22.0, np.nan, 14.0])}
    summary.add(dataclasses.replace(REPORT, **second), dropped_before=2)
    draw(figure, summary)
    panel = {axes.get_title().split(", frame")[0]: axes for axes in figure.axes}
    assert "2 frames received, 3 missed or dropped;  38 of their 48" in figure.texts[-1].get_text()
    spectrum = panel["Beam spectrum and each user's beams"].lines[0].get_xydata()
    assert np.allclose(spectrum, [[-0.5, 20], [0, 0], [0.5, 10]])
    assert np.allclose(panel["User 2, iteration 2"].lines[0].get_xydata() @ [1, 1j], -POINTS[2])
    assert list(panel["Mean SNR (dB)"].patches[0].get_data().values[::2]) == [21, 0, 12]
    assert list(panel["Packets lost"].patches[0].get_data().values[::2]) == [0, 0, 10]
    stations = {
        "Start of first frame (s)": [0.1, 0, 0.5],
        "Frequency offset (Hz)": [-30, 0, 70],
        "Clock error (ppm)": [5, 0, -80],
    }
    for title, values in stations.items():
        assert list(panel[title].patches[0].get_data().values[::2]) == values
    assert [line.get_ydata()[0] for line in panel["Packets not decoded"].lines] == [9, 5]


def test_a_finished_user_shows_no_later_iteration():
    summary, figure = Summary(LAYOUT), Figure()
    summary.add(dataclasses.replace(REPORT, constellations=[POINTS] * 3))
    draw(figure, summary, 0)
    assert sum("iteration" in axes.get_title() for axes in figure.axes) == 1
    assert "12 of 12 packets" in figure.texts[0].get_text()


def test_the_summary_does_not_grow():
    summary, sizes = Summary(LAYOUT), []
    for _ in range(2):
        for _ in range(500):
            summary.add(REPORT)
        sizes.append(len(pickle.dumps(summary)))
    assert sizes[1] < sizes[0] + 10


@pytest.mark.parametrize(
    ("reports", "user", "name", "start"),
    [
        ([], None, "a.PNG", b"\x89PNG"),
        ([SILENT], None, "a.svg", b"<?xml"),
        ([REPORT], 1, "a.pdf", b"%PDF"),
    ],
)
def test_a_run_with_nothing_to_show_still_has_a_picture(tmp_path, reports, user, name, start):
    save_picture(summary_of(reports), tmp_path / name, user)
    assert (tmp_path / name).read_bytes().startswith(start)


def test_mistakes_write_nothing(tmp_path):
    with pytest.raises(InputError, match=r"\.png"):
        save_picture(summary_of([REPORT]), tmp_path / "a.doc")
    with pytest.raises(InputError, match="no user 3"):
        save_picture(summary_of([REPORT]), tmp_path / "a.png", 3)
    assert not list(tmp_path.iterdir())
