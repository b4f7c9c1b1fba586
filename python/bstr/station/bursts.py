"""A station in real time: when it sends, and when its key is down.

A burst lasts as long as there is traffic. It is silence for the transceiver to switch over, whole
frames, and silence that pushes them through the buffers on the way to the radio.
"""

import itertools
import math
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from .addresses import Address
from .key import Key
from .sender import Sender
from .upconverter import Output, Samples, Upconverter

DEFAULT_LIMIT_SECONDS = 600.0
DEFAULT_KEY_DELAY_SECONDS = 0.1
_MAX_SECONDS = 86_400
_TAIL_SECONDS = 0.75  # more than GNU Radio's buffer and ALSA's together
_HOLD_SECONDS = 0.25  # of that, the part for which the key stays down
_AHEAD_SECONDS = 0.5  # how far the samples may run ahead of the computer's clock...
_FASTEST_CLOCK = 1.0005  # ...and of a sink's own clock, which then sets the pace
_KEY_MARGIN_SECONDS = 2.0  # the key's own limit is the last resort, after a burst's
_PIECE_SECONDS = 0.05
_POLL_SECONDS = 0.02
_LONGER = "raise it if the transmitter can bear that, or send less"


@dataclass(frozen=True)
class Operation:
    """How a station goes on the air.

    No burst's frames last over ``limit``, and no frame begins more than ``seconds`` after the
    start. ``start`` is the first frame's Unix time; ``sink_waits`` if the sink obeys a time tag.
    """

    limit: float = DEFAULT_LIMIT_SECONDS
    seconds: float = math.inf
    start: float | None = None
    sink_waits: bool = False
    rig: Address | None = None
    rig_data_input: bool = False
    key_delay: float = DEFAULT_KEY_DELAY_SECONDS

    @property
    def early(self) -> float:
        """How long before their time the first samples go to the sink."""
        return _AHEAD_SECONDS if self.sink_waits else 0.0

    def check(self, sender: Sender) -> None:
        if not 0 < self.limit <= _MAX_SECONDS:
            raise InputError(f"the time limit is {self.limit:g} s; give up to {_MAX_SECONDS}")
        if not 0 <= self.key_delay <= 2:
            raise InputError(f"the key delay is {self.key_delay:g} s; give 0 to 2 seconds")
        seconds = (sender.frames_left() or 1) * sender.frame_seconds
        if seconds > self.limit + 1e-9:
            raise InputError(
                f"this takes {seconds:.10g} s on the air, and the time limit is {self.limit:g} s; "
                + _LONGER
            )
        wait = None if self.start is None else self.start - time.time()
        if wait is not None and not self.key_delay + self.early < wait <= _MAX_SECONDS:
            raise InputError(
                f"the start time is {wait:+.1f} s from now; give one a few seconds to a day ahead"
            )


@dataclass(frozen=True)
class Piece:
    """Samples, with the tags of the first and of the last. An empty piece means "not yet"."""

    samples: NDArray[Any] = field(default_factory=lambda: np.zeros(0))
    first: dict[str, Any] = field(default_factory=dict)
    last: dict[str, Any] = field(default_factory=dict)


