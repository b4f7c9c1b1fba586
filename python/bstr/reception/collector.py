"""Where the frames of a run end up."""

import time
from typing import Any

from ..blocks._runtime import Result
from ..results.directory import Results
from ..results.summary import Summary


class Collector:
    """Writes each frame's result, and keeps what the picture and the progress line show."""

    def __init__(self, results: Results) -> None:
        results.check()  # before any slow work
        self.results, self.summary, self._packets = results, Summary(results.layout), 0

    def take(self, result: Result) -> None:
        self.add(result.report, result.packets, result.dropped_before, since(result))

    def add(self, report: Any, packets: Any, dropped_before: int, latency: float) -> None:
        self.results.add(report, packets, dropped_before, latency)
        self.summary.add(report, dropped_before)
        self._packets += len(packets)

    def status(self) -> str:
        return f"{self.results.tally.frames} frames, {self._packets} packets"


def since(result: Result) -> float:
    return time.monotonic() - result.arrived
