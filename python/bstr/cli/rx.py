"""``bstr rx``: decodes recordings or a live source with the receiver flowgraph."""

import argparse
import errno
import json
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from .._plugins import load_plugins
from ..blocks._runtime import BlockFailure, chosen, print_failure
from ..disk import check_apart, check_output
from ..errors import InputError
from ..phy.detection.detectors import check_detector
from ..phy.profile import DECODERS, WINDOWS, Profile
from ..phy.profile_file import load_profile
from ..reception.collector import Collector
from ..reception.diagnosis import diagnosis_of
from ..reception.guessing import open_guessing
from ..reception.inputs import InputOptions
from ..reception.live_input import Live
from ..reception.live_options import LiveOptions
from ..reception.local import decode_here
from ..reception.memory import check_receiver_memory
from ..reception.signals import ending_on_second_signal, noting_signals
from ..recordings import Recording
from ..results.directory import Outcome, Results
from ..results.picture import check_picture_path, save_picture
from ..results.table import print_report, print_warnings
from ._inputs import add_input_arguments
from ._kiss import add_kiss_argument, offering_kiss
from ._live import add_live_arguments, print_at_once
from ._options import add_plugin_argument, options_of
from ._progress import Progress


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--profile", required=True, help="small, medium, paper, wide or a TOML file"
    )
    parser.add_argument("--out", required=True, metavar="DIR", help="directory for the results")
    parser.add_argument("--picture", metavar="FILE", help="also draw the run: .png, .svg or .pdf")
    parser.add_argument("--force", action="store_true", help="overwrite earlier results")
    parser.add_argument("--json", action="store_true", help="print report.json, not the table")
    parser.add_argument(
        "--scheduler",
        metavar="ADDRESS",
        help="split a recording over the workers of a Dask cluster",
    )
    add_kiss_argument(parser)
    group = add_receiver_arguments(parser)
    group.add_argument("--calibration", default="", metavar="FILE", help="from bstr calibrate")
    add_input_arguments(parser)
    add_live_arguments(parser)


def add_receiver_arguments(parser: argparse.ArgumentParser) -> Any:
    group = parser.add_argument_group("receiver (default: as in the profile)")
    group.add_argument("--detector", metavar="NAME", help="wbstr, bstr, mmse, bsd, slepian, ...")
    add_plugin_argument(group)
    group.add_argument("--iterations", type=int, metavar="N", help="most turbo iterations")
    group.add_argument("--window", choices=WINDOWS, help="taper across the antennas")
    group.add_argument("--decoder", choices=DECODERS, help="LDPC check-node rule")
    return group


def profile_of(arguments: argparse.Namespace) -> Profile:
    """The profile with the receiver options in it, so that every stage sees the same."""
    settings = chosen(
        detector=arguments.detector, window=arguments.window, decoder=arguments.decoder
    )
    if arguments.iterations is not None:
        settings["iterations"] = arguments.iterations
    profile = load_profile(arguments.profile).replace(**settings)
    load_plugins(arguments.plugin)
    check_detector(profile.receiver.detector)
    return profile


