"""``bstr calibrate``: measures each antenna's gain, phase and delay, and saves them."""

import argparse
import json
import math
import os
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import InputError
from ..phy.antennas.calibration import FORMAT, Measurement
from ..phy.antennas.calibration_source import measure_source, source_samples
from ..phy.calibration_pilots import measure_pilots, sightings
from ..phy.profile import Profile
from ..phy.profile_file import load_profile
from ..phy.sync.framer import AnyCapture
from ..phy.waveform.layout import layout_of
from ..reception.calibrating import clipping_warnings, whole_runs, with_lags
from ..reception.guessing import open_guessing
from ..reception.inputs import InputOptions
from ..reception.trial import captures
from ..recordings import Recording
from ..textfile import listed
from ._inputs import add_input_arguments
from ._options import options_of
from ._progress import Progress

# RMS errors of a gain. 0.05 is 2 degrees and 0.3 dB, and leaks at -26 dB between users.
_QUALITIES = {"good": 0.02, "fair": 0.05, "poor": 0.2}
_MOST_ROWS = 16
_SOURCES = {
    "reference": "a common reference",
    "station": "a station at a known bearing",
    "pilots": "the users' pilots",
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--profile", required=True, help="small, medium, paper, wide or a file")
    parser.add_argument("--out", required=True, metavar="FILE", help="the JSON file to write")
    parser.add_argument("--force", action="store_true", help="overwrite an existing file")
    parser.add_argument("--json", action="store_true", help="print the result as JSON")
    group = parser.add_argument_group(
        "what was recorded (default: the users if any are heard, else a reference)"
    )
    source = group.add_mutually_exclusive_group()
    source.add_argument("--reference", action="store_true", help="one signal fed to all antennas")
    source.add_argument("--pilots", action="store_true", help="the users, wherever they are")
    source.add_argument(
        "--bearing",
        type=_within(-180, 360),
        metavar="DEG",
        help="a station, from broadside; positive on the side of antenna 0",
    )
    add = group.add_argument
    add("--elevation", type=_within(0, 90), metavar="DEG", help="at which it arrives (0)")
    add("--user", type=int, metavar="N", help="the user that is the station, if several are heard")
    add("--offset", type=_within(-1e6, 1e6), metavar="HZ", help="its middle, from the carrier (0)")
    add("--width", type=_within(63, 1e6), metavar="HZ", help="use only this much of the band")
    add("--start", type=_within(0, 1e7), default=0.0, metavar="S", help="skip this long (0)")
    add("--seconds", type=_within(0.1, 600), default=10.0, metavar="S", help="use at most (10)")
    add_input_arguments(parser, required=True)


def _within(low: float, high: float) -> Callable[[str], float]:
    def number(text: str) -> float:
        if not low <= float(text) <= high:
            raise argparse.ArgumentTypeError(f"give a number from {low:.0f} to {high:.0f}")
        return float(text)

    return number


def run(arguments: argparse.Namespace) -> int:
    profile = load_profile(arguments.profile).replace(defences=True, self_calibrate=True)
    _check_options(arguments, profile)
    given, recording = open_guessing(options_of(InputOptions, arguments), profile)
    out = Path(arguments.out).expanduser()
    _check_output(out, recording, arguments.force)
    rate = profile.waveform.sample_rate
    start = round(arguments.start * rate)
    stop = min(start + round(arguments.seconds * rate), recording.span)
    if start and start >= stop:
        raise InputError(f"--start is past the recording's {recording.span / rate:.2f} s; lower it")
    if lasting := recording._description.faults.lasting:
        raise InputError(f"{lasting[0]}; or give --no-repair to calibrate it as it is")
    source, measurement = _measure(arguments, profile, recording, start, stop)
    error = measurement.error
    calibration, best, lateness = with_lags(measurement.calibration, given, profile, recording)
    grades = list(_QUALITIES.items())[list(_QUALITIES).index(best) :]
    quality = next((name for name, most in grades if error <= most), None)
    if quality is None:
        raise InputError(
            f"the phases are uncertain by {min(_degrees(error), 180):.0f} degrees; record a "
            "stronger source or for longer, and check that all channels share one clock"
        )
    warnings = [*recording.warnings, *lateness, *measurement.warnings]
    warnings += clipping_warnings(recording, start, stop)
    if error > _QUALITIES["fair"]:
        warnings.append("the measurement is poor; record a stronger source, or for longer")
    note = f"From {_SOURCES[source]}; phases to {_degrees(error):.2g} degrees RMS."
    _write(out, calibration.text(profile.array.carrier_hz, note))
    late = measurement.delay_error
    report = {
        "format": FORMAT,
        "file": str(out),
        "source": source,
        "quality": quality,
        "phase_error_deg": round(_degrees(error), 3),
        "gain_error_db": round(20 / math.log(10) * error / math.sqrt(2), 4),
        "delay_error_ns": None if late is None else round(late * 1e9, 1),
        "true_bearings": calibration.true_bearings,
        "dead_antennas": np.flatnonzero(calibration.dead).tolist(),
        "antennas": calibration.rows(),
        "warnings": warnings,
    }
    print(json.dumps(report) if arguments.json else _summary(report), flush=True)
    for text in recording.notes:
        print(f"bstr calibrate: note: {text}", file=sys.stderr)
    for warning in warnings:
        print(f"bstr calibrate: warning: {warning}", file=sys.stderr)
    return 0


def _degrees(error: float) -> float:
    """Half of a complex gain's error is in its phase."""
    return math.degrees(error / math.sqrt(2))


def _check_options(arguments: argparse.Namespace, profile: Profile) -> None:
    if arguments.bearing is None and (arguments.elevation, arguments.user) != (None, None):
        raise InputError("--elevation and --user describe a station; give its --bearing too")
    if arguments.offset is not None and arguments.width is None:
        raise InputError("--offset needs --width, the source's bandwidth; 250 suits a tone")
    if arguments.width is not None and (arguments.pilots or arguments.user is not None):
        raise InputError("pilots fill the whole band; leave out --offset and --width")
    if arguments.user is not None and not 0 <= arguments.user < profile.waveform.users:
        raise InputError(f"--user is {arguments.user}; give 0 to {profile.waveform.users - 1}")


def _check_output(out: Path, recording: Recording, force: bool) -> None:
    if out.is_dir():
        raise InputError(f"{out} is a directory; name a file, such as array.json")
    if out.exists() and any(out.samefile(path) for path in recording.files):
        raise InputError(f"--out is the input, {out}; choose another name")
    if os.path.lexists(out) and not force:
        raise InputError(f"{out} exists; choose another name, or overwrite with --force")


def _write(out: Path, text: str) -> None:
    """Whole or not at all, so that a full disk cannot spoil an earlier calibration."""
    if out.exists() and not out.is_file():  # a device or a pipe
        out.write_text(text, "utf-8")
        return
    out = out.resolve()
    out.parent.mkdir(parents=True, exist_ok=True)
    part = out.with_name(f".{out.name}.{os.getpid()}.part")
    try:
        part.write_text(text, "utf-8")
        part.replace(out)
    except OSError as error:
        raise OSError(error.errno, error.strerror, str(out)) from error
    finally:
        part.unlink(missing_ok=True)


def _measure(
    arguments: argparse.Namespace, profile: Profile, recording: Recording, start: int, stop: int
) -> tuple[str, Measurement]:
    layout, cosine = layout_of(profile), None
    if arguments.bearing is not None:
        elevation = math.radians(arguments.elevation or 0)
        cosine = math.sin(math.radians(arguments.bearing)) * math.cos(elevation)
    if not arguments.reference and arguments.width is None:
        if seen := sightings(profile, _frames(profile, recording, start, stop)):
            measurement = measure_pilots(profile, seen, cosine, arguments.user)
            return "pilots" if cosine is None else "station", measurement
        if arguments.pilots or arguments.user is not None:
            raise InputError(
                "no user was heard; check the profile, --start, --sample-rate, --centre and "
                "--swap-iq, or give --reference if that is what was recorded"
            )
    middle, half = arguments.offset or 0.0, (arguments.width or math.inf) / 2
    runs = whole_runs(recording, start, min(stop, start + source_samples(layout)), layout.fft_size)
    measurement = measure_source(layout, runs, cosine or 0.0, (middle - half, middle + half))
    return "reference" if cosine is None else "station", measurement


def _frames(profile: Profile, recording: Recording, start: int, stop: int) -> Iterator[AnyCapture]:
    with Progress("looking for users", stop - start) as progress:
        for capture in captures(profile, recording, start, stop):
            progress.update(capture.header.start)
            yield capture


def _summary(report: dict[str, Any]) -> str:
    rows, lines = report["antennas"], []
    if len(rows) <= _MOST_ROWS:
        lines.append("antenna  gain dB  phase deg  delay ns")
        row_format = "{antenna:7}  {gain_db:+7.2f}  {phase_deg:+9.1f}  {delay_ns:+8.0f}"
        lines += [("{antenna:7}  dead" if "dead" in r else row_format).format(**r) for r in rows]
    else:
        live = [(r["gain_db"], r["delay_ns"]) for r in rows if "dead" not in r]
        gain, delay = np.std(live, axis=0)
        lines.append(
            f"{len(rows)} antennas; gains differ by {gain:.1f} dB RMS, delays by {delay:.0f} ns"
        )
    if report["dead_antennas"]:
        lines.append(f"Dead or unusable: {listed(report['dead_antennas'])}")
    late = report["delay_error_ns"]
    lines.append(
        f"Measured from {_SOURCES[report['source']]}: {report['quality']}, to "
        f"{report['phase_error_deg']:.2f} degrees, {report['gain_error_db']:.2f} dB"
        + ("" if late is None else f" and {late:.0f} ns")
        + " RMS"
    )
    lines.append(f"Wrote {report['file']}; give it to bstr rx as --calibration")
    return "\n".join(lines)
