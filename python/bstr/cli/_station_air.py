"""``bstr station --sink``: runs the flowgraph, and watches it from outside."""

import argparse
import atexit
import contextlib
import dataclasses
import errno
import math
import os
import sys
import threading
import time
from collections.abc import Callable
from typing import Any

from gnuradio import gr

from ..blocks._burst_source import BurstSource
from ..errors import InputError
from ..station import sinks
from ..station.addresses import tcp_address
from ..station.bursts import Bursts, Operation
from ..station.sender import Sender
from ..station.start_time import start_time
from ..station.upconverter import Output

_POLL_SECONDS = 0.05
_STALL_SECONDS = 20.0  # longer than a hung rigctld takes to show
_STOP_SECONDS = 3.0


class Air:
    """Checks everything, and then opens the sink."""

    def __init__(self, arguments: argparse.Namespace, sender: Sender, output: Output) -> None:
        kind, place = sinks.kind_and_place(arguments.sink)
        operation = _operation(arguments, sender, kind)
        operation.check(sender)
        carrier = sender.layout.carrier_hz
        settings = sinks.Settings(
            output.sample_rate,
            carrier - output.offset_hz,
            output.real,
            arguments.gain,
            arguments.tx_port,
            arguments.subdevice,
            arguments.clock_source,
            known_length=sender.frames_left() is not None,
        )
        self._sink = sinks.open_sink(kind, place, settings)
        self.output = dataclasses.replace(
            output, sample_rate=self._sink.sample_rate, offset_hz=carrier - self._sink.centre_hz
        )
        self._bursts = Bursts(sender, self.output, operation)
        self._source = BurstSource(self._bursts, self.output.sample_rate, output.real)
        self._failure: Exception | None = None

    def run(self, tick: Callable[[], None]) -> None:
        """However this ends, the key is released before anything else is tried."""
        graph = gr.top_block("station")
        graph.connect(self._source, self._sink.block)
        # A driver may hang in any call, even in start(), so the calls have a thread of their own.
        runner = threading.Thread(target=self._run_graph, args=(graph,), daemon=True)
        try:
            runner.start()
            self._watch(runner, tick)
        finally:
            try:
                self._bursts.cancel()
            finally:
                _stop(graph, runner)
        if self._failure:
            raise self._failure
        if not self._source._complete:
            raise OSError(errno.EIO, "the sink stopped before the end; check the device")

    def _run_graph(self, graph: Any) -> None:
        try:
            try:
                graph.start()
            except RuntimeError as error:  # a sound card is only configured now
                raise InputError(f"the sink does not start: {error}; check the device") from None
            graph.wait()
        except Exception as error:  # noqa: BLE001
            self._failure = error

    def _watch(self, runner: threading.Thread, tick: Callable[[], None]) -> None:
        calls, moved = 0, time.monotonic()
        while runner.is_alive():
            if self._source._calls != calls:
                calls, moved = self._source._calls, time.monotonic()
            if time.monotonic() - moved > _STALL_SECONDS:
                raise OSError(errno.EIO, "the sink takes no samples; check the device")
            tick()
            time.sleep(_POLL_SECONDS)


def _operation(arguments: argparse.Namespace, sender: Sender, kind: str) -> Operation:
    given = {"limit": arguments.time_limit, "key_delay": arguments.key_delay}
    open_ended = sender.frames_left() is None and arguments.seconds
    return Operation(
        seconds=arguments.seconds if open_ended else math.inf,
        start=None if arguments.start is None else start_time(arguments.start),
        sink_waits=kind in sinks.WAITING,
        rig=None if arguments.rig is None else tcp_address(arguments.rig, "rigctld"),
        rig_data_input=bool(arguments.rig_data),
        **{name: value for name, value in given.items() if value is not None},
    )


def _stop(graph: Any, runner: threading.Thread) -> None:
    if runner.is_alive():
        threading.Thread(target=graph.stop, daemon=True).start()
        runner.join(_STOP_SECONDS)
    if runner.is_alive():  # Python's own exit would wait for the driver.
        atexit.register(_exit_now)


def _exit_now() -> None:
    with contextlib.suppress(OSError):
        sys.stdout.flush()
    os._exit(1)
