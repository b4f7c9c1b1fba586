"""Decodes a recording or a live source in this process."""

from collections.abc import Callable, Sequence

from ..blocks.recording_source import recording_source
from ..phy.profile import Profile
from ..recordings import Recording
from ..results.directory import Outcome
from .collector import Collector
from .graph import Graph
from .live_input import Live
from .memory import check_receiver_memory, prepare_receiver_memory


def decode_here(
    profile: Profile,
    recording: Recording | None,
    live: Live,
    calibration: str,
    collector: Collector,
    signals: Sequence[int],
    progress: Callable[[float, str], None],
) -> tuple[Outcome, Exception | None]:
    """``progress`` is given the samples done and a line of status."""
    source = recording_source(profile, recording) if recording else live.source
    if recording:
        check_receiver_memory(profile, recording.samples, source._can_read_again())
    prepare_receiver_memory(profile)
    graph = Graph(profile, [source], collector.take, calibration, live=not recording)
    live.attach(graph.top, source, graph.receiver)
    collector.results.open()

    def tick() -> None:
        dropped = graph.receiver.dropped_frames
        parts = collector.status(), f"{dropped} dropped" if dropped else "", live.status()
        progress(graph.finder.stream.samples_done(), ", ".join(filter(None, parts)))

    outcome = graph.run(signals, tick, None if recording else live.finish)
    if not recording and len(signals) == 1 and graph.failure is None:
        outcome.state = "finished"
    return outcome, graph.failure
