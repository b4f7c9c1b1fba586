"""The end of a receiving flowgraph: each frame's result, and the facts of the whole run."""

import time
from collections.abc import Callable

import pmt
from gnuradio import gr

from ...phy.profile import Profile
from ...results.directory import Outcome
from .guard import cpu_seconds, guarded
from .messages import Result, result_of
from .run import Run, describe
from .stream import Stream


@guarded
class ResultSink(gr.basic_block):
    """Calls ``take`` with each result that arrives on ``report``."""

    def __init__(self, take: Callable[[Result], None]) -> None:
        gr.basic_block.__init__(self, "packet_sink", None, None)
        port = pmt.intern("report")
        self.message_port_register_in(port)
        self.set_msg_handler(port, lambda message: take(result_of(message)))


def outcome_of(run: Run, stream: Stream | None, profile: Profile) -> Outcome:
    outcome = Outcome(profile, "interrupted" if run.stopped else "finished")
    if run.failure is not None:
        outcome.state, outcome.error = "failed", describe(run.failure)
    outcome.wall_seconds = time.monotonic() - run.began
    outcome.cpu_seconds = time.process_time() - run.began_cpu
    stages = outcome.stage_cpu_seconds
    for block in run.blocks:
        stages[block.name()] = stages.get(block.name(), 0.0) + cpu_seconds(block)
    if stream is not None:
        outcome.profile, outcome.problems = stream.profile_at(), stream.problems()
        outcome.samples, outcome.dropped = stream.samples, stream.dropped
        outcome.unfinished = stream.in_flight()
    return outcome
