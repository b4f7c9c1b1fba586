"""Flags of the commands that simulate. The channel's are made from its settings' fields."""

import argparse
import dataclasses
from pathlib import Path
from typing import Any

from ..sim.channel.conditions import CONDITIONS, WATTERSON
from ..sim.channel.settings import SCENARIOS, ChannelSettings, Impairments, scenario

_UNITS = {"db": "DB", "hz": "HZ", "s": "S", "ms": "MS", "ns": "NS", "ppm": "PPM", "m": "M"}
_UNITS |= {"deg": "DEG", "users": "USER", "share": "SHARE"}


def add_simulation_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--scenario", choices=SCENARIOS, help="a named set of the options below (ideal)"
    )
    for title, kind in (("channel", ChannelSettings), ("impairments", Impairments)):
        group = parser.add_argument_group(title)
        for option in dataclasses.fields(kind):
            about, flag = option.metadata, "--" + option.name.replace("_", "-")
            text = about["help"] + (f" ({option.default})" if option.default else "")
            details: dict[str, Any]
            if about["kind"] is bool:
                details = {"action": "store_true"}
            elif about["kind"] is str:
                details = {"choices": about.get("among")}
            else:
                units = [word for word in option.name.split("_") if word in _UNITS]
                unit = _UNITS[units[0]] + "/S" * ("_per_s" in option.name) if units else "N"
                details = {"type": about["kind"], "metavar": unit}
            if option.default == ():
                details["nargs"] = "+"
            group.add_argument(flag, default=None, help=text, **details)
    itu = {name: f"{name} ({ms:g} ms, {hz:g} Hz)" for name, (ms, hz) in WATTERSON.items()}
    parser.epilog = f"Conditions: {', '.join(itu.get(name, name) for name in CONDITIONS)}."


def given(arguments: argparse.Namespace, kind: Any) -> dict[str, Any]:
    """The fields of a settings class that the command line sets."""
    values = {option.name: getattr(arguments, option.name) for option in dataclasses.fields(kind)}
    return {name: value for name, value in values.items() if value is not None}


def simulation_of(arguments: argparse.Namespace) -> tuple[ChannelSettings, Impairments]:
    settings, impairments = given(arguments, ChannelSettings), given(arguments, Impairments)
    # Workers elsewhere have other working directories.
    for values, name in ((settings, "condition"), (impairments, "audio")):
        path = Path(values.get(name, "")).expanduser()
        if values.get(name) not in CONDITIONS and path.is_file():
            values[name] = str(path.resolve())
    return scenario(arguments.scenario or "ideal", **settings, **impairments)


def add_worker_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--quiet", action="store_true", help="show no progress")
    where = parser.add_mutually_exclusive_group()
    where.add_argument("--jobs", type=int, metavar="N", help="local processes (one for each core)")
    where.add_argument("--scheduler", metavar="ADDRESS", help="run on an existing Dask cluster")
