"""Builds and runs the receiving flowgraph for ``bstr rx`` and ``bstr demo``."""

import atexit
import contextlib
import os
import sys
import threading
from collections.abc import Callable, Sequence
from typing import Any

from gnuradio import gr

from ..blocks._runtime import BlockFailure, Result, run_of
from ..blocks._runtime.result_sink import ResultSink, outcome_of
from ..blocks.receiver import receiver
from ..blocks.recording_source import recording_source
from ..errors import InputError
from ..phy.profile import Profile
from ..results.directory import Outcome
from .starting import start

_POLL_SECONDS = 0.1
_STOP_SECONDS = 10.0
_ABANDON_SECONDS = 3.0  # after a second signal


def _exit_now(code: int) -> None:
    with contextlib.suppress(OSError):
        sys.stdout.flush()
    os._exit(code)


class Graph:
    """``sources`` in series, the receiver, and a sink that calls ``take`` for each frame."""

    def __init__(
        self,
        profile: Profile,
        sources: Sequence[Any],
        take: Callable[[Result], None],
        calibration: str = "",
        live: bool = False,
    ) -> None:
        self.top = gr.top_block("bstr")
        self.receiver = receiver(profile, calibration=calibration, live=live)
        self.finder = self.receiver._sync._finder
        self.failure: Exception | None = None
        self._profile, self._sources, self._sink = profile, sources, ResultSink(take)
        if isinstance(sources[-1], recording_source) and sources[-1]._can_read_again():
            self.finder.replayed = sources[-1].recording
            sources[-1]._leave_reading_to_listener()
        self.top.connect(*sources, self.receiver)
        self.top.msg_connect(self.receiver, "report", self._sink, "report")

    def run(
        self,
        signals: Sequence[int] = (),
        tick: Callable[[], None] = lambda: None,
        finish: Callable[[], None] | None = None,
    ) -> Outcome:
        """Runs to the end. A first signal lets the frames in flight finish; a second does not.

        ``finish`` ends the input in its own way. A block's failure is left in ``failure``.
        """
        self.failure = start(self.top, signals)
        if self.failure is not None:
            atexit.register(_exit_now, 1)
            return Outcome(self._profile, state="failed", error=str(self.failure))
        run = run_of(self.top)
        assert run is not None
        waiter = threading.Thread(target=self._wait, daemon=True)
        waiter.start()
        handled = 0
        try:
            while waiter.is_alive() and not run.stopped:
                if len(signals) > handled:
                    (self.top.stop if handled else finish or self.finder.cancel)()
                    handled += 1
                tick()
                waiter.join(_POLL_SECONDS)
        finally:
            if waiter.is_alive():
                self.top.stop()
                waiter.join(_ABANDON_SECONDS if handled > 1 else _STOP_SECONDS)
        if waiter.is_alive():
            # A stage is in a call that nothing can interrupt, and Python's own exit would wait.
            self.failure = run.failure
            atexit.register(_exit_now, 128 + signals[0] if signals and not run.failure else 1)
        outcome = outcome_of(run, self.finder.stream, self._profile)
        if handled and self.failure is None:
            outcome.state = "interrupted"
        return outcome

    def _wait(self) -> None:
        try:
            self.top.wait()
        except (InputError, OSError, BlockFailure) as error:
            self.failure = error
