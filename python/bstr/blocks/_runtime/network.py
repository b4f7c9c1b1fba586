"""All that is downstream of one block: what is still on its way, and who is holding it up."""

import threading
import time
import weakref
from dataclasses import dataclass
from typing import Any

import pmt

from .guard import fail
from .ports import Inlet, Ticket, changed, inlets_of, routes_from
from .run import BlockFailure
from .wiring import discard_messages, output_ports, subscribers

SYSTEM, FLUSH = pmt.intern("system"), pmt.intern("bstr_flush")
_DONE = pmt.cons(pmt.intern("done"), pmt.from_long(1))
_TICK_SECONDS, _ENDING_TICK_SECONDS = 0.1, 0.002
_ANSWER_SECONDS = 2.0  # at the end, for a user's own decoder, which need not answer at all
_LOST_SECONDS = 30.0  # with no stage at work
_STUCK_SECONDS = 1800.0  # inside one stage; the float64 reference detector takes minutes
_ALLOWANCE = 3  # messages; a frame gives one, or one an iteration
_given_up: "weakref.WeakSet[Any]" = weakref.WeakSet()


@dataclass(eq=False)
class Listener:
    """A message queue that no parcel accounts for: a sink's, or a user's block's."""

    block: Any
    port: Any
    allowance: int  # messages that may wait there before the input is held back

    def backlog(self) -> int:
        ended = self.block in _given_up or self.block.finished() or self.block.detail().done()
        return 0 if ended else int(self.block.nmsgs(self.port))


class Network:
    """Made when the graph starts, before any message moves."""

    def __init__(self, root: Any) -> None:
        self.root, self.problems = root, list[str]()
        self.stages: list[Any] = [root]  # those that its frames must reach, nearest first
        self.before: dict[Any, Any] = {}  # each stage's sender
        self.inlets: list[Inlet] = []  # once for each way to it
        for stage in self.stages:
            for output in stage._outputs:
                for route in routes_from(stage, output.port):
                    if route.awaited:
                        self._add(route.inlet, stage)
        self.listeners = self._find_listeners()

    def _add(self, inlet: Inlet, sender: Any) -> None:
        self.inlets.append(inlet)
        if inlet.block not in self.stages:
            self.stages.append(inlet.block)
            self.before[inlet.block] = sender

    def _find_listeners(self) -> list[Listener]:
        listeners, blocks = [], {self.root: _ALLOWANCE}
        queue = [self.root]
        for block in queue:
            _given_up.discard(block)
            discard_messages(block, SYSTEM)  # a second `done` from the last run would end this one
            for output in output_ports(block):
                burst = block._burst(str(output)) if hasattr(type(block), "_burst") else None
                allowance = burst or blocks[block]
                for target, port in subscribers(block, output):
                    if target is None:
                        continue
                    if inlets_of(target).get(str(port)) not in self.inlets:
                        listeners.append(Listener(target, port, allowance))
                    if target not in blocks:
                        blocks[target] = _ALLOWANCE if inlets_of(target) else allowance
                        queue.append(target)
        return listeners

    def tickets(self, stages: list[Any] | None = None) -> set[Ticket]:
        """The frames that these stages have yet to finish."""
        with changed:
            return set().union(*(s._tickets() for s in (self.stages if stages is None else stages)))

    def keeps_up(self) -> bool:
        return all(listener.backlog() <= listener.allowance for listener in self.listeners)

    def _idle(self) -> bool:
        with changed:
            return not any(stage._has_work() for stage in self.stages)

    def drained(self) -> bool:
        return (
            self._idle()
            and not any(stage._unflushed for stage in self.stages)
            and not any(listener.backlog() for listener in self.listeners)
        )

    def watch(self, ending: threading.Event, stopped: threading.Event) -> None:
        """Times out what is lost. Once ``ending``, has each stage in turn give up what it holds,
        and then ends the root, and with it every block behind it."""
        state, waited = None, 0.0
        while not stopped.is_set():
            # Counts ticks, not the clock, so that a suspended process is not taken for a stuck one.
            tick = _ENDING_TICK_SECONDS if ending.is_set() else _TICK_SECONDS
            if not ending.is_set():
                ending.wait(tick)
            else:
                self._wind_down(waited)
                time.sleep(tick)
            steps = [stage._steps for stage in self.stages]
            before, state = state, (steps, [listener.backlog() for listener in self.listeners])
            waited = waited + tick if state == before else 0.0
            working = [stage for stage in self.stages if stage._working]
            if waited > (_STUCK_SECONDS if working else _LOST_SECONDS) and not stopped.is_set():
                self._time_out(working, f"{waited:.0f} s")
                waited = 0.0

    def _wind_down(self, waited: float) -> None:
        if waited > _ANSWER_SECONDS:
            with changed:
                for stage in self.stages:
                    stage._forget_unawaited()
        if self.drained():
            _post(self.root, _DONE)
        elif self._idle() and (holding := [stage for stage in self.stages if stage._unflushed]):
            _post(holding[0], pmt.cons(FLUSH, pmt.PMT_T))

    def _time_out(self, working: list[Any], waited: str) -> None:
        with changed:
            lost = [parcel for inlet in self.inlets for parcel in inlet.awaited()]
        stalled = [listener.block for listener in self.listeners if listener.backlog()]
        if working:
            text = f"a frame is stuck in {working[0].name()}"
        elif lost:
            text = (
                f"frame {lost[0].value.header.index} left {lost[0].sender.partition('.')[0]} and "
                "reached no next stage; check the message connections"
            )
        elif self.root._is_jammed() and not stalled:
            text = "no frame comes out of ldpc_decoder; check the message connections"
        else:
            for block in stalled:
                _given_up.add(block)
                self.problems.append(
                    f"{block.alias()} took no message for {waited}; "
                    "the receiver no longer waits for it"
                )
                self.root.logger.warn(self.problems[-1])  # noqa: G010
            return
        fail(self.root, BlockFailure(f"{text} (timed out after {waited})"))


def _post(block: Any, message: Any) -> None:
    if not block.nmsgs(SYSTEM):
        block.post(SYSTEM, message)
