"""Writes the Profile block's definition. Run it with ./run python when a setting is added."""

import dataclasses
from pathlib import Path
from typing import Any

import yaml
from gnuradio.bstr.phy.profile import SECTIONS, Profile
from gnuradio.bstr.phy.profile_file import BUILT_IN

PATH = Path(__file__).with_name("bstr_profile_variable.block.yml")
DOCUMENTATION = """\
A profile without a TOML file. Type this block's ID into the Profile field of the other blocks.
In other fields use, for example, bstr.load_profile(ID).waveform.sample_rate.

Base: a built-in profile, or the path of a TOML file.

Every other field is a key of a profile file (docs/profiles.md). Empty means as in the base."""


def field_for(section: str, setting: dataclasses.Field[Any]) -> dict[str, Any]:
    name, kind = setting.name, type(setting.default)
    entry: dict[str, Any] = {"id": name, "label": name, "category": section.title()}
    dtype = "file_open" if name == "file" else "string" if kind is str else "raw"
    entry |= {"dtype": dtype, "default": ""}
    if choices := (True, False) if kind is bool else setting.metadata.get("among"):
        entry["default"] = blank = "''" if kind is str else "None"
        entry["options"] = [blank, *map(repr, choices)]
        entry["option_labels"] = ["As in the base", *map(str, choices)]
    return entry | {"hide": f"${{ 'part' if str({name}) in ('', 'None') else 'none' }}"}


def definition() -> str:
    fields = [
        field_for(section, setting)
        for section in SECTIONS
        for setting in dataclasses.fields(getattr(Profile(), section))
    ]
    names = [entry["id"] for entry in fields]
    base = {"id": "base", "label": "Base", "dtype": "string", "default": "'medium'"}
    base |= {"options": [*map(repr, BUILT_IN)], "option_labels": [*BUILT_IN]}
    other = yaml.safe_load(PATH.with_name("bstr_window.block.yml").read_text())
    make = (
        "self.${id} = ${id} = bstr.profile_variable(\n    ${base},\n"
        f"% for key in {names}:\n"
        "% if str(context[key]) not in ('', 'None', repr('')):\n"
        "    ${key}=${context[key]},\n% endif\n% endfor\n)"
    )
    block = {
        "id": "bstr_profile_variable",
        "label": "BSTR Profile",
        "category": "[BSTR]",
        "flags": ["python", "show_id", "not_dsp", "disable_bypass"],
        "parameters": [base, *fields],
        "value": f"${{ bstr.profile_variable(base, {', '.join(f'{n}={n}' for n in names)}) }}",
        "asserts": other["asserts"][:1],  # that the module is installed
        "templates": {"imports": other["templates"]["imports"], "var_make": make},
        "documentation": DOCUMENTATION,
        "file_format": 1,
    }
    yaml.SafeDumper.add_representer(str, _represent_text)
    text = yaml.safe_dump(block, sort_keys=False, width=100, default_flow_style=None)
    return f"# Written by {Path(__file__).name}; change that instead.\n{text}"


def _represent_text(dumper: Any, text: str) -> Any:
    return dumper.represent_scalar("tag:yaml.org,2002:str", text, "|" if "\n" in text else None)


if __name__ == "__main__":
    PATH.write_text(definition())
