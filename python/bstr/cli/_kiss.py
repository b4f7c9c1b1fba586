"""``bstr rx --kiss``."""

import argparse
import contextlib
import sys
import time
from collections.abc import Iterator, Sequence

from ..phy.profile import Profile
from ..results.inbox import Inbox
from ..results.table import print_warnings
from ..station.kiss_outlet import KissOutlet


def add_kiss_argument(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--kiss",
        action="append",
        default=[],
        metavar="[HOST:]PORT[/USER]",
        help="offer the stations' messages to KISS clients, on loopback unless HOST is given: "
        "user u on channel u (16 to a port, on consecutive ports), or USER alone on channel 0; "
        "may be repeated; a replay waits for a client",
    )


@contextlib.contextmanager
def offering_kiss(
    places: Sequence[str], profile: Profile, inbox: Inbox, replay: bool
) -> Iterator[None]:
    with contextlib.closing(KissOutlet(places, profile.waveform.users)) as outlet:
        inbox.listeners.append(outlet.send)
        if places and replay:  # which could be over before anyone has connected
            print(f"bstr rx: waiting for a KISS client on {', '.join(places)}", file=sys.stderr)
            while not outlet.clients:
                time.sleep(0.05)
        yield
    print_warnings("rx", outlet.warnings())
