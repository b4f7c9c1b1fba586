"""``bstr tx``: every user's transmission, and a log of what was sent."""

import argparse
import contextlib
import json
from pathlib import Path
from typing import Any

from ..disk import check_apart, check_output, check_room
from ..errors import InputError
from ..payloads import MAX_SECONDS, Payloads
from ..phy.profile import Profile
from ..phy.profile_file import load_profile
from ..phy.transmitter import Transmitter
from ..phy.waveform.layout import layout_of
from ..recordings import SigmfWriter
from ..results.packet_log import LineFile, packet_lines
from ..textfile import counted
from ._progress import Progress

NAMES = ("users.sigmf-meta", "users.sigmf-data", "sent.jsonl")
_DEFAULT_SECONDS = 3.0


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "files",
        metavar="FILE",
        nargs="*",
        help="files to send, the first by user 0 (default: random payloads from every user)",
    )
    parser.add_argument(
        "--profile", required=True, help="small, medium, paper, wide, ssb or a TOML file"
    )
    parser.add_argument("--out", required=True, metavar="DIR", help="directory to write to")
    parser.add_argument(
        "--seconds",
        type=float,
        metavar="T",
        help="rounded up to whole frames (default: 3, or as long as the files need)",
    )
    parser.add_argument(
        "--mode",
        type=_numbers,
        default=(),
        metavar="N[,N...]",
        help="one for all users or one for each; see 'bstr modes' (default: the profile's)",
    )
    parser.add_argument("--seed", type=int, default=0, help="of the random payloads (default: 0)")
    parser.add_argument("--force", action="store_true", help="overwrite an earlier output")
    parser.add_argument("--json", action="store_true", help="print the summary as JSON")


def _numbers(text: str) -> tuple[int, ...]:
    try:
        return tuple(int(word) for word in text.split(","))
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not like 4 or 0,2,4,6") from None


def run(arguments: argparse.Namespace) -> int:
    profile, directory = load_profile(arguments.profile), Path(arguments.out).expanduser()
    seconds = arguments.seconds
    if seconds is not None:
        check_seconds(seconds)
    elif not arguments.files:
        seconds = _DEFAULT_SECONDS
    payloads = Payloads(
        layout_of(profile), seconds or 0, arguments.seed, arguments.files, arguments.mode
    )
    outputs = [directory / name for name in NAMES]
    check_output(directory, outputs, arguments.force)
    check_apart([Path(file).expanduser() for file in arguments.files], outputs)
    summary = _transmit(profile, payloads, directory)
    if arguments.json:
        print(json.dumps(summary))
    else:
        print(
            f"{counted(summary['users'], 'user')}, {counted(summary['frames'], 'frame')} "
            f"({summary['seconds']:.2f} s), {counted(summary['packets'], 'packet')}\n"
            f"Wrote {summary['recording']} and {summary['sent']}"
        )
    return 0


def check_seconds(seconds: float) -> None:
    if not 0 < seconds <= MAX_SECONDS:
        raise InputError(f"--seconds is {seconds:g}; give more than 0, up to {MAX_SECONDS}")


def _transmit(profile: Profile, payloads: Payloads, directory: Path) -> dict[str, Any]:
    transmitter, frames = Transmitter(profile), payloads.frames or 0
    layout, outputs = transmitter.layout, [directory / name for name in NAMES]
    words = payloads.packets_per_frame
    frame_bytes = (
        8 * layout.users * layout.frame_length + 2 * sum(payloads.frame_bytes) + 90 * words
    )
    check_room(directory, frames * frame_bytes, outputs)
    about = {
        "core:description": f"Each user's transmission, profile {profile.name}",
        "bstr:waveform_format": layout.version,
    }
    with contextlib.ExitStack() as stack:
        writer = stack.enter_context(
            SigmfWriter(
                outputs[0], layout.users, layout.sample_rate, layout.carrier_hz, about, True
            )
        )
        outputs[2].unlink(missing_ok=True)
        log = stack.enter_context(contextlib.closing(LineFile(outputs[2])))
        progress = stack.enter_context(Progress("transmitting", frames))
        for index, packets in enumerate(payloads):
            writer.write(transmitter.samples(packets))
            log.write(packet_lines(packets, index))
            progress.update(index + 1)
    return {
        "profile": profile.name,
        "users": layout.users,
        "frames": frames,
        "seconds": round(frames * layout.numerology.frame_seconds, 2),
        "samples": frames * layout.frame_length,
        "packets": frames * words,
        "recording": str(outputs[0]),
        "sent": str(outputs[2]),
    }
