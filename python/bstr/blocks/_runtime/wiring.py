"""Which graph a block is in, and which blocks are downstream of a message port.

GNU Radio tells Python neither, so ``connect`` and ``msg_connect`` are wrapped to take note. A graph
without our blocks is not changed, and nothing of it is kept alive.
"""

import functools
import weakref
from collections.abc import Callable
from typing import Any

import pmt
from gnuradio import gr

from .run import Run, is_ours, join, run_of

_known: "weakref.WeakValueDictionary[int, Any]" = weakref.WeakValueDictionary()


def _noting(connect: Callable[..., None]) -> Callable[..., None]:
    @functools.wraps(connect)
    def connect_and_note(parent: Any, *points: Any, **named: Any) -> None:
        connect(parent, *points, **named)
        ends = [p[0] if isinstance(p, (tuple, list)) else p for p in (*points, *named.values())]
        for part in sorted(ends, key=is_ours, reverse=True):
            if hasattr(part, "to_basic_block") and part is not parent:
                _note(parent, part)

    return connect_and_note


def _note(parent: Any, part: Any) -> None:
    if not isinstance(part, gr.hier_block2) and hasattr(part, "finished"):
        _known[id(part)] = part
    if not is_ours(part) and not is_ours(parent):
        return
    # Kept alive too: a Python block that loses its last reference crashes the process.
    vars(parent).setdefault("_bstr_parts", {})[id(part)] = part
    if run := run_of(parent):
        join(run, part)
    elif isinstance(parent, gr.top_block):  # it may be running already, between lock and unlock
        join(Run(parent), parent)


gr.hier_block2.connect = _noting(gr.hier_block2.connect)
gr.hier_block2.msg_connect = _noting(gr.hier_block2.msg_connect)


def connected(block: Any, port: Any) -> bool:
    """Whether anything listens to an output port. Known only once the graph has started."""
    return not pmt.is_null(block.message_subscribers(port))


def subscribers(block: Any, port: Any) -> list[tuple[Any, Any]]:
    """Each (block, input port) that an output is connected to; None for a block not known."""
    alive = (reference() for reference in _known.valuerefs())
    by_name = {known.alias(): known for known in alive if known is not None}
    found, rest = [], block.message_subscribers(port)
    while pmt.is_pair(rest):
        entry, rest = pmt.car(rest), pmt.cdr(rest)
        found.append((by_name.get(str(pmt.car(entry))), pmt.cdr(entry)))
    return found[::-1]


def output_ports(block: Any) -> list[Any]:
    ports = block.message_ports_out()
    return [pmt.vector_ref(ports, index) for index in range(pmt.length(ports))]


def discard_messages(block: Any, port: Any) -> None:
    for _ in range(block.nmsgs(port)):
        block.delete_head_nowait(port)
