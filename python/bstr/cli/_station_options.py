"""The options of ``bstr station``, and which of them go together."""

import argparse

from ..errors import InputError
from ..payloads import MAX_SECONDS
from ..station import sinks
from ..station.bursts import DEFAULT_KEY_DELAY_SECONDS, DEFAULT_LIMIT_SECONDS
from ..station.upconverter import DEFAULT_LEVEL_DB
from ._inputs import _quantity

_SDR_OPTIONS = ("gain", "tx_port", "subdevice", "clock_source")
_AIR_OPTIONS = ("transmit", "time_limit", "start", "rig", "key_delay", *_SDR_OPTIONS)


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("file", metavar="FILE", nargs="?", help="- is standard input (default: random payloads)")
    add("--profile", required=True, help="ssb, small, medium, paper, wide or a TOML file")
    add("--user", type=int, required=True, metavar="U", help="from 0; each station needs its own")
    add("--mode", type=int, metavar="N", help="from bstr modes (default: the profile's)")
    add(
        "--repair",
        type=_percent,
        metavar="PERCENT",
        help="add so many repair packets to FILE; with 30 it survives the loss of any 20 %%",
    )
    add(
        "--kiss",
        metavar="[HOST:]PORT",
        help="send the frames of KISS clients; on loopback unless HOST is given",
    )
    add(
        "--seconds",
        type=float,
        metavar="T",
        help="rounded up to whole frames (default: 3, as long as FILE needs, or until Ctrl-C)",
    )
    add("--seed", type=int, default=0, help="of the random payloads (default: 0)")
    add("--json", action="store_true", help="print the summary as JSON")

    add = parser.add_argument_group("output").add_argument
    add("--out", metavar="DIR", help="for sent.jsonl and, without --sink, the signal")
    add("--force", action="store_true", help="overwrite an earlier output")
    add("--audio", action="store_true", help="48 kHz audio with the carrier at 1500 Hz, not IQ")
    add(
        "--level",
        type=float,
        default=DEFAULT_LEVEL_DB,
        metavar="DB",
        help=f"of the peaks, against full scale (default: {DEFAULT_LEVEL_DB:g})",
    )
    add(
        "--sample-rate",
        type=_quantity,
        metavar="RATE",
        help="of IQ, up to 4M (default: the profile's; for an SDR 250k, or 1M if that is too low)",
    )
    add("--centre", type=_quantity, metavar="HZ", help="of IQ (default: the profile's carrier)")

    add = parser.add_argument_group("on the air, which needs a licence").add_argument
    add(
        "--sink",
        metavar="KIND:WHERE",
        help="audio, audio:DEVICE, uhd:addr=IP, soapy:driver=NAME or zmq:PORT (PUB, with tags)",
    )
    add("--transmit", action="store_true", default=None, help="--sink sends nothing without it")
    add(
        "--time-limit",
        type=float,
        metavar="T",
        help=f"of one unbroken transmission, in seconds (default: {DEFAULT_LIMIT_SECONDS:g})",
    )
    add("--start", metavar="WHEN", help="+SECONDS, or a time such as 2030-01-31T12:00:00Z")
    add("--rig", metavar="[HOST:]PORT", help="key a transceiver through Hamlib's rigctld, as 4532")
    add("--rig-data", action="store_true", default=None, help="key its data input, not the mic")
    add(
        "--key-delay",
        type=float,
        metavar="T",
        help=f"seconds of silence that begin a burst (default: {DEFAULT_KEY_DELAY_SECONDS:g})",
    )
    add("--gain", type=float, metavar="DB", help="an SDR's transmit gain")
    add("--tx-port", metavar="NAME", help="its antenna connector, such as TX/RX")
    add("--subdevice", metavar="SPEC", help="its front end, such as A:AB")
    add("--clock-source", metavar="NAME", help="its frequency reference, such as external")


def check(arguments: argparse.Namespace) -> None:
    def refuse(names: tuple[str, ...], reason: str) -> None:
        for name in names:
            if getattr(arguments, name) is not None:
                raise InputError(f"--{name.replace('_', '-')} {reason}")

    kind = None if arguments.sink is None else sinks.kind_and_place(arguments.sink)[0]
    if kind is None and not arguments.out:
        raise InputError("the signal has nowhere to go; give --out DIR, or --sink")
    if kind is None:
        refuse(_AIR_OPTIONS, "is for going on the air; add --sink")
    elif not arguments.transmit:
        raise InputError("--sink puts a signal on the air; add --transmit if you are licensed to")
    if kind not in sinks.RADIOS:
        refuse(_SDR_OPTIONS, "is for a uhd or soapy sink")
    elif arguments.audio:
        raise InputError("an SDR takes IQ; leave out --audio")
    if kind == "audio" or arguments.audio:
        refuse(("sample_rate", "centre"), "is for IQ; audio has 48 kHz, and the carrier at 1500 Hz")
    if arguments.rig is None:
        refuse(("rig_data",), "needs --rig")
    if arguments.file is None:
        refuse(("repair",), "protects a file; name one, or - for standard input")
    else:
        refuse(("kiss",), "and FILE do not go together; give one")
    if arguments.seconds is not None and not 0 < arguments.seconds <= MAX_SECONDS:
        raise InputError(f"--seconds is {arguments.seconds:g}; give more than 0, to {MAX_SECONDS}")


def _percent(text: str) -> float:
    try:
        value = float(text.strip().removesuffix("%"))
    except ValueError:
        value = -1
    if not (value == 0 or 1 <= value <= 1000):  # 0.3 was probably meant as 30 %
        raise argparse.ArgumentTypeError(f"{text!r} is no percentage from 1 to 1000, such as 30")
    return value
