"""Writes a receiver's output as ``bstr rx`` does."""

import time
from pathlib import Path

from ..errors import InputError
from ..phy.profile import Profile
from ..phy.profile_file import load_profile
from ..phy.waveform.layout import layout_of
from ..results.directory import Results
from ._runtime import Result, guarded, run_of
from ._runtime.result_sink import ResultSink, outcome_of
from ._runtime.stream import Stream


@guarded
class packet_sink(ResultSink):
    """Takes one receiver's ``report`` port and fills ``directory``.

    The results of an earlier run are replaced only with ``force``. When its own flowgraph is
    started again, it carries on in the same files.
    """

    def __init__(
        self, profile: str | Path | Profile, directory: str | Path, force: bool = False
    ) -> None:
        super().__init__(self._take)
        self._profile = load_profile(profile)
        self._results = Results(
            directory, self._profile, force, "Existing Output: Replace (force=True)"
        )
        self._latest: Result | None = None
        self._started = self._open = False

    def start(self) -> bool:
        (self._results.reopen if self._started else self._results.open)()
        self._started = self._open = True
        return True

    def _take(self, result: Result) -> None:
        if layout_of(result.profile) != layout_of(self._profile):
            raise InputError("packet_sink has another profile than its receiver; give the same")
        if self._latest is not None and result.stream is not self._latest.stream:
            raise InputError("two receivers share one packet_sink; give each its own")
        self._latest = result
        latency = time.monotonic() - result.arrived
        self._results.add(result.report, result.packets, result.dropped_before, latency)

    def stop(self) -> bool:
        run = run_of(self)
        if run is not None and self._open:
            self._open = False
            # With no frame received, the receiver can only be found among the graph's blocks.
            streams = [block for block in run.blocks if isinstance(block, Stream)]
            only, latest = streams[0] if len(streams) == 1 else None, self._latest
            outcome = outcome_of(run, latest.stream if latest else only, self._profile)
            outcome.profile = latest.profile if latest else outcome.profile
            locked = outcome.state == "finished" and not self.finished()
            outcome.state = "interrupted" if locked else outcome.state
            warnings = self._results.close(outcome)["warnings"]
            for warning in () if locked else warnings:
                self.logger.warn(warning)  # noqa: G010
        return True
