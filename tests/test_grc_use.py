"""GNU Radio Companion as a user meets it: dialogs, paths, the README's step and the QT examples."""

import json
import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
import yaml
from gnuradio import bstr
from gnuradio.bstr.cli.main import main

ROOT = Path(__file__).parent.parent
GRCC = shutil.which("grcc")


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    # grcc keeps a cache of block definitions under HOME.
    home = tmp_path_factory.mktemp("home")
    environment = os.environ | {"GRC_BLOCKS_PATH": str(ROOT / "grc"), "HOME": str(home)}

    def run(*words, folder, program=(sys.executable,)):
        command = [*program, *map(str, words)]
        options = {"stdout": subprocess.PIPE, "stderr": subprocess.STDOUT, "text": True}
        done = subprocess.run(
            command, cwd=folder, env=environment, timeout=150, check=False, **options
        )
        return done.returncode, done.stdout

    return run


def test_the_profile_dialog_has_every_setting():
    module = runpy.run_path(str(ROOT / "grc/make_profile_block.py"))
    assert module["PATH"].read_text() == module["definition"](), "run grc/make_profile_block.py"


def test_a_profile_variable_is_its_profile_wherever_it_goes():
    ours = bstr.profile_variable("ssb", numerology="disturbed", users=2, qam=None, family="")
    wanted = bstr.load_profile("ssb").replace(numerology="disturbed", users=2)
    assert bstr.load_profile(ours).waveform == wanted.waveform
    with pytest.raises(bstr.InputError, match="from 1 to 512"):
        bstr.profile_variable("small", users=0)


def test_a_profile_from_a_dialog_and_a_file_beside_the_flowgraph(run, tmp_path):
    site = tmp_path / "site"
    site.mkdir()
    (site / "site.toml").write_text('base = "small"\n[waveform]\nusers = 2\n')
    flowgraph = yaml.safe_load((ROOT / "examples/loopback.grc").read_text())
    variable = next(block for block in flowgraph["blocks"] if block["name"] == "profile")
    places = "[[9 * n, 0] for n in range(6)]"
    variable["id"] = "bstr_profile_variable"
    variable["parameters"] = {"base": "site.toml", "antennas": "6", "positions_m": places}
    variable["parameters"] |= {"qam": "4", "window": "'hann'", "reestimate": "False"}
    (site / "flow.grc").write_text(yaml.safe_dump(flowgraph))
    code, printed = run(GRCC, "-o", site, site / "flow.grc", folder=tmp_path)
    assert code == 0, printed
    code, printed = run(site / "loopback.py", "--seconds", "1", folder=tmp_path)
    assert code == 0, printed
    report = json.loads((tmp_path / "received/report.json").read_text())
    wanted = {"antennas": 6, "users": 2, "qam": 4, "window": "hann", "reestimate": False}
    sections = [section for section in report["profile"].values() if isinstance(section, dict)]
    assert {key: s[key] for s in sections for key in wanted if key in s} == wanted
    assert report["packets"]["decoded"] == 2 * 2 * 6


