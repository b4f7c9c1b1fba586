"""``bstr rx --scheduler``: a recording cut by time over Dask workers."""

import collections
import concurrent.futures
import functools
import itertools
import time
from collections.abc import Callable, Sequence
from typing import Any

from ..blocks._runtime import BlockFailure, describe
from ..errors import InputError
from ..phy.waveform.layout import layout_of
from ..recordings import Recording
from ..results.directory import Outcome
from ..sim.sweeps.cluster import connect
from .collector import Collector
from .pieces import Decoded, Job, Piece, decode_piece, pieces_of
from .seams import Joiner

_WORKERS_SECONDS = 60.0  # to wait for a first worker, or for one to come back


def decode_on_cluster(
    address: str,
    job: Job,
    recording: Recording,
    collector: Collector,
    signals: Sequence[int],
    progress: Callable[[float, str], None],
) -> tuple[Outcome, Exception | None]:
    joiner = Joiner(job.profile, collector)
    if job.calibration:  # a bad file is refused here, before any output is touched
        from ..phy.antennas.calibration import load_calibration

        load_calibration(job.calibration, job.profile)
    outcome, failure, began = joiner.outcome, None, time.monotonic()
    with connect(address) as client:
        collector.results.open()
        try:
            _run_pieces(client, job, recording, joiner, collector, signals, progress)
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
    job: Job,
    recording: Recording,
    joiner: Joiner,
    collector: Collector,
    signals: Sequence[int],
    progress: Callable[[float, str], None],
) -> None:
    def slots() -> int:
        return int(sum(client.nthreads().values()))

    pieces = pieces_of(recording, layout_of(job.profile), max(slots(), 1))
    executor = client.get_executor(pure=False)
    pending: collections.deque[tuple[Piece, concurrent.futures.Future[Decoded]]]
    pending, staffed = collections.deque(), time.monotonic()
    done = 0
    while not signals:
        count = slots()
        if count:
            staffed = time.monotonic()
        elif time.monotonic() - staffed > _WORKERS_SECONDS:
            raise InputError("the Dask scheduler has no workers; start some with dask worker")
        # Only a few pieces run ahead of the one being written, so memory stays flat.
        for piece in itertools.islice(pieces, max(2 * count + 1 - len(pending), 0)):
            task = functools.partial(decode_piece, job, piece)
            pending.append((piece, executor.submit(task)))
        if not pending:
            joiner.outcome.samples = recording.samples
            return
        if concurrent.futures.wait([pending[0][1]], 0.2).done:
            piece, future = pending.popleft()
            joiner.add(piece, future.result())
            done = min(piece.stop, piece.read_stop)
            joiner.outcome.samples = done * recording.samples // recording.span
        progress(done, collector.status() if count else "waiting for a worker")
