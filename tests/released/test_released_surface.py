"""Every call, flowgraph and command line that was valid for the release still is."""

import json
from pathlib import Path

import pytest
import surface
from gnuradio.bstr.cli.main import COMMANDS

HERE = Path(__file__).parent
RELEASED = json.loads((HERE / "surface.json").read_text())
OPEN_ENDED = ("VAR_POSITIONAL", "VAR_KEYWORD")


@pytest.mark.parametrize("name", RELEASED["python"])
def test_a_python_name_takes_the_same_arguments(name):
    before, now = RELEASED["python"][name], surface.parameters(surface.named(name))
    positional = [p[0] for p in before if p[1].startswith("POSITIONAL")]
    assert [p[0] for p in now if p[1].startswith("POSITIONAL")][: len(positional)] == positional
    defaults = {p[0]: p[2] for p in now}
    for parameter, kind, default in before:
        if kind not in OPEN_ENDED:
            assert parameter in defaults and default in (None, defaults[parameter]), parameter
    needed = {p[0] for p in now if p[2] is None and p[1] not in OPEN_ENDED}
    assert needed <= {p[0] for p in before}


@pytest.mark.parametrize("name", RELEASED["grc"])
def test_a_grc_block_keeps_its_parameters_and_ports(name):
    before, now = RELEASED["grc"][name], surface.grc_block(HERE / f"../../grc/{name}.block.yml")
    for parameter, options in before["parameters"].items():
        assert set(options) <= set(now["parameters"][parameter]), parameter
    assert set(before["inputs"]) <= set(now["inputs"])
    assert set(before["outputs"]) <= set(now["outputs"])


@pytest.mark.parametrize("name", RELEASED["ports"])
def test_a_block_keeps_its_ports(name):
    before, now = RELEASED["ports"][name], surface.ports(name)
    assert set(before["in"]) <= set(now["in"]) and set(before["out"]) <= set(now["out"])
    assert (before["in_bytes"], before["out_bytes"]) == (now["in_bytes"], now["out_bytes"])


@pytest.mark.parametrize("command", RELEASED["flags"])
def test_a_command_keeps_its_flags(command):
    assert command in COMMANDS
    before, now = RELEASED["flags"][command], surface.flags(command)
    for flag, was in before.items():
        assert now[flag]["values"] == was["values"], flag
        assert not now[flag]["choices"] or set(was["choices"]) <= set(now[flag]["choices"]), flag
    needed = {flag for flag, form in now.items() if form["required"]}
    assert needed <= {flag for flag, form in before.items() if form["required"]}