def test_the_readmes_flowgraph_works_when_run_is_pressed(run, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copy(ROOT / "LICENSE", tmp_path)
    readme, examples = (ROOT / "README.md").read_text(), tmp_path / "examples"
    examples.mkdir()
    for name in "tx", "channel":
        assert (
            main(shlex.split(re.search(rf"^\./run ({name} .*)", readme, re.MULTILINE)[1], True))
            == 0
        )
    opened = re.search(r"^\./run grc (\S+)", readme, re.MULTILINE)[1]
    shutil.copy(ROOT / opened, examples)
    assert run(GRCC, "-o", examples, opened, folder=tmp_path)[0] == 0
    options = yaml.safe_load(Path(opened).read_text())["options"]["parameters"]
    script = shlex.quote(str(examples / f"{options['id']}.py"))
    pressed = options["run_command"].format(python=shlex.quote(sys.executable), filename=script)
    code, printed = run(folder=examples, program=shlex.split(pressed))
    assert code == 0, printed
    assert (examples / "received/users/user_000.bin").read_bytes() == Path("LICENSE").read_bytes()
    code, printed = run(folder=examples, program=shlex.split(pressed))
    assert code == 2 and "Existing Output" in printed
    assert run(script, "--out", "by-hand", folder=tmp_path)[0] == 0
    assert Path("by-hand/users/user_000.bin").read_bytes() == Path("LICENSE").read_bytes()


def test_grc_says_that_the_module_is_not_installed(run, tmp_path):
    hide = (
        "import runpy, sys; sys.modules['gnuradio.bstr'] = None; sys.argv.pop(0);"
        "runpy.run_path(sys.argv[0], run_name='__main__')"
    )
    example = ROOT / "examples/live_display.grc"
    code, printed = run("-c", hide, GRCC, "-o", tmp_path, example, folder=tmp_path)
    assert code != 0 and "gr-bstr is not installed" in printed and "not defined" not in printed


OPERATOR = """
import itertools, json, time
import numpy as np
from PyQt5 import Qt
from gnuradio import blocks, bstr
from gnuradio.bstr.blocks._runtime import result_of
import decoder_alone, notch, stock_sinks

application, seen = Qt.QApplication([]), {}

def until(condition):
    while not condition():
        application.processEvents()
        time.sleep(0.01)

def opened(top, *ports):
    sinks = [blocks.message_debug() for _ in ports]
    for port, sink in zip(ports, sinks):
        top.msg_connect(*port, sink, "store")
    top.throttle.set_sample_rate(2 * top.throttle.sample_rate())
    top.start()
    return sinks

def messages(sink):
    # Each branch has its own thread, so one sink's messages say nothing of another's.
    for number in itertools.count():
        until(lambda: sink.num_messages() > number)
        yield sink.get_message(number)

def first(found, condition=lambda _: True):
    return next(filter(condition, itertools.islice(found, 60)))

def arrays(sink):
    return (bstr.pdu_to_array(message)[0] for message in messages(sink))

def settings(result):
    passes = len(result.report.decoded_by_iteration)
    return [result.report.detector, result.profile.receiver.window, passes]

top = stock_sinks.stock_sinks()
ports = (top.decoder, "report"), (top.beam_power, "out"), (top.one_user, "out")
reports, power, points = opened(top, *ports)
seen["plain"] = int(result_of(first(messages(reports))).report.decoded.sum())
seen["shapes"] = [first(arrays(sink)).shape for sink in (power, points)]
top.set_method("mmse"), top.set_taps("hann"), top.set_iterations(2), top.set_user(3)
top.set_doppler(4), top.set_snr_db(12)
used = (settings(result_of(message)) for message in messages(reports))
seen["changed"] = first(used, lambda now: now == ["mmse", "hann", 2])
top.stop(), top.wait()

top = notch.notch()
reports, power = opened(top, (top.decoder, "report"), (top.band_power, "out"))
seen["notched"] = len(result_of(first(itertools.islice(messages(reports), 1, None))).packets)
notched = first(arrays(power))
top.set_threshold_db(60)
carrier = first(arrays(power), lambda band: band.min() > -100).argmax()
seen["at the carrier"] = float(notched[carrier])
top.stop(), top.wait()

top, errors = decoder_alone.decoder_alone(), blocks.vector_sink_b()
top.connect(top.errors, errors)
top.set_ebn0_db(3.5)
opened(top)
until(lambda: errors.nitems_read(0) > 100_000)
seen["errors at 3.5 dB"] = sum(errors.data())
top.set_ebn0_db(1)
until(lambda: sum(errors.data()) > 1000)
top.stop(), top.wait()
print("seen", json.dumps(seen), flush=True)
"""


def test_the_qt_examples_run_and_follow_their_controls(run, tmp_path):
    examples = [ROOT / f"examples/{name}.grc" for name in ("stock_sinks", "notch", "decoder_alone")]
    assert run(GRCC, "-o", tmp_path, *examples, folder=tmp_path)[0] == 0
    (tmp_path / "operate.py").write_text(OPERATOR)
    code, printed = run("operate.py", folder=tmp_path)
    assert code == 0 and ":error:" not in printed, printed
    seen = json.loads(re.search(r"^seen (.*)", printed, re.MULTILINE)[1])
    assert seen["plain"] == 8 * 24 and seen["shapes"] == [[128], [33, 384]]
    assert seen["changed"] == ["mmse", "hann", 2]
    assert seen["notched"] >= 33 and seen["at the carrier"] < -100 and seen["errors at 3.5 dB"] == 0
