"""``bstr rx --scheduler``: a recording cut by time over Dask workers."""

import argparse
import collections
import concurrent.futures
import dataclasses
import functools
import itertools
import os
import threading
import time
import uuid
from collections.abc import Iterator, Sequence
from typing import TYPE_CHECKING, Any, NamedTuple

from ..blocks._guard import BlockFailure, describe
from ..blocks._messages import Result
from ..blocks._results import Outcome
from ..blocks.recording_source import recording_source
from ..errors import InputError
from ..phy.profile import Profile
from ..phy.report import FrameReport
from ..phy.waveform.layout import Layout, layout_of
from ..phy.waveform.packets import Packets
from ..recordings import Recording
from ..sim.sweeps.cluster import connect
from ._inputs import open_input
from ._plugins import load_plugins
from ._progress import Progress
from ._rx_graph import Graph

if TYPE_CHECKING:
    from .rx import Collector

_LEAST_FRAMES, _MOST_FRAMES = 3, 40  # in a piece
_WORKERS_SECONDS = 60.0  # to wait for a first worker, or for one to come back
_MOST_PROBLEMS = 20
_ABOUT_NO_FRAME = ("no frame found", "every sample is zero")
_opened = threading.local()

Decoded = tuple[list[tuple[FrameReport, Packets, float]], Outcome]


class Piece(NamedTuple):
    """Owns the frames that start from ``start`` up to ``stop``, and reads a little more."""

    start: int
    stop: int
    read_start: int
    read_stop: int
    final: bool  # its reading ends where the signal does


class _Job:
    """What a worker needs to open the input, wherever its working directory is."""

    def __init__(self, arguments: argparse.Namespace, profile: Profile, samples: int) -> None:
        self.profile, self.samples, self.token = profile, samples, uuid.uuid4()
        self.arguments = argparse.Namespace(**vars(arguments))
        self.arguments.recordings = [os.path.abspath(path) for path in arguments.recordings]
        self.calibration = arguments.calibration and os.path.abspath(arguments.calibration)
        self.plugins = load_plugins(arguments.plugin)


