"""bstr info: describes a recording as it is stored."""

import argparse
import json
from typing import Any

import numpy as np

from ..errors import InputError
from ..phy.profile_file import load_profile
from ..reception.inputs import InputOptions
from ..recordings import Recording
from ..recordings.sigmf_documents import schema_problems
from ..recordings.sigmf_reader import WAVEFORM_KEY
from ._inputs import add_input_arguments
from ._options import options_of

_LISTED_GAPS = 1000
_PROBES, _PROBE_VALUES = 8, 1 << 16


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_input_arguments(parser, required=True)
    parser.add_argument(
        "--profile", metavar="P", help="check that it fits this profile, which describes raw files"
    )
    parser.add_argument("--json", action="store_true", help="print one JSON document")


def run(arguments: argparse.Namespace) -> int:
    profile = load_profile(arguments.profile) if arguments.profile else None
    wiring = (arguments.antennas, arguments.reverse, arguments.swap_iq)
    if any(wiring) and profile is None:
        raise InputError(
            "--antennas, --reverse and --swap-iq are checked against a --profile; add one"
        )
    given = options_of(InputOptions, arguments).with_pipes_read()
    recording = given.stored(profile)
    rate = recording.sample_rate
    if profile and recording.format == "raw":
        rate = rate or float(profile.waveform.sample_rate)
    facts = _facts(recording, rate)
    if profile:
        facts |= {"profile": profile.name, "misfit": None}
        try:
            fitted = given.open(profile)
            facts["warnings"] += [text for text in fitted.warnings if text not in facts["warnings"]]
            facts["notes"] = fitted.notes
        except InputError as error:
            facts["misfit"] = str(error)
    print(json.dumps(facts, indent=2, allow_nan=False) if arguments.json else _text(facts))
    return 0


def _facts(recording: Recording, rate: float | None) -> dict[str, Any]:
    gaps = recording.gaps
    level, problems = _level(recording)
    return {
        "name": recording.name,
        "format": recording.format,
        "datatype": recording.datatype,
        "complex": recording.is_complex,
        "channels": recording.channels,
        "samples": recording.samples,
        "sample_rate": int(rate) if rate and rate.is_integer() else rate,
        "centre_hz": recording.centre_hz,
        "start_time": recording.start_time,
        "span": recording.span,
        "seconds": recording.span / rate if rate else None,
        "gap_count": len(gaps),
        "gaps": [{"position": at, "missing": missing} for at, missing in gaps[:_LISTED_GAPS]],
        "level_db": level,
        "waveform_format": recording.metadata.get(WAVEFORM_KEY),
        "files": [str(path) for path in recording.files],
        "notes": recording.notes,
        "warnings": recording.warnings + schema_problems(recording.files) + problems,
    }


def _level(recording: Recording) -> tuple[float | None, list[str]]:
    """Mean power in a few stretches spread over the recording, and what is wrong there."""
    size, probes, position = max(_PROBE_VALUES // recording.channels, 1), [], 0
    while block := next(recording.blocks(position, size=size), None):
        probes.append(block.samples)
        position = block.position + max(len(block.samples), recording.span // _PROBES)
        if len(probes) > 8 * _PROBES:
            break
    if not probes:
        return None, [f"{recording.name} holds no whole sample"]
    samples, problems = np.concatenate(probes), []
    finite = np.isfinite(samples)
    if not finite.all():
        problems.append(
            f"{finite.size - finite.sum()} of {finite.size} values checked are NaN or infinite"
            + ("; is --format right?" if recording.format == "raw" else "")
        )
    power = np.mean(np.abs(np.where(finite, samples, 0).astype(np.complex128)) ** 2, axis=0)
    if not power.any():
        return None, problems or ["every value checked is zero"]
    if not power.all():
        silent = np.flatnonzero(power == 0)
        listed = ", ".join(map(str, silent[:16])) + ", ..." * (len(silent) > 16)
        problems.append(f"channels with no signal where checked: {listed}")
    return round(10 * float(np.log10(power.mean())), 1), problems


def _text(facts: dict[str, Any]) -> str:
    def stated(key: str, pattern: str) -> str:
        return "unknown" if facts[key] is None else pattern.format(facts[key])

    values = "I/Q" if facts["complex"] else "real-valued: not I/Q, so it cannot be decoded"
    unknown = sum(gap["missing"] < 0 for gap in facts["gaps"])
    gaps = f"{facts['gap_count']}, with {facts['span'] - facts['samples']} samples missing"
    rows = {
        "format": f"{facts['format']}, {facts['datatype']} ({values})",
        "channels": facts["channels"],
        "samples": f"{facts['samples']} a channel",
        "sample rate": stated("sample_rate", "{:.10g} S/s"),
        "duration": stated("seconds", "{:.3f} s"),
        "centre": stated("centre_hz", "{:.10g} Hz"),
        "start": stated("start_time", "{}"),
        "gaps": gaps + f"; {unknown} of unknown length" * bool(unknown)
        if facts["gaps"]
        else "none",
        "level": stated("level_db", "{} dB of full scale"),
    }
    if "profile" in facts:
        rows["profile"] = f"does not fit: {facts['misfit']}" if facts["misfit"] else "fits"
    lines = [facts["name"], *(f"  {label:<12} {value}" for label, value in rows.items())]
    lines += [f"note: {note}" for note in facts["notes"]]
    return "\n".join(lines + [f"warning: {warning}" for warning in facts["warnings"]])
