"""What bstr rx and bstr calibrate make of inputs that say too little, or whose channels slip."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from gnuradio.bstr.cli.main import main
from recorders import RATE, delayed, file_meta_sink, shorts, sigmf, wav, widened

HALF = np.arange(8) >= 4
REFERENCE = "--reference --seconds 1"


@pytest.fixture(autouse=True)
def in_a_folder_of_its_own(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def frame(air):
    """One frame of 36 packets, with some noise after it, at a level that suits integers."""
    samples = air(seconds=0.5)
    return 0.05 * np.vstack([samples, samples[:3000]]) / samples.std()


def rx(*words):
    assert main(["rx", *map(str, words), "--profile", "small", "--out", "out", "--force"]) == 0
    return json.loads(Path("out/report.json").read_text())


def late_half(x):
    return [sigmf("a", delayed(x, HALF * 2048))], "out of step"


def mirrored_majority(x):
    return [sigmf("a", np.where(np.arange(8) < 5, 1j * x.conj(), x))], "mirrored on all but"


def planar(x):
    shorts(x.T.reshape(-1)).tofile("a.ci16")
    return ["a.ci16"], "--planar"


def raw_parts(x):
    for number, part in enumerate(np.array_split(x, 3)):
        part.tofile(f"take{number}.cf32")
    return ["."], "--channels 8"


def raw_radios(x):
    for number, part in enumerate(np.hsplit(x, 2)):
        part.tofile(f"radio{number}.cf32")
    return ["."], "--channels 4"


def shorts_marked_real(x):
    return [file_meta_sink("a.dat", shorts(x), 16)], "--format ci16"


def no_centre(x):
    return [wav("a.wav", widened(x, 6, -31_000), 96_000)], "--centre 1603"


def rounded_centre_in_the_name(x):
    return [wav("15.99MHz.wav", widened(x, 3, 7000), 48_000)], "--centre 1599"


@pytest.mark.parametrize(
    "save",
    [
        *(late_half, mirrored_majority, planar, raw_parts, raw_radios, shorts_marked_real),
        *(no_centre, rounded_centre_in_the_name),
    ],
)
def test_every_packet_comes_once_and_the_cause_is_named(frame, save):
    words, text = save(frame)
    report = rx(*words)
    assert report["packets"]["decoded"] == 36 and text in report["warnings"][0]
    assert not [name for name in report["findings"] if "antennas" in name]


def test_standard_input_and_what_was_assumed(frame):
    words = [
        "-m",
        "gnuradio.bstr",
        "rx",
        "-",
        "--format",
        "cf32",
        "--profile",
        "small",
        "--out",
        "out",
        "--json",
    ]
    done = subprocess.run(
        [sys.executable, *words], input=frame.tobytes(), capture_output=True, check=True
    )
    report = json.loads(done.stdout)
    assert report["packets"]["decoded"] == 36 and len(report["input"]["notes"]) == 2
    assert b"standard input states no centre frequency" in done.stderr


def test_a_wrong_centre_is_found_anywhere_in_the_band(frame):
    mirrored = 1j * widened(frame, 6, 30_000).conj()
    diagnosis = rx(sigmf("a", mirrored, rate=96_000))["diagnosis"]
    centre = int(diagnosis.partition("--centre ")[2].partition(";")[0])
    assert abs(centre - 15_970_000) < 100 and "add --swap-iq" in diagnosis


def test_copies_are_the_diagnosis_and_no_finding_is_blank(frame, capsys):
    assert "identical" in rx(sigmf("a", frame[:, [0] * 8]))["diagnosis"]
    rx(sigmf("a", frame[:, [0, 0, 2, 2, 4, 4, 6, 6]].real + 1j * frame.imag))
    lines = capsys.readouterr().out.splitlines()
    found = [line.partition(":")[2] for line in lines if line.startswith("Found")]
    assert all(value.strip() for values in found for value in values.split(","))


def calibrate(capsys, path, *words):
    """The report, or the error."""
    capsys.readouterr()
    code = main(["calibrate", path, *words, "--profile", "small", "--out", "a.json", "--json"])
    output = capsys.readouterr()
    return json.loads(output.out) if code == 0 else output.err


@pytest.mark.parametrize("lag, quality", [(12, "fair"), (40, "poor"), (4096, "poor")])
def test_late_antennas_are_neither_dead_nor_good(air, capsys, lag, quality):
    report = calibrate(capsys, sigmf("a", delayed(air(REFERENCE), HALF * lag)), "--reference")
    assert (report["quality"], report["dead_antennas"]) == (quality, [])
    assert f"antennas 4-7 {lag} samples late" in report["warnings"][0]
    assert np.ptp([row["phase_deg"] for row in report["antennas"]]) < 1


@pytest.mark.parametrize("source, up", [(REFERENCE, 1), (REFERENCE, 3), ("--offset-hz -40", 1)])
def test_a_calibrated_delay_holds_at_any_carrier_offset(air, capsys, source, up):
    def late(name, samples):
        samples = delayed(widened(samples, up, 5000 * (up > 1)), HALF * 12 * up)
        return sigmf(name, samples, rate=up * RATE, frequency=16e6 - 5000 * (up > 1))

    users = air("--offset-hz 45", seconds=0.5)
    sound = rx(sigmf("sound", users))["users"]
    bearing = np.degrees(np.arcsin(sound[0]["cosine"]))
    words = ["--reference"] if source == REFERENCE else ["--user", "0", "--bearing", str(bearing)]
    assert calibrate(capsys, late("source", air(source)), *words)["quality"] == "fair"
    report = rx(late("a", users), "--calibration", "a.json")
    assert not [text for text in report["warnings"] if "resampled" not in text]
    for one, other in zip(sound, report["users"], strict=True):
        assert other["cosine"] == pytest.approx(
            one["cosine"], abs=0.005 if words[1:] == [] else 0.01
        )


@pytest.mark.parametrize(
    "source, antennas, degrees, when, text",
    [
        (REFERENCE, [4, 5, 6, 7], 180, 0.5, "jumped"),
        (REFERENCE, [4, 5, 6, 7], 150, 0.3, "jumped by about 150"),
        (REFERENCE, [3], 180, 0.5, "antenna 3 jumped"),
        (REFERENCE, [0, 1], 15, 0.87, "antennas 0-1 jumped by about 15"),
        (f"{REFERENCE} --tone", [6], 90, 0.2, "antenna 6 jumped by about 90"),
        ("--condition winter", [3], 180, 0.5, "jumped"),
        ("--condition winter", [4, 5, 6, 7], 90, 0.5, "jumped"),
    ],
)
def test_a_jump_of_phase_is_refused_by_name(air, capsys, source, antennas, degrees, when, text):
    samples = air(source, seconds=4.9)
    samples[int(when * len(samples)) :, antennas] *= np.exp(1j * np.radians(degrees))
    assert text in calibrate(capsys, sigmf("a", samples)) and not Path("a.json").exists()
