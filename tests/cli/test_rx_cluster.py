"""``bstr rx --scheduler`` on a real scheduler and two worker processes, all on loopback."""

import json
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from gnuradio.bstr.cli.main import main
from gnuradio.bstr.recordings import SigmfWriter

distributed = pytest.importorskip("distributed")
FRAME, FRAMES = 13_120, 9


def bstr(line):
    return main([*line.split(), "--profile", "small"])


@pytest.fixture(scope="module")
def address(tmp_path_factory):
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        worker_dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
        local_directory=str(tmp_path_factory.mktemp("dask")),
    ) as cluster:
        yield cluster.scheduler_address


@pytest.fixture(scope="module")
def samples(tmp_path_factory):
    """They begin at the first frame, so that a test can put frames right on the seams."""
    folder = tmp_path_factory.mktemp("scene")
    assert bstr(f"tx --seconds {FRAMES * 0.82} --out {folder}") == 0
    assert bstr(f"channel {folder}/users --snr 40 --lead-in-s 0 --out {folder}/rec") == 0
    return np.fromfile(folder / "rec.sigmf-data", np.complex64).reshape(-1, 8)


def compare(address):
    """The number of frames, once the cluster's results are seen to be the local ones."""
    assert bstr("rx rec --out local") == 0
    assert bstr(f"rx rec --out split --scheduler {address}") == 0
    for name in ("packets.jsonl", "users/user_001.bin"):
        assert Path("split", name).read_bytes() == Path("local", name).read_bytes()
    local, split = (json.loads(Path(f, "report.json").read_text()) for f in ("local", "split"))
    assert split["state"] == "finished" and split["signal"]["seconds"] == local["signal"]["seconds"]
    assert split["frames"]["received"] == local["frames"]["received"]
    return split


@pytest.mark.parametrize("lead_in", [0, 310, 6000, FRAME - 330])
def test_no_packet_is_lost_or_repeated_at_a_seam(address, samples, tmp_path, monkeypatch, lead_in):
    monkeypatch.chdir(tmp_path)
    with SigmfWriter("rec", 8, 16_000) as writer:
        writer.write(np.concatenate([np.zeros((lead_in, 8)), samples]))
    report = compare(address)
    assert (report["packets"]["decoded"], report["warnings"]) == (36 * FRAMES, [])


@pytest.mark.parametrize("missing", [FRAME - 600, 3 * FRAME - 600, -1])
def test_a_gap_costs_the_same_frames_as_in_one_piece(
    address, samples, tmp_path, monkeypatch, missing
):
    monkeypatch.chdir(tmp_path)
    at, lost = 4 * FRAME + 400, missing if missing > 0 else FRAME - 600
    with SigmfWriter("rec", 8, 16_000) as writer:
        writer.write(samples[:at])
        writer.gap(missing)
        writer.write(samples[at + lost :])
    assert compare(address)["frames"]["received"] == FRAMES - round(lost / FRAME)


def test_silence_is_called_so_once(address, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    np.zeros((8 * FRAME, 8), np.complex64).tofile("zeros")
    assert bstr(f"rx zeros --format cf32 --out split --scheduler {address}") == 0
    assert capsys.readouterr().err.count("every sample is zero") == 1


BARE_SCHEDULER = """
import asyncio, sys
sys.modules["gnuradio"] = None
import distributed

async def serve():
    options = {"host": "127.0.0.1", "port": 0, "dashboard_address": "127.0.0.1:0"}
    async with distributed.Scheduler(dashboard=False, **options) as scheduler:
        print(scheduler.address, flush=True)
        await scheduler.finished()

asyncio.run(serve())
"""


def test_a_scheduler_without_gr_bstr_is_named(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    np.zeros((FRAME, 8), np.complex64).tofile("zeros")
    command = [sys.executable, "-c", BARE_SCHEDULER]
    with subprocess.Popen(command, stdout=subprocess.PIPE, text=True) as scheduler:
        try:
            address = scheduler.stdout.readline().strip()
            for line in "rx zeros --format cf32 --out split", "ber --snr 10":
                assert bstr(f"{line} --scheduler {address}") == 2
                assert "the Dask scheduler cannot import gr-bstr" in capsys.readouterr().err
        finally:
            scheduler.kill()
    assert not Path("split").exists()


def test_stations_that_share_no_clock(address, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert bstr(f"tx --seconds {FRAMES * 0.82} --out .") == 0
    assert bstr("channel users --snr 35 --user-start-s 0.82 --user-offset-hz 50 --out rec") == 0
    assert bstr(f"rx rec --out split --scheduler {address}") == 0
    sent, found = (
        sorted((p["user"], p["sequence"], p["payload"]) for p in map(json.loads, lines))
        for lines in (
            Path(n).read_text().splitlines() for n in ("sent.jsonl", "split/packets.jsonl")
        )
    )
    assert found == sent
