"""The live options of ``bstr rx``: the source, the recorder and the publisher."""

import argparse
import sys
from collections.abc import Callable
from typing import Any

from ..errors import InputError
from ..live.radios import listed


def add_live_arguments(parser: argparse.ArgumentParser) -> None:
    group = parser.add_argument_group(
        "live input",
        "--channels, --sample-rate, --centre, --antennas, --reverse and --swap-iq apply here too",
    )
    group.add_argument(
        "--source",
        metavar="KIND:WHERE",
        help="instead of REC: uhd:addr0=IP,addr1=IP, soapy:driver=NAME or zmq:tcp://HOST:PORT",
    )
    group.add_argument(
        "--seconds", type=float, metavar="T", help="stop after T seconds (default: at Ctrl-C)"
    )
    group.add_argument("--record", metavar="REC", help="save the input as SigMF while receiving")
    group.add_argument(
        "--publish",
        metavar="ADDRESS",
        help="send packets over ZeroMQ: a PORT on loopback, or tcp://INTERFACE:PORT",
    )
    group.add_argument(
        "--publish-format", choices=("pdu", "json"), help="GNU Radio PDUs (default) or JSON"
    )
    radio = parser.add_argument_group(
        "radios", "a LIST is separated by commas, and repeats over the channels or devices"
    )
    for flag, kind, text in (
        ("--gain", float, "receive gains in dB"),
        ("--rx-port", str, "antenna connectors, such as RX2 or A,B"),
        ("--subdevice", str, "each device's front ends, such as 'A:A A:B'"),
        ("--clock-source", str, "references, such as internal,mimo (several USRPs: external)"),
        ("--time-source", str, "PPS sources (several USRPs: external)"),
        ("--lo-source", str, "UHD: each channel's LO: internal, companion, external, reimport"),
        ("--lo-export", int, "UHD: the channels that give their LO to others"),
    ):
        radio.add_argument(flag, type=_list_of(kind), metavar="LIST", help=text)
    radio.add_argument(
        "--start-lead",
        type=float,
        metavar="S",
        help="UHD: start this long after setting up; many devices need more (default: 2)",
    )


def _list_of(kind: type) -> Callable[[str], tuple[Any, ...]]:
    def parse(text: str) -> tuple[Any, ...]:
        try:
            return tuple(map(kind, listed(text)))
        except InputError as error:
            raise argparse.ArgumentTypeError(str(error)) from None
        except ValueError:
            raise argparse.ArgumentTypeError(f"{text!r} is not a list of numbers") from None

    return parse


def print_at_once(warning: str) -> None:
    """A fault in the radios cannot wait for the end of the run."""
    fresh_line = "\r\x1b[K" if sys.stderr.isatty() else ""
    print(f"{fresh_line}bstr rx: warning: {warning}", file=sys.stderr)