class Bursts:
    """Ask for a piece when the previous one has been passed on. No call takes long."""

    def __init__(self, sender: Sender, output: Output, operation: Operation) -> None:
        self.sending = self._cancelled = False
        self._sender, self._output, self._operation = sender, output, operation
        self._rate, self._start = sender.layout.sample_rate, operation.start
        self._key: Key | None = None
        self._end: float | None = None
        sender.upconverter(output).push(np.zeros(1, np.complex64))  # checks, and loads libraries
        operation.check(sender)

    def open(self) -> Iterator[Piece]:
        """Reaches the transceiver. The pieces go on until the traffic has ended; then ``close``."""
        operation = self._operation
        if operation.rig:
            limit = operation.limit + operation.key_delay + _KEY_MARGIN_SECONDS
            self._key = Key(operation.rig, limit, operation.rig_data_input)
        return itertools.takewhile(lambda _: not self._cancelled, self._pieces())

    def close(self) -> None:
        """Releases the key at once. Any thread may call it, any number of times."""
        self.sending = False
        if self._key:
            self._key.close()

    def cancel(self) -> None:
        """As ``close``, and for good: even a flowgraph that is only now starting gets nothing."""
        self._cancelled = True
        self.close()

    def _pieces(self) -> Iterator[Piece]:
        if self._start is not None:
            lead = self._operation.key_delay + self._operation.early
            yield from self._until(self._start - lead - _AHEAD_SECONDS, time.time)
            if time.time() > self._start - lead:
                raise InputError("the start time passed during the set-up; give a later one")
            if not self._sender.ready():  # Whatever comes from now on is too late to be timed.
                yield from self._until(self._start, time.time)
                self._start = None
        if self._end is None:
            self._end = time.monotonic() + self._operation.seconds
        while self._sender.frames_left() != 0 and time.monotonic() < self._end:
            if self._sender.ready():
                yield from self._burst(self._end)
            else:
                yield self._pause()

    def _burst(self, end: float) -> Iterator[Piece]:
        sender, operation = self._sender, self._operation
        lead = np.zeros(round(operation.key_delay * self._rate), np.complex64)
        tail = round(_TAIL_SECONDS * self._rate)
        burst = _Burst(sender.upconverter(self._output))
        if known := sender.frames_left():
            inputs = len(lead) + known * sender.layout.frame_length + tail
            burst.tags["burst_len"] = burst.upconverter.length(inputs)
        self.sending = True
        frame: Samples | None = sender.frame()  # before the key, in case it fails
        if self._start is not None:
            burst.tags["tx_time"], self._start = self._start - operation.key_delay, None
            yield from self._until(burst.tags["tx_time"] - operation.early, time.time)
        if self._key:
            self._key.press()
        burst.began = time.monotonic() + (operation.early if "tx_time" in burst.tags else 0)
        yield from self._paced(burst, lead)
        room, more = int(operation.limit / sender.frame_seconds + 1e-9), False  # in frames
        while frame is not None:
            yield from self._paced(burst, frame)
            room, more = room - 1, sender.ready() and time.monotonic() < end
            frame = sender.frame() if more and room else None
        over = burst.began + burst.inputs / self._rate + _HOLD_SECONDS
        yield from self._paced(burst, burst.upconverter.ending(tail), ends=True)
        yield from self._until(over)
        if self._key:
            self._key.release()
        self.sending = False
        if more:
            raise InputError(f"stopped at the time limit of {operation.limit:g} s; {_LONGER}")

    def _paced(self, burst: "_Burst", baseband: Samples, ends: bool = False) -> Iterator[Piece]:
        parts = np.array_split(baseband, int(len(baseband) / self._rate / _PIECE_SECONDS) or 1)
        for part in parts:
            due = burst.inputs / self._rate / _FASTEST_CLOCK - _AHEAD_SECONDS
            yield from self._until(burst.began + due)
            burst.inputs += len(part)
            samples = burst.upconverter.push(part)
            if self._key:
                self._key.renew()
            if len(samples):
                first, burst.tags = burst.tags, {}
                yield Piece(samples, first, {"tx_eob": True} if ends and part is parts[-1] else {})

    def _until(self, when: float, clock: Callable[[], float] = time.monotonic) -> Iterator[Piece]:
        while (left := when - clock()) > 0:
            yield self._pause(min(left, _POLL_SECONDS))

    def _pause(self, seconds: float = _POLL_SECONDS) -> Piece:
        time.sleep(seconds)
        if self._key:
            self._key.renew()
        return Piece()


@dataclass
class _Burst:
    upconverter: Upconverter
    tags: dict[str, Any] = field(default_factory=lambda: {"tx_sob": True})  # not yet given out
    began: float = 0.0  # when its first sample is on the air
    inputs: int = 0
