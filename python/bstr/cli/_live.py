"""The live options of ``bstr rx``: the source, the recorder and the publisher."""

import argparse
import sys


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
    group.add_argument("--gain", type=float, metavar="DB", help="every channel's receive gain")
    group.add_argument("--rx-port", metavar="NAME", help="the antenna connector, such as RX2")
    group.add_argument("--subdevice", metavar="SPEC", help="front ends, such as 'A:A A:B'")
    for name, what in ("clock", "reference"), ("time", "PPS"):
        group.add_argument(
            f"--{name}-source",
            metavar="NAME",
            help=f"where the {what} comes from (default: external for several USRPs)",
        )


def print_at_once(warning: str) -> None:
    """A fault in the radios cannot wait for the end of the run."""
    fresh_line = "\r\x1b[K" if sys.stderr.isatty() else ""
    print(f"{fresh_line}bstr rx: warning: {warning}", file=sys.stderr)
