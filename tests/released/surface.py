"""What a user can write against: Python names, GRC blocks, ports and command flags.

Run by a release, this writes its surface.json: python surface.py GRC_FOLDER > surface.json
"""

import argparse
import hashlib
import importlib
import inspect
import json
import sys
import tempfile
from pathlib import Path

import numpy as np
import pmt
import yaml
from gnuradio import bstr
from gnuradio.bstr.cli.main import COMMANDS

PACKAGES = ("", ".phy", ".sim", ".recordings")
MORE_NAMES = """
    .phy.codes:make_code .phy.profile:CodeSettings :array_input.finish :zmq_source.finish
    :frame_sync.dropped_frames :receiver.dropped_frames :receiver_display.qwidget
    :receiver_display.set_user :skywave_channel.set_snr_db .sim:ArrayStream.run
    .sim:FrameSpectrum.at .sim:FrameSpectrum.true_channel .recordings:Recording.blocks
    .recordings:Recording.read .recordings:SigmfWriter.close .recordings:SigmfWriter.gap
    .recordings:SigmfWriter.write
"""
NEEDS = {
    "apply_calibration": [Path(__file__).parent / "files/calibration.json"],
    "recording_source": [Path(__file__).parent / "files/uncalibrated"],
    "recording_sink": ["{}/recording"],
    "packet_sink": ["{}/results"],
    "zmq_source": ["ipc://{}/samples"],
    "zmq_packet_sink": ["ipc://{}/packets"],
}
NOT_BUILT = ("InputError", "load_profile", "soapy_source", "receiver_display")  # need more


def named(name):
    module, _, attribute = name.partition(":")
    value = importlib.import_module(f"gnuradio.bstr{module}")
    for part in attribute.split("."):
        value = getattr(value, part)
    return value


def parameters(function):
    """[name, kind, default] of each; the default is None if needed, and '...' if not plain."""

    def default(value):
        if value is inspect.Parameter.empty:
            return None
        return repr(value) if isinstance(value, (int, float, str, tuple, type(None))) else "..."

    try:
        found = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return []
    return [[p.name, p.kind.name, default(p.default)] for p in found]


def grc_block(path):
    block = yaml.safe_load(path.read_text())

    def ports(side):
        return [port.get("id", port["domain"]) for port in block.get(side, [])]

    options = {p["id"]: [str(o) for o in p.get("options", [])] for p in block["parameters"]}
    return {"parameters": options, "inputs": ports("inputs"), "outputs": ports("outputs")}


def ports(name):
    """Of the Python block: its message ports, and the bytes in an item of each stream."""
    with tempfile.TemporaryDirectory() as folder:
        words = [str(word).format(folder) for word in NEEDS.get(name, [])]
        block = getattr(bstr, name)(str(Path(__file__).parent / "files/profile.toml"), *words)
        found = {}
        for side in ("in", "out"):
            listed = getattr(block, f"message_ports_{side}")()
            count = pmt.length(listed)
            item = pmt.vector_ref if pmt.is_vector(listed) else lambda items, n: pmt.nth(n, items)
            found[side] = sorted({str(item(listed, n)) for n in range(count)} - {"system"})
            streams = getattr(block, f"{side}put_signature")()
            # GNU Radio 3.10.12 crashes if asked for the size of a stream that is not there.
            found[f"{side}_bytes"] = (
                [streams.sizeof_stream_item(0)] if streams.max_streams() else []
            )
        return found


def flags(command):
    """For each: how many values it takes, and its choices."""
    parser = argparse.ArgumentParser()
    importlib.import_module(f"gnuradio.bstr.cli.{command}").add_arguments(parser)
    return {
        flag: {"values": a.nargs, "required": a.required, "choices": list(a.choices or [])}
        for a in parser._actions
        for flag in a.option_strings or [a.metavar or a.dest]
    }


def transmission(folder):
    """A hash of the packets, and sums over all samples that survive another FFT's rounding."""
    lines = map(json.loads, Path(folder, "sent.jsonl").read_text().splitlines())
    packets = [[p[key] for key in ("user", "sequence", "frame", "last", "payload")] for p in lines]
    values = np.memmap(Path(folder, "users.sigmf-data"), np.float32, "r")
    weights = np.cos(np.arange(65_537.0) ** 2).astype(np.float32)
    parts = (values[at : at + len(weights)] for at in range(0, len(values), len(weights)))
    sums = np.array([part @ weights[: len(part)] for part in parts], float)
    return {
        "packets": hashlib.sha256(json.dumps(packets).encode()).hexdigest(),
        "values": len(values),
        "sums": [round(part.sum(), 3) for part in np.array_split(sums, min(len(sums), 8))],
    }


def python_names():
    names = [f"{p}:{n}" for p in PACKAGES for n in named(f"{p}:__all__")] + MORE_NAMES.split()
    return {name: parameters(named(name)) for name in names}


if __name__ == "__main__":
    surface = {
        "python": python_names(),
        "grc": {p.name.split(".")[0]: grc_block(p) for p in sorted(Path(sys.argv[1]).iterdir())},
        "ports": {name: ports(name) for name in bstr.__all__ if name not in NOT_BUILT},
        "flags": {command: flags(command) for command in COMMANDS},
    }
    sections = (
        f'"{title}": {{\n'
        + ",\n".join(f" {json.dumps(key)}: {json.dumps(value)}" for key, value in section.items())
        for title, section in surface.items()
    )
    print("{" + "\n},\n".join(sections) + "\n}}")
