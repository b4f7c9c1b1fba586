"""A recording cut by time into pieces, each decoded alone and then joined."""

import dataclasses
import itertools
import os
import threading
import time
import uuid
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from .._plugins import load_plugins
from ..blocks._runtime import Result
from ..blocks.recording_source import recording_source
from ..errors import InputError
from ..phy.profile import Profile
from ..phy.report import FrameReport
from ..phy.waveform.layout import Layout, layout_of
from ..phy.waveform.packets import Packets
from ..recordings import Recording
from ..results.directory import Outcome
from .collector import Collector
from .graph import Graph
from .inputs import InputOptions

_LEAST_FRAMES, _MOST_FRAMES = 3, 40  # in a piece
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


class Job:
    """What a worker needs to open the input, wherever its working directory is."""

    def __init__(
        self,
        profile: Profile,
        given: InputOptions,
        samples: int,
        calibration: str,
        plugins: Sequence[str],
    ) -> None:
        self.profile, self.samples, self.token = profile, samples, uuid.uuid4()
        self.given = given.absolute()
        self.calibration = calibration and os.path.abspath(calibration)
        self.plugins = load_plugins(plugins)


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


def _recording_of(job: Job) -> Recording:
    """Opened once in each worker thread, since some formats are read through on opening."""
    if getattr(_opened, "token", None) != job.token:
        try:
            recording = job.given.open(job.profile)
        except InputError as error:
            raise InputError(f"on a Dask worker, which needs the same paths: {error}") from error
        if recording.samples != job.samples:
            raise InputError(
                f"a Dask worker sees {recording.name} at another length; share one copy"
            )
        _opened.token, _opened.recording = job.token, recording
    return _opened.recording  # type: ignore[no-any-return]


def decode_piece(job: Job, piece: Piece) -> Decoded:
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


class Joiner:
    """Takes pieces in order, and numbers their frames as one receiver would."""

    def __init__(self, profile: Profile, collector: Collector) -> None:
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
