"""How a sweep holds packets against those sent, and bstr ber with the channel's later options."""

import dataclasses
import json

import numpy as np
import pytest
from gnuradio.bstr import load_profile
from gnuradio.bstr.cli.main import main
from gnuradio.bstr.phy.transmitter import Transmitter
from gnuradio.bstr.phy.waveform.packets import random_packets
from gnuradio.bstr.sim import Impairments, Sweep
from gnuradio.bstr.sim.sweeps.score import Counts, Score, Sent
from gnuradio.bstr.sim.sweeps.trial import run_trial

SMALL = load_profile("small")


def two_frames():
    """Of 3 users with 12 codewords each. User 2 sends only the first."""
    transmitter, rng, frames = Transmitter(SMALL), np.random.default_rng(0), []
    for index in range(2):
        packets = random_packets(transmitter.layout, rng, index)
        words = transmitter.words(packets).reshape(3, 12, -1)
        frames.append(Sent(packets, words, np.array([True, True, index == 0])))
    return frames, Score(transmitter.layout, frames, 2)


def test_each_users_words_count_towards_its_own_frame():
    (first, second), score = two_frames()
    for frames in ((first, second, first), (second, first, None)):
        words = np.array([f.words[u] if f else 0 * first.words[u] for u, f in enumerate(frames)])
        words[0, 0, 30] ^= 7
        score.decide(words.reshape(36, -1), 1)
    score.decide(first.words.reshape(36, -1), 5)
    score.deliver(first.packets)
    score.deliver(second.packets.take(slice(1, 24)))
    assert score.counts(by_delivery=True) == Counts(60, [2, 1], [6, 3], 0)


def test_wrong_repeated_and_unsent_packets_are_false():
    (first, second), score = two_frames()
    one = first.packets.take([5])
    for packets in (
        dataclasses.replace(one, payload=one.payload ^ 1),
        dataclasses.replace(one, user=one.user + 1),
        dataclasses.replace(one, sequence=one.sequence + 2400),
        second.packets.take([30]),
        one,
        one,
    ):
        score.deliver(packets)
    counts = score.counts(by_delivery=True)
    assert (counts.false_packets, counts.codeword_errors[-1]) == (5, 59)


def test_a_point_is_the_same_whether_or_not_it_shares_a_rendering():
    faults = Impairments(clipping_antennas=1, noisy_antennas=1, noisy_db=6, coupling_db=-20)
    sweep = Sweep(SMALL, ["wbstr"], [9, 13], "estimated", impairments=faults)
    points = [(9.0, "wbstr"), (13.0, "wbstr")]
    together = run_trial(sweep, 0, points)
    assert together == [run_trial(sweep, 0, [point])[0] for point in points]
    assert together[0].bit_errors[0] > together[1].bit_errors[0]


def ber(capsys, words):
    base = "ber --profile small --jobs 1 --quiet --json --codewords 1"
    assert main(f"{base} {words}".split()) == 0
    return json.loads(capsys.readouterr().out)[-1]


def test_the_realistic_scenario_and_single_frames_are_swept(capsys):
    assert ber(capsys, "--scenario realistic --antennas 32 --snr 30")["cer"] == 0
    row = ber(capsys, "--frames 2 --each-frames 2 0 1 --snr 35")
    assert (row["codewords"], row["codeword_errors"], row["false_packets"]) == (36, 0, 0)
    assert main(["ber", "--profile", "small", "--coupling-db", "-20", "--csi", "true"]) == 2


def test_the_snr_in_a_stated_bandwidth_is_the_same_noise(capsys):
    in_band = ber(capsys, "--snr 8 --detector bound")
    stated = ber(capsys, "--snr 18 --snr-bandwidth-hz 1200 --detector bound")
    assert stated["bit_errors"] == pytest.approx(in_band["bit_errors"], rel=0.01) != 0


@pytest.mark.parametrize("mode, snr_db", [(0, 5), (8, 30)])
def test_the_bound_decodes_waveform_2(capsys, mode, snr_db):
    assert ber(capsys, f"--profile ssb --mode {mode} --detector bound --snr {snr_db}")["cer"] == 0


def test_a_calibration_undoes_the_arrays_errors(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    array = "--profile medium --random-phases --delay-error-ns 20000 --array-seed 4"
    assert main(f"channel --reference --seconds 0.5 {array} --out reference".split()) == 0
    measure = "calibrate reference --reference --profile medium --out c.json"
    assert main(measure.split()) == 0
    capsys.readouterr()
    sweep = f"{array} --snr 28 --set self_calibrate=false defences=false"
    assert ber(capsys, f"{sweep} --calibration c.json --out kept")["cer"] == 0
    assert ber(capsys, sweep)["cer"] > 0.1
    assert main(f"ber {sweep} --out kept".split()) == 2
    assert "calibration" in capsys.readouterr().err
