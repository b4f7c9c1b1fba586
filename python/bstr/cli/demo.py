"""``bstr demo``: transmitter, skywave channel and receiver in one flowgraph."""

import argparse
import itertools
import json
import os
import tempfile

import numpy as np

from ..blocks._runtime import Result
from ..blocks.skywave_channel import skywave_channel
from ..blocks.transmitter import transmitter
from ..payloads import Payloads
from ..phy.waveform.layout import Layout, layout_of
from ..phy.waveform.packets import Packets
from ..reception.collector import Collector
from ..reception.graph import Graph
from ..reception.memory import check_receiver_memory
from ..reception.signals import ending_on_second_signal, noting_signals
from ..results.directory import Results
from ..results.picture import save_picture
from ..results.table import print_report, print_warnings
from ..sim.channel.settings import SCENARIOS
from ._progress import Progress
from .rx import add_receiver_arguments, checked_picture, failed, profile_of
from .tx import check_seconds

_RECENT_FRAMES = 6  # stations that are heard one by one do not arrive in step


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--profile", default="medium", help="a built-in name or a TOML file (default: medium)"
    )
    parser.add_argument("--seconds", type=float, default=3.0, metavar="T", help="(default: 3)")
    parser.add_argument("--snr", type=float, default=28.0, metavar="DB", help="(default: 28)")
    parser.add_argument(
        "--condition", default="summer", help="as in bstr channel (default: summer)"
    )
    parser.add_argument(
        "--scenario", choices=SCENARIOS, default="ideal", help="as in bstr channel (default: ideal)"
    )
    parser.add_argument("--seed", type=int, default=0, help="of payloads and channel (default: 0)")
    parser.add_argument(
        "--picture", metavar="FILE", help="(default: bstr-demo.png, numbered if that exists)"
    )
    parser.add_argument("--out", metavar="DIR", help="also keep what bstr rx would write")
    parser.add_argument("--force", action="store_true", help="overwrite --picture and --out")
    parser.add_argument("--json", action="store_true", help="print the report as JSON")
    add_receiver_arguments(parser)


class _Comparison:
    """Holds each received packet against the one that was sent."""

    def __init__(self, layout: Layout, payloads: Payloads) -> None:
        self.sent = (payloads.frames or 0) * layout.users * layout.codewords
        self.correct = self.false = 0
        self._codewords, self._frames = layout.codewords, iter(payloads)
        self._recent: dict[int, Packets] = {}
        self._count = 0  # of frames taken from the payloads

    def add(self, packets: Packets) -> None:
        frame, place = np.divmod(packets.sequence, self._codewords)
        rows, same = packets.user * self._codewords + place, np.zeros(len(packets), bool)
        if len(packets):  # The median, as a false packet's number can be anything.
            self._advance(int(np.median(frame)) + _RECENT_FRAMES // 2)
        for index, sent in self._recent.items():
            same |= (frame == index) & (sent.payload[rows] == packets.payload).all(axis=1)
        self.correct += int(same.sum())
        self.false += int((~same).sum())

    def _advance(self, count: int) -> None:
        for sent in itertools.islice(self._frames, max(count - self._count, 0)):
            self._recent[self._count] = sent
            self._recent.pop(self._count - _RECENT_FRAMES, None)
            self._count += 1


@ending_on_second_signal()
def run(arguments: argparse.Namespace) -> int:
    with tempfile.TemporaryDirectory(prefix="bstr-demo-") as scratch:
        return _run(arguments, arguments.out or scratch)


def _run(arguments: argparse.Namespace, directory: str) -> int:
    profile = profile_of(arguments)
    layout, seconds, seed = layout_of(profile), arguments.seconds, arguments.seed
    check_seconds(seconds)
    check_receiver_memory(profile, round(seconds * layout.sample_rate))
    picture = checked_picture(arguments.picture or _free_name(), arguments.force)
    collector = Collector(Results(directory, profile, arguments.force))
    payloads = Payloads(layout, seconds, seed, ())
    comparison = _Comparison(layout, payloads)

    def take(result: Result) -> None:
        collector.take(result)
        comparison.add(result.packets)

    channel = skywave_channel(
        profile, arguments.snr, arguments.condition, seed, scenario=arguments.scenario
    )
    graph = Graph(profile, [transmitter(profile, seconds, seed), channel], take)
    if not arguments.json:
        print(
            f"Simulating {layout.users} users and {layout.antennas} antennas (profile "
            f"{profile.name}): {arguments.scenario} {arguments.condition} channel, "
            f"SNR {arguments.snr:g} dB, detector {profile.receiver.detector}\n",
            flush=True,
        )
    collector.results.open()
    with noting_signals() as signals, Progress("receiving", payloads.frames) as progress:
        tally = collector.results.tally
        outcome = graph.run(signals, lambda: progress.update(tally.frames, collector.status()))
    counts = {"sent": comparison.sent, "correct": comparison.correct, "false": comparison.false}
    report = collector.results.close(outcome, demo=counts | {"picture": str(picture)})
    if graph.failure is not None:
        return failed("demo", graph.failure, report["packets"]["decoded"])
    save_picture(collector.summary, picture)
    if arguments.json:
        print(json.dumps(report))
    else:
        print_report(report)
        print(
            f"Of {comparison.sent} packets sent, {comparison.correct} arrived intact and "
            f"{comparison.false} were false\nThe picture is {picture}",
            flush=True,
        )
    print_warnings("demo", report["warnings"])
    return 128 + signals[0] if signals else 0


def _free_name() -> str:
    names = (f"bstr-demo{f'-{n}' if n > 1 else ''}.png" for n in itertools.count(1))
    return next(name for name in names if not os.path.lexists(name))
