"""Each station's timing and mode, in every output, against what the simulator was told."""

import json
from pathlib import Path

import numpy as np
import pytest
from gnuradio import blocks, bstr, gr
from gnuradio.bstr.cli.main import main
from gnuradio.bstr.results.table import print_report

START_S, OFFSET_HZ, CLOCK_PPM = [0.1, 0.35, 0.6], [-60, 5, 80], [70, 0, -50]
LEAD_IN_S, FRAME_S = 0.2, 0.82


def run(line, profile):
    assert main([*line.split(), "--profile", profile]) == 0


def lines(path):
    return [json.loads(line) for line in Path(path).read_text().splitlines()]


def columns(printed, heading):
    """The users' cells under a heading, which they end in line with."""
    head, *rows = printed[printed.index("user  status") :].split("\n\n")[0].splitlines()
    return [row[: head.index(heading) + len(heading)].split()[-1] for row in rows]


def test_start_offset_and_clock(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    told = {"start-s": START_S, "offset-hz": OFFSET_HZ, "clock-ppm": CLOCK_PPM}
    each = " ".join(f"--each-{key} {' '.join(map(str, values))}" for key, values in told.items())
    run("tx --seconds 3.2 --out .", "small")
    run(f"channel users --snr 30 --offset-hz 0 --lead-in-s {LEAD_IN_S} {each} --out air", "small")
    run("rx air --out out", "small")
    printed, users = (
        capsys.readouterr().out,
        json.loads(Path("out/report.json").read_text())["users"],
    )
    starts = LEAD_IN_S + np.array(START_S)
    wanted = [
        ("start_seconds", "start s", starts, 0.005),
        ("offset_hz", "offset Hz", OFFSET_HZ, 1),
        ("clock_ppm", "clock ppm", CLOCK_PPM, 20),
        ("missed_frames", "missed", [0, 0, 0], 0),
    ]
    for key, heading, values, error in wanted:
        assert [user[key] for user in users] == pytest.approx(values, abs=error)
        assert list(map(float, columns(printed, heading))) == pytest.approx(values, abs=error)
    frame = lines("out/frames.jsonl")[1]
    assert frame["station_offset_hz"] == pytest.approx(OFFSET_HZ, abs=1)
    assert not frame["stations_aligned"] and "mode" not in frame

    top, receiver, sink = gr.top_block(), bstr.receiver("small"), blocks.message_debug()
    top.connect(bstr.recording_source("small", "air"), receiver)
    top.msg_connect(receiver, "packets", sink, "store")
    top.run()
    pdus = [bstr.pdu_to_array(sink.get_message(n))[1] for n in range(sink.num_messages())]
    for packets in lines("out/packets.jsonl"), pdus:
        assert len(packets) > 130
        sent_at = [starts[p["user"]] + FRAME_S * (p["sequence"] // 12) for p in packets]
        assert [packet["time"] for packet in packets] == pytest.approx(sent_at, abs=0.005)


def test_each_users_mode_and_the_one_that_it_would_bear(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    run("tx --seconds 4 --mode 0,2,4,5 --out .", "ssb")
    run("channel users --snr 25 --each-power-db -15 0 0 0 --out air", "ssb")
    run("rx air --out out", "ssb")
    printed, report = capsys.readouterr().out, json.loads(Path("out/report.json").read_text())
    assert [user["mode"] for user in report["users"]] == [0, 2, 4, 5]
    assert lines("out/frames.jsonl")[-1]["mode"] == [0, 2, 4, 5]
    assert columns(printed, "mode") == ["0", "2", "4", "5"]
    weak, *strong = (user["best_mode"] for user in report["users"])
    assert weak + 2 <= min(strong)
    assert report["packets"]["decoded"] + report["packets"]["lost"] == len(lines("sent.jsonl"))


def test_a_report_of_the_first_release_still_prints(capsys):
    path = Path(__file__).parents[1] / "released/files/results/report.json"
    report = json.loads(path.read_text())
    print_report(report)
    assert columns(capsys.readouterr().out, "packets")[0] == str(report["users"][0]["packets"])