def pieces_of(recording: Recording, layout: Layout, workers: int) -> Iterator[Piece]:
    frame, overlap = layout.frame_length, 4 * layout.symbol_length
    frames = -(-recording.samples // (2 * workers * frame))
    size = frame * min(max(frames, _LEAST_FRAMES), _MOST_FRAMES)
    # The synchroniser starts afresh after a long or unmeasured gap, so no piece spans one.
    breaks = [(at - max(n, 0), at) for at, n in recording.gaps if not 0 <= n <= 2 * frame]
    edges = [0, *itertools.chain.from_iterable(breaks), recording.span]
    for first, last in zip(edges[::2], edges[1::2]):
        for start in range(first, last, size):
            end = min(start + size + frame + overlap, last)
            # A frame's start may be found a little before the first sample.
            owned = start - frame * (start == first)
            yield Piece(owned, start + size, max(start - overlap, first), end, end == last)


def _recording_of(job: _Job) -> Recording:
    """Opened once in each worker thread, since some formats are read through on opening."""
    if getattr(_opened, "token", None) != job.token:
        try:
            recording = open_input(job.arguments, job.profile)
        except InputError as error:
            raise InputError(f"on a Dask worker, which needs the same paths: {error}") from error
        if recording.samples != job.samples:
            raise InputError(
                f"a Dask worker sees {recording.name} at another length; share one copy"
            )
        _opened.token, _opened.recording = job.token, recording
    return _opened.recording  # type: ignore[no-any-return]


def _decode_piece(job: _Job, piece: Piece) -> Decoded:
    """Runs on a worker."""
    load_plugins(job.plugins)
    recording = _recording_of(job)
    frames = []

    def take(result: Result) -> None:
        frames.append((result.report, result.packets, time.monotonic() - result.arrived))

    source = recording_source(job.profile, recording, start=piece.read_start, stop=piece.read_stop)
    graph = Graph(job.profile, [source], take, job.calibration)
    # Two pieces may time one frame a few samples apart, so both take one near their seam.
    slack = layout_of(job.profile).symbol_length
    graph.finder.restrict(piece.read_start, piece.start - slack, piece.stop + slack, piece.final)
    outcome = graph.run()
    if graph.failure is not None:
        raise graph.failure
    return frames, outcome


class _Joiner:
    """Takes pieces in order, and numbers their frames as one receiver would."""

    def __init__(self, profile: Profile, collector: "Collector") -> None:
        self.outcome, self._collector = Outcome(profile), collector
        self._layout = layout_of(profile)
        self._previous: int | None = None
        self._frames = 0
        self.without_frames: list[str] = []

    def add(self, piece: Piece, decoded: Decoded) -> None:
        frames, outcome = decoded
        length = self._layout.frame_length
        for report, packets, latency in frames:
            distance = length if self._previous is None else report.start - self._previous
            if distance <= 2 * self._layout.symbol_length:
                continue
            missed = max(round(distance / length) - 1, 0)
            report = dataclasses.replace(report, index=self._frames, missed_before=missed)
            self._collector.add(report, packets, 0, latency)
            self._previous, self._frames = report.start, self._frames + 1
        total = self.outcome.stage_cpu_seconds
        for name, seconds in outcome.stage_cpu_seconds.items():
            total[name] = total.get(name, 0.0) + seconds
        self.outcome.cpu_seconds = sum(total.values())
        for text in outcome.problems:
            if text.startswith(_ABOUT_NO_FRAME):
                self.without_frames = self.without_frames or [text]
            elif len(self.outcome.problems) < _MOST_PROBLEMS:
                seconds = piece.read_start / self._layout.sample_rate
                self.outcome.problems.append(f"in the piece from {seconds:.1f} s, {text}")


def decode_on_cluster(
    arguments: argparse.Namespace,
    profile: Profile,
    recording: Recording,
    collector: "Collector",
    signals: Sequence[int],
) -> tuple[Outcome, Exception | None]:
    job, joiner = _Job(arguments, profile, recording.samples), _Joiner(profile, collector)
    if job.calibration:  # a bad file is refused here, before any output is touched
        from ..phy.antennas.calibration import load_calibration

        load_calibration(job.calibration, profile)
    outcome, failure, began = joiner.outcome, None, time.monotonic()
    with connect(arguments.scheduler) as client:
        collector.results.open()
        try:
            _run_pieces(client, job, recording, joiner, collector, signals)
        except (InputError, OSError, BlockFailure) as error:
            failure = error
        except Exception as error:  # noqa: BLE001  (Dask's own, such as a killed worker)
            failure = BlockFailure(f"the Dask cluster failed: {type(error).__name__}: {error}")
    if failure is not None:
        outcome.state, outcome.error = "failed", describe(failure)
    elif signals:
        outcome.state = "interrupted"
    if not collector.results.tally.frames:
        outcome.problems += joiner.without_frames
    outcome.wall_seconds = time.monotonic() - began
    return outcome, failure


def _run_pieces(
    client: Any,
    job: _Job,
    recording: Recording,
    joiner: _Joiner,
    collector: "Collector",
    signals: Sequence[int],
) -> None:
    def slots() -> int:
        return int(sum(client.nthreads().values()))

    pieces = pieces_of(recording, layout_of(job.profile), max(slots(), 1))
    executor = client.get_executor(pure=False)
    pending: collections.deque[tuple[Piece, concurrent.futures.Future[Decoded]]]
    pending, staffed = collections.deque(), time.monotonic()
    with Progress("receiving", recording.span) as progress:
        done = 0
        while not signals:
            count = slots()
            if count:
                staffed = time.monotonic()
            elif time.monotonic() - staffed > _WORKERS_SECONDS:
                raise InputError("the Dask scheduler has no workers; start some with dask worker")
            # Only a few pieces run ahead of the one being written, so memory stays flat.
            for piece in itertools.islice(pieces, max(2 * count + 1 - len(pending), 0)):
                task = functools.partial(_decode_piece, job, piece)
                pending.append((piece, executor.submit(task)))
            if not pending:
                joiner.outcome.samples = recording.samples
                return
            if concurrent.futures.wait([pending[0][1]], 0.2).done:
                piece, future = pending.popleft()
                joiner.add(piece, future.result())
                done = min(piece.stop, piece.read_stop)
                joiner.outcome.samples = done * recording.samples // recording.span
            progress.update(done, collector.status() if count else "waiting for a worker")