@ending_on_second_signal()
def run(arguments: argparse.Namespace) -> int:
    profile = profile_of(arguments)
    collector = Collector(Results(arguments.out, profile, arguments.force))
    outputs = collector.results.paths()
    if arguments.picture:
        outputs.append(checked_picture(arguments.picture, arguments.force))
    if arguments.scheduler and (arguments.source or arguments.record or arguments.publish):
        raise InputError(
            "--scheduler only splits recordings; leave out --source, --record, --publish"
        )
    if arguments.scheduler is None:  # before a radio is touched; a recording may need less
        check_receiver_memory(profile, None if arguments.source else 0)
    given = options_of(InputOptions, arguments)
    with Live(profile, options_of(LiveOptions, arguments), given, print_at_once) as live:
        if live.source is None and not arguments.recordings:
            raise InputError("nothing to decode; name a recording, or give --source")
        given, recording = open_guessing(given, profile) if live.source is None else (given, None)
        known = list(recording.warnings) if recording else []
        inputs = [Path(arguments.calibration)] if arguments.calibration else []
        check_apart(inputs + (recording.files if recording else []), outputs)
        for note in recording.notes if recording else ():
            print(f"bstr rx: note: {note}", file=sys.stderr)
        print_warnings("rx", known)
        kiss = offering_kiss(arguments.kiss, profile, collector.results.inbox, bool(recording))
        with kiss, noting_signals() as signals:
            outcome, failure = _decode(
                arguments, profile, given, recording, live, collector, signals
            )
            outcome.problems[:0] = [*known, *live.warnings()]
            sections: dict[str, Any] = {
                "input": _described(recording),
                "live": live.summary() or None,
            }
            sections["diagnosis"] = diagnosis_of(
                outcome, collector.results.tally, given, recording, signals
            )
            report = collector.results.close(outcome, **sections)
    if arguments.json:
        print(json.dumps(report))
    elif failure is None or report["frames"]["received"]:
        print_report(report)
        print(_closing_line(report, collector.results.directory, recording is None), flush=True)
    print_warnings("rx", report["warnings"][len(known) :])
    if report["diagnosis"]:
        print(f"bstr rx: {report['diagnosis']}", file=sys.stderr)
    if failure is not None:
        return failed("rx", failure, report["packets"]["decoded"])
    if arguments.picture:
        save_picture(collector.summary, outputs[-1])
    if signals and recording:  # for live input, a signal is the usual way to end
        print("bstr rx: interrupted; what was decoded is kept", file=sys.stderr)
        return 128 + signals[0]
    return 0


def checked_picture(name: str, force: bool) -> Path:
    path = Path(name).expanduser()
    check_picture_path(path)
    check_output(path.parent, [path], force)
    return path


def _decode(
    arguments: argparse.Namespace,
    profile: Profile,
    given: InputOptions,
    recording: Recording | None,
    live: Live,
    collector: Collector,
    signals: Sequence[int],
) -> tuple[Outcome, Exception | None]:
    if arguments.scheduler is not None and recording:
        from ..reception.cluster import decode_on_cluster
        from ..reception.pieces import Job

        job = Job(profile, given, recording.samples, arguments.calibration, arguments.plugin)
        with Progress("receiving", recording.span) as progress:
            return decode_on_cluster(
                arguments.scheduler, job, recording, collector, signals, progress.update
            )
    with Progress("receiving", recording.samples if recording else None) as progress:
        return decode_here(
            profile, recording, live, arguments.calibration, collector, signals, progress.update
        )


def _described(recording: Recording | None) -> dict[str, Any] | None:
    if recording is None:
        return None
    return {
        "name": recording.name,
        "format": recording.format,
        "samples": recording.samples,
        "gaps": len(recording.gaps),
        "start_time": recording.start_time,
        "notes": recording.notes,
    }


def _closing_line(report: dict[str, Any], directory: Path, live: bool) -> str:
    timing = report["timing"]
    speed = "" if live else f" ({timing['real_time_factor']:.3g} x real time)"
    return f"Took {timing['wall_seconds']:.1f} s{speed}; results are in {directory}"


def failed(command: str, failure: Exception, packets: int) -> int:
    """Reports a failure of the flowgraph; main does so for a user's or the system's."""
    full = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG)
    if isinstance(failure, OSError) and failure.errno in full and "kept" not in str(failure):
        kept = f"; the {packets} packets written are kept" if packets else ""
        text = f"{failure.strerror}{kept}; free some space or write elsewhere"
        raise OSError(failure.errno, text, failure.filename)
    if isinstance(failure.__cause__, MemoryError):
        raise failure.__cause__
    if not isinstance(failure, BlockFailure):
        raise failure
    print_failure(f"bstr {command}", failure)
    return 1
