"""Stations that share no clock: at seams, across gaps and with dropped frames, no packet comes
twice, and every frame of every station is decoded or counted."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from gnuradio.bstr import load_profile
from gnuradio.bstr.blocks._runtime.stream import Stream
from gnuradio.bstr.cli.main import main
from gnuradio.bstr.phy.waveform.layout import layout_of
from gnuradio.bstr.reception.collector import Collector
from gnuradio.bstr.reception.inputs import InputOptions
from gnuradio.bstr.reception.pieces import Job, decode_piece, pieces_of
from gnuradio.bstr.reception.seams import Joiner
from gnuradio.bstr.recordings import SigmfWriter
from gnuradio.bstr.results.directory import Results

PROFILE = load_profile("small")
LAYOUT = layout_of(PROFILE)
FRAME, FRAMES, RATE = LAYOUT.frame_length, 9, LAYOUT.sample_rate
STARTS = np.array([0.0, 0.3, 0.8])  # seconds: on a seam, between two, and just before one


def bstr(line):
    assert main(line.split()) == 0


def packets(path):
    rows = map(json.loads, Path(path).read_text().splitlines())
    return [(row["user"], row["sequence"], row["payload"]) for row in rows]


@pytest.fixture(scope="module")
def air(tmp_path_factory):
    folder = tmp_path_factory.mktemp("air")
    bstr(f"tx --profile small --seconds {FRAMES * 0.82 - 0.01} --out {folder}")
    clocks = "--each-offset-hz -90 20 75 --each-clock-ppm 60 -100 100 --offset-hz 0"
    starts = f"--lead-in-s 0 --each-start-s {' '.join(map(str, STARTS))}"
    bstr(f"channel {folder} --profile small --snr 35 {clocks} {starts} --out {folder}/rec")
    return folder / "rec.sigmf-data", packets(folder / "sent.jsonl")


@pytest.fixture(autouse=True)
def in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def checked(folder, sent, gaps=(), counted=True):
    """The report, once all frames clear of the ``gaps`` (first, last sample) are seen to be in."""

    def clear(user, sequence):
        start = STARTS[user] * RATE + sequence // LAYOUT.codewords * FRAME
        return not any(first - FRAME - 100 < start < last + 100 for first, last in gaps)

    found = packets(f"{folder}/packets.jsonl")
    report = json.loads(Path(folder, "report.json").read_text())
    assert {packet for packet in sent if clear(*packet[:2])} <= set(found) <= set(sent)
    for user in report["users"]:
        sequences = [packet[1] for packet in found if packet[0] == user["user"]]
        assert sequences == sorted(set(sequences)) and len(sequences) == user["packets"]
        assert user["packets"] + user["lost"] == user["active_frames"] * LAYOUT.codewords
        assert not counted or user["active_frames"] + user["missed_frames"] == FRAMES
    return report


def record(raw, lead_in=0, at=0, lost=0, stated=0):
    samples = np.fromfile(raw, np.complex64).reshape(-1, 8)
    with SigmfWriter("rec", 8, RATE) as writer:
        writer.write(np.concatenate([np.zeros((lead_in, 8)), samples[:at]]))
        writer.gap(stated)
        writer.write(samples[at + lost :])


def in_pieces(profile=PROFILE):
    """As a cluster of two would decode it."""
    given, collector = InputOptions(["rec"]), Collector(Results("split", profile, False))
    recording = given.open(profile)
    job, joiner = Job(profile, given, recording.samples, "", []), Joiner(profile, collector)
    collector.results.open()
    pieces = list(pieces_of(recording, layout_of(profile), 2))
    assert len(pieces) >= 3
    for piece in pieces:
        joiner.add(piece, decode_piece(job, piece))
    return collector.results.close(joiner.outcome)


@pytest.mark.parametrize("lead_in", [0, 300, 7000])
def test_at_the_seams_between_pieces(air, lead_in):
    record(air[0], lead_in)
    in_pieces()
    assert checked("split", air[1])["warnings"] == []


@pytest.mark.parametrize(
    ("at", "frames", "known"), [(2.9, 0.3, True), (4.3, 1.5, True), (3.5, 2.5, True), (4, 1, False)]
)
def test_across_a_gap_alone_and_in_pieces(air, at, frames, known):
    at, lost = int(at * FRAME), int(frames * FRAME)
    record(air[0], 0, at, lost, lost if known else -1)
    bstr("rx rec --profile small --out whole")
    in_pieces()
    for folder in "whole", "split":
        checked(folder, air[1], [(at, at + lost)], counted=known)


def test_the_second_waveform_in_pieces():
    bstr("tx --profile ssb --seconds 14 --out .")
    bstr("channel users --profile ssb --user-start-s 2 --user-offset-hz 50 --seed 1 --out rec")
    assert in_pieces(load_profile("ssb"))["warnings"] == []
    assert sorted(packets("split/packets.jsonl")) == sorted(packets("sent.jsonl"))


def live(raw, *options):
    words = [Path(__file__).with_name("stream_sender.py"), raw, "--channels", 8, "--rate", RATE]
    command = [sys.executable, *map(str, [*words, "--speed", 4, *options])]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as sender:
        try:
            source, seconds = sender.stdout.readline(), raw.stat().st_size / 64 / RATE
            bstr(f"rx --profile small --out live --source {source} --seconds {seconds}")
        finally:
            sender.kill()


def test_live_through_an_overflow_and_lost_messages(air, monkeypatch):
    monkeypatch.setattr(Stream, "_is_jammed", lambda _: False)  # however slow the machine
    live(air[0], "--overflow", 2, "--lose", 4.5, "--length", 0.5)
    gaps = [(2 * RATE, 2.5 * RATE), (4.5 * RATE, 5 * RATE)]
    assert checked("live", air[1], gaps)["live"]["gaps"] == 2


def test_live_with_dropped_frames(air, monkeypatch):
    """The receiver is made to seem too busy for the fourth, fifth and seventh capture."""
    send = Stream.send

    def offer(stream, capture, arrived):
        stream._is_jammed = lambda: stream.admitted + stream.dropped in (3, 4, 6)
        send(stream, capture, arrived)
        stream._is_jammed = lambda: False

    monkeypatch.setattr(Stream, "send", offer)
    live(air[0])
    report = checked("live", air[1], [(0, np.inf)])
    assert report["frames"]["dropped"] == 3
    for user in report["users"]:
        assert (user["missed_frames"], user["packets"]) == (3, (FRAMES - 3) * LAYOUT.codewords)
