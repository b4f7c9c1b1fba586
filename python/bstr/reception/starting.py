"""Starts a flowgraph without waiting for ever.

If the ``start()`` of a C++ block such as a radio throws, GNU Radio logs that and then waits for
the block inside ``top_block.start()``, where no signal is seen.
"""

import concurrent.futures
import threading
import time
from collections.abc import Sequence
from typing import Any

_START_SECONDS = 30.0
_AFTER_SIGNAL_SECONDS = 1.5


def start(top: Any, signals: Sequence[int]) -> Exception | None:
    """None once it runs. After a failure its threads stay, and only ``os._exit`` ends them."""
    started: concurrent.futures.Future[None] = concurrent.futures.Future()

    def call() -> None:
        try:
            started.set_result(top.start())
        except Exception as error:  # noqa: BLE001
            started.set_exception(error)

    threading.Thread(target=call, daemon=True).start()
    deadline = time.monotonic() + _START_SECONDS
    while not concurrent.futures.wait([started], 0.1).done:
        if signals:
            deadline = min(deadline, time.monotonic() + _AFTER_SIGNAL_SECONDS)
        if time.monotonic() > deadline:
            return OSError("the source did not start; its driver's message, if any, is above")
    return started.result()
