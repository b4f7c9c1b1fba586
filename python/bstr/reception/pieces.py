"""A recording cut by time into pieces, each of which is decoded alone."""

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
from ..phy.values import Capture
from ..phy.values.stations import StationCapture
from ..phy.waveform.layout import Layout
from ..phy.waveform.packets import Packets
from ..recordings import Recording
from ..results.directory import Outcome
from .graph import Graph
from .inputs import InputOptions

_LEAST_FRAMES, _MOST_FRAMES = 3, 40  # in a piece
_opened = threading.local()

Decoded = tuple[list[tuple[FrameReport, Packets, float]], Outcome]


class Piece(NamedTuple):
    """Owns the frames that start from ``start`` up to ``stop``, and reads more."""

    start: int
    stop: int
    read_start: int
    read_stop: int
    final: bool  # its reading ends where the signal does

    def needs(self, capture: Capture | StationCapture) -> bool:
        """Stations that share no clock decode better with the captures before and after."""
        if isinstance(capture, StationCapture):
            return capture.header.start < self.stop + capture.header.layout.frame_length
        return self.start <= capture.header.start < self.stop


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
            # Neighbours overlap an owned frame by up to a frame either side, and are cancelled.
            # A whole number of frames from `first`, captures fall as they do for one receiver.
            begin, end = max(start - frame, first), min(start + size + 2 * frame + overlap, last)
            # Only the sample after a gap tells of it, and so ends the frames before it.
            end = next((at + 1 for at, n in recording.gaps if at - n < end <= at < last), end)
            # Two pieces may time one frame a little apart, so both take one near their seam.
            # The first may find a frame that began before its first sample.
            earliest = start - (frame if start == first else layout.symbol_length)
            yield Piece(earliest, start + size + layout.symbol_length, begin, end, end == last)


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
    graph.finder.restrict(piece.read_start, (piece.start, piece.stop), piece.needs, piece.final)
    outcome = graph.run()
    if graph.failure is not None:
        raise graph.failure
    return frames, outcome
