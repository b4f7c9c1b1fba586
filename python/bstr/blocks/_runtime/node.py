"""A message block of the receiver, which ends only when every frame behind it is through.

GNU Radio ends a message block on the first ``done`` from any sender, which would lose the frames
that are still in the turbo loop. A node holds that word back until they are out.
"""

import collections
import threading
from typing import Any

import pmt
from gnuradio import gr

from .guard import guarded
from .network import FLUSH, SYSTEM, Network
from .ports import Inlet, Output, Ticket, changed


@guarded
class Node(gr.basic_block):
    """All that it holds outlasts ``stop()``, so ``unlock()`` and a restart carry on."""

    def __init__(self, name: str) -> None:
        gr.basic_block.__init__(self, name, None, None)
        self._inlets: dict[str, Inlet] = {}
        self._outputs: list[Output] = []
        self._working: list[Ticket | None] = []  # the frame in hand
        self._owed: set[Ticket] = set()  # the frames that it has yet to give a result for
        self._steps, self._unflushed = 0, False
        self._network: Network | None = None
        self._watcher: threading.Thread | None = None
        self._ending, self._stopped = threading.Event(), threading.Event()
        self.set_msg_handler(SYSTEM, self._on_system)

    def _output(self, name: str) -> Output:
        self._outputs.append(Output(self, name))
        return self._outputs[-1]

    def start(self) -> bool:
        self._ending, self._stopped, self._watcher = threading.Event(), threading.Event(), None
        for output in self._outputs:
            output.survey()
        self._network = Network(self)
        return True

    def stop(self) -> bool:
        self._stopped.set()
        self._ending.set()  # wakes the watcher
        return True

    def _watch(self) -> None:
        """For the node at which frames begin."""
        if self._watcher is None and self._network is not None:
            arguments = self._ending, self._stopped
            self._watcher = threading.Thread(
                target=self._network.watch, args=arguments, daemon=True
            )
            self._watcher.start()

    def _end(self) -> None:
        """No more input will come."""
        self._ending.set()
        self._watch()

    def _on_system(self, message: Any) -> None:
        if pmt.eq(pmt.car(message), FLUSH):
            self._working.append(None)
            try:
                self._flush()
                self._unflushed = False
            finally:
                self._end_step()
        elif self._network is None or self._network.drained():
            self.system_handler(message)
        else:
            self._end()

    def _flush(self) -> None:
        """Gives up what it holds back. A node that holds anything sets ``_unflushed``."""

    def _end_step(self) -> None:
        with changed:
            self._working.clear()
            self._steps += 1
            changed.notify_all()

    def _tickets(self) -> set[Ticket]:
        waiting = (parcel.ticket for inlet in self._inlets.values() for parcel in inlet.awaited())
        return {*waiting, *filter(None, self._working), *self._owed}

    def _has_work(self) -> bool:
        waiting = any(inlet.parcels or self.nmsgs(inlet.port) for inlet in self._inlets.values())
        return waiting or bool(self._working)

    def _forget_unawaited(self) -> None:
        for inlet in self._inlets.values():
            inlet.parcels = collections.deque(inlet.awaited())

    def _is_jammed(self) -> bool:
        """Whether its input is held back."""
        return False
