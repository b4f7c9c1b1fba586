"""bstr ber: its rows, its files, resuming, and the same counts wherever the trials run."""

import csv
import json
import os
import signal
import socket
import subprocess
import sys
import time
from pathlib import Path

import pytest
from gnuradio.bstr import load_profile, phy
from gnuradio.bstr.cli.main import main
from gnuradio.bstr.sim import Sweep, run_sweep
from gnuradio.bstr.sim.sweeps import cluster, workers

EXAMPLES = Path(__file__).parents[2] / "examples"
PLUGIN = ["--plugin", str(EXAMPLES / "plug_in_detector.py")]
COMMAND = [sys.executable, "-m", "gnuradio.bstr", "ber", "--profile", "small", "--json"]


@pytest.fixture
def ber(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(words, *more, code=0):
        where = [] if "--jobs" in words or "--scheduler" in words else ["--jobs", "1"]
        assert main(["ber", "--profile", "small", "--json", *where, *words.split(), *more]) == code
        output = capsys.readouterr()
        return output.err if code else json.loads(output.out)

    return run


def wait_until(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def lines_in(path):
    return path.read_text().count("\n") if path.exists() else 0


def test_rows_for_every_iteration_between_the_extremes(ber):
    rows = ber("--detector wbstr bsd bound --snr -10 14 45 --codewords 100")
    errors = {(r["detector"], r["snr_db"], r["iteration"]): r["codeword_errors"] for r in rows}
    assert len(errors) == len(rows) == 27
    assert all((row["codewords"], row["bits"]) == (108, 108 * 1584) for row in rows)
    assert all(row["cer_low"] <= row["cer"] <= row["cer_high"] for row in rows)
    assert all(0.3 < row["ber"] < 0.51 for row in rows if row["snr_db"] == -10)
    assert errors["wbstr", -10, 3] == 108 and errors["wbstr", 45, 1] == errors["wbstr", 45, 3] == 0
    assert 0 < errors["bound", 14, 3] <= errors["wbstr", 14, 3] <= errors["wbstr", 14, 1]
    assert errors["bsd", 14, 1] == errors["bsd", 14, 3]


def test_one_user_alone_meets_the_bound(ber):
    rows = ber("--users 1 --detector mmse bound --snr 13 --iterations 1 --codewords 300")
    assert rows[0]["codeword_errors"] > 30
    assert rows[0]["bit_errors"] == pytest.approx(rows[1]["bit_errors"], rel=0.03)


def test_a_point_does_not_depend_on_its_company_or_on_the_workers(ber):
    own = "wbstr:csi=estimated"
    alone = ber(f"--detector {own} --snr 13 --codewords 70")
    together = f"--detector mmse matched {own} --snr 11:15:2 --codewords 70"
    rows = ber(together, *PLUGIN)
    assert [r for r in rows if (r["detector"], r["snr_db"]) == (own, 13)] == alone
    assert ber(f"{together} --jobs 3", *PLUGIN) == rows
    assert ber(f"--detector {own} --snr 13 --codewords 70 --seed 1") != alone


def test_errors_end_a_point_early_for_all_detectors_together(ber):
    words = "--detector mmse bsd --snr 5 14 40 --codewords 360 --errors 20"
    rows = ber(words)
    draws = {(row["snr_db"], row["draws"]) for row in rows}
    assert len(draws) == 3 and {(5, 4), (40, 10)} <= draws
    assert ber(f"{words} --jobs 2") == rows


def test_the_time_domain_counts_missed_frames_and_not_silent_users(ber):
    rows = ber("--snr -30 35 --frames 2 --codewords 48 --silent-users 1 --iterations 1")
    assert [(r["codewords"], r["codeword_errors"]) for r in rows] == [(48, 48), (48, 0)]
    assert rows[0]["ber"] == pytest.approx(0.5, abs=0.02)


def test_users_that_come_and_go_still_give_the_codewords_asked_for(ber):
    rows = ber("--detector bound --snr 20 --session-s 1 --codewords 144 --jobs 2")
    assert rows[0]["draws"] > 4 and 144 <= rows[0]["codewords"] < 180


def test_files_resume_and_extend(ber, monkeypatch):
    folder, words = Path("out"), "--snr 12 20 --out out --detector mmse"
    ber(f"{words} --codewords 72")
    with open(folder / "trials.jsonl", "a") as journal:
        journal.write('{"snr_db": 12.0, "detec')  # as a kill leaves it
    run_trial, draws = workers.run_trial, []
    monkeypatch.setattr(workers, "run_trial", lambda *a: draws.append(a[1]) or run_trial(*a))
    rows = ber(f"{words} --codewords 144")
    assert draws == [2, 3] and rows == ber("--snr 12 20 --detector mmse --codewords 144")
    saved = json.loads((folder / "results.json").read_text())
    assert saved["format"] == 1 and saved["complete"] and saved["rows"][:6] == rows
    assert {row["detector"] for row in saved["thresholds"]} == {"mmse", "bound"}
    table = list(csv.DictReader((folder / "results.csv").read_text().splitlines()))
    assert [int(row["bit_errors"]) for row in table] == [r["bit_errors"] for r in saved["rows"]]
    assert (folder / "ber.png").read_bytes().startswith(b"\x89PNG")
    assert "seed 0, not 1" in ber(f"{words} --seed 1", code=2)
    assert json.loads((folder / "results.json").read_text()) == saved
    text = (folder / "trials.jsonl").read_text()
    for old, new, message in (('t": 1', 't": 2', "has format 2"), ('ds": 36', 'ds": -1', "line 2")):
        (folder / "trials.jsonl").write_text(text.replace(old, new, 1))
        assert message in ber(words, code=2)
    (folder / "trials.jsonl").unlink()
    assert "results.json exists" in ber(words, code=2)


def test_a_detectors_name_stays_text(tmp_path):
    from gnuradio.bstr.phy.detection.detectors import _functions, _mmse_reference

    name = "=$\\frac$"
    phy.register_detector(name, _mmse_reference)
    try:
        run_sweep(Sweep(load_profile("small"), [name], [5], codewords=1), tmp_path, jobs=1)
    finally:
        del _functions[name]
    assert (tmp_path / "results.csv").read_text().splitlines()[1].startswith(f"'{name},")


def test_ctrl_c_keeps_the_trials_that_finished(ber):
    words = "--snr 12 --detector wbstr --out out"
    # A shell's background job ignores Ctrl-C, and so would the child.
    endless = [
        "env",
        "--default-signal=INT",
        *COMMAND,
        *words.split(),
        "--codewords",
        "1e9",
        "--jobs",
        "2",
    ]
    with subprocess.Popen(
        endless,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
    ) as process:
        try:
            wait_until(lambda: lines_in(Path("out/trials.jsonl")) > 8)
            assert "another sweep" in ber(words, code=2)
            os.killpg(process.pid, signal.SIGINT)
            error = process.communicate(timeout=60)[1]
        finally:
            process.kill()
    assert process.returncode == 130 and "resume" in error and "Traceback" not in error
    assert json.loads(Path("out/results.json").read_text())["complete"] is False
    assert ber(f"{words} --codewords 360") == ber("--snr 12 --detector wbstr --codewords 360")


def test_a_dask_cluster_gives_the_same_counts_when_a_worker_is_killed(ber, tmp_path):
    distributed = pytest.importorskip("distributed")
    started, contact = [], tmp_path / "scheduler.json"

    def start(*words):
        quiet = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        command = [sys.executable, "-m", "dask", *words, *quiet, "--scheduler-file", str(contact)]
        started.append(subprocess.Popen(command, stderr=subprocess.DEVNULL))

    words = "--detector wbstr matched --snr 10 15 --codewords 500 --errors 150 --iterations 2"
    try:
        start("scheduler", "--port", "0")
        wait_until(lambda: contact.exists() and contact.read_text().rstrip().endswith("}"))
        address = json.loads(contact.read_text())["address"]
        for _ in range(2):
            start("worker", "--nthreads", "1", "--no-nanny", "--local-directory", str(tmp_path))
        with distributed.Client(address, timeout=60) as client:
            client.wait_for_workers(2, timeout=120)
            pids = client.run(os.getpid)
            command = [*COMMAND, *words.split(), *PLUGIN, "--scheduler", address, "--out", "out"]
            sweep = subprocess.Popen(command, stdout=subprocess.PIPE)
            started.append(sweep)
            wait_until(lambda: lines_in(Path("out/trials.jsonl")) > 12)
            victim = next(name for name, pid in pids.items() if pid == started[1].pid)
            wait_until(lambda: client.processing()[victim])
            started[1].kill()
        rows = json.loads(sweep.communicate(timeout=120)[0])
    finally:
        for process in reversed(started):
            process.kill()
            process.wait()
    assert rows == ber(words, *PLUGIN)


def test_a_scheduler_that_does_not_answer(ber, monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))  # held, but not listening
        address = f"tcp://127.0.0.1:{ours.getsockname()[1]}"
        assert "no Dask scheduler answers" in ber(f"--scheduler {address}", code=2)


def test_a_local_worker_that_dies_ends_the_sweep_with_a_message(ber, monkeypatch):
    monkeypatch.setattr(
        Sweep, "draw", lambda sweep, n, draw=Sweep.draw: os._exit(9) if n else draw(sweep, n)
    )
    assert "a worker died" in ber("--snr 20 --jobs 2", code=1)


@pytest.mark.parametrize(
    "words, message",
    [
        ("--detector mmes", "did you mean 'mmse'"),
        ("--detector wbstr:windw=hann", "did you mean 'window'"),
        ("--detector wbstr:qam=4", "must share qam"),
        ("--detector wbstr:hann", "NAME=VALUE"),
        ("--carriers 1 --csi true", "estimated"),
        ("--snr nan", "SNR is nan"),
        ("--set length=2113", "code.length"),
        ("--silent-users 0 1 2", "every user is silent"),
        ("--jobs 0", "jobs is 0"),
    ],
)
def test_mistakes_are_named_before_any_work(ber, words, message):
    assert message in ber(f"{words} --out out", code=2) and not Path("out").exists()


def run_example(name):
    output = subprocess.run([sys.executable, EXAMPLES / name], capture_output=True, check=True)
    return [line.replace(",", "").split() for line in output.stdout.decode().splitlines()]


def test_the_array_example_predicts_its_own_error():
    lines = run_example("detect_arrays.py")
    assert len(lines) == 4 and min(lines, key=lambda words: float(words[3]))[0] == "mmse"
    assert all(float(words[3]) == pytest.approx(float(words[5]), rel=0.15) for words in lines)


def test_the_plug_in_example_lies_behind_mmse_and_the_bound():
    rates = {w[0]: float(w[-1]) for w in run_example("plug_in_detector.py") if w[1] == "12"}
    assert 0 < rates["bound"] <= rates["mmse"] <= rates["matched"] < 1
