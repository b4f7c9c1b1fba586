"""The options that name a recording and say how to read it, shared by the commands."""

import argparse
import re

from ..errors import InputError
from ..recordings.fitting import parse_antennas

_QUANTITY = re.compile(r"(.*?)\s*([kKMG]?)(?:Hz|hz|S/s|[sS]ps)?")
_PREFIXES = {"": "", "k": "e3", "K": "e3", "M": "e6", "G": "e9"}


def add_input_arguments(parser: argparse.ArgumentParser, required: bool = False) -> None:
    parser.add_argument(
        "recordings",
        metavar="REC",
        nargs="+" if required else "*",
        help="SigMF, WAV, GNU Radio metadata, Digital RF, NumPy, MATLAB (FILE:VARIABLE) or raw; "
        "- for standard input; several are antennas or consecutive parts",
    )
    group = parser.add_argument_group("reading the input")
    group.add_argument(
        "--format", metavar="TYPE", help="sample type of raw files: cf32, ci16, ci8, cu8, ..."
    )
    group.add_argument(
        "--channels",
        type=int,
        metavar="N",
        help="channels in each raw file (default: the profile's in a single file, else 1)",
    )
    group.add_argument(
        "--sample-rate",
        type=_quantity,
        metavar="RATE",
        help="the input's samples a second, such as 96k (default: the file's, else the profile's)",
    )
    group.add_argument(
        "--centre",
        "--center",
        type=_quantity,
        metavar="HZ",
        help="its centre frequency, such as 16.01M (default: the file's, else the profile's)",
    )
    group.add_argument(
        "--antennas",
        type=_antennas,
        metavar="LIST",
        help="channels to use, from 0, in their order along the array, such as 0-3,7,6",
    )
    group.add_argument("--reverse", action="store_true", help="reverse the order of the antennas")
    group.add_argument("--swap-iq", action="store_true", help="exchange I and Q")
    group.add_argument(
        "--planar", action="store_true", help="a raw file holds one channel after another"
    )
    group.add_argument(
        "--join", action="store_true", help="the files are consecutive parts, not antennas"
    )
    group.add_argument(
        "--no-repair",
        action="store_true",
        help="do not look for channels that are out of step or miswired",
    )
    parser.set_defaults(calibration="")


def _quantity(text: str) -> float:
    match = _QUANTITY.fullmatch(text.strip())
    try:
        value = float(match[1] + _PREFIXES[match[2]]) if match else 0.0
    except ValueError:
        value = 0.0
    if not 0 < value <= 1e12:
        raise argparse.ArgumentTypeError(f"{text!r} is not a positive number like 96000 or 16.01M")
    return value


def _antennas(text: str) -> tuple[int, ...] | None:
    try:
        return parse_antennas(text) or None
    except InputError as error:
        raise argparse.ArgumentTypeError(str(error).removeprefix("--antennas ")) from error
