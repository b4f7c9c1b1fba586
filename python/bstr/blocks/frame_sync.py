"""Finds frames in the antennas' stream and sends them down the message chain."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from ..errors import InputError
from ..phy.profile_file import load_profile
from ..phy.receiver import FrameSynchroniser
from ..phy.threads import at_work
from ..phy.waveform.layout import layout_of
from ._runtime import GAP_TAG, WORK_DONE, ProfileSource, guarded, run_of
from ._runtime.guard import fail
from ._runtime.result_sink import ResultSink
from ._runtime.stream import Stream

_TICK_SECONDS = 0.1


class frame_sync(gr.hier_block2):
    """Vector stream of all antennas in; a PDU of (samples, antennas) for each frame on ``out``.

    Only a few frames are in flight at once. A replay waits for the decoder; with ``live`` whole
    frames are dropped instead, and counted in ``dropped_frames``.
    """

    def __init__(self, profile: ProfileSource, live: bool = False) -> None:
        profile = load_profile(profile)
        item_bytes = gr.sizeof_gr_complex * profile.array.antennas
        gr.hier_block2.__init__(
            self, "frame_sync", gr.io_signature(1, 1, item_bytes), gr.io_signature(0, 0, 0)
        )
        self.message_port_register_hier_out("out")
        self._stream = Stream(profile, bool(live))
        self._finder = Finder(self._stream)
        self.connect(self, self._finder)
        self.msg_connect(self._stream, "out", self, "out")

    @property
    def dropped_frames(self) -> int:
        return self._stream.dropped


@guarded
class Finder(gr.basic_block):
    """The stream half. It ends with its input, which is how Python learns of the end of a file."""

    def __init__(self, stream: Stream) -> None:
        self.stream, self._layout = stream, layout_of(stream.profile)
        vector = np.complex64, (self._layout.antennas,)
        gr.basic_block.__init__(self, "frame_sync", [vector], None)
        self.restrict(0, (-np.inf, np.inf), lambda _: True, flush=True)
        self._synchroniser: FrameSynchroniser | None = None
        self.replayed: Any = None  # a recording to read the samples from; the items then only count
        self._cancelled = self._lent = False
        self._said: list[str] = []

    def restrict(
        self, position: int, owned: tuple[float, float], wanted: Callable[[Any], bool], flush: bool
    ) -> None:
        """For a piece of a recording, which begins at ``position`` and answers for the frames that
        start in ``owned``. Only ``wanted`` captures are decoded. ``flush``: no signal follows.
        """
        self._position, self._owned, self._wanted, self._flush = position, owned, wanted, flush

    def cancel(self) -> None:
        """Takes no more samples; the frames in flight are still decoded."""
        self._cancelled = True

    def forecast(self, outputs: int, inputs: int) -> list[int]:
        return [1]

    def general_work(self, inputs: list[Any], outputs: list[Any]) -> int:
        if self._cancelled:
            return WORK_DONE
        if self._synchroniser is None:  # not sooner: it depends on the blocks downstream
            self._synchroniser = FrameSynchroniser(
                self.stream.profile, self._position, self.stream.calibration()
            )
            self._synchroniser._own(*self._owned)
            if self.replayed is not None:
                self._synchroniser._replay_from(self.replayed._fill_runs)
        synchroniser = self._synchroniser
        count, first = len(inputs[0]), self.nitems_read(0)
        gaps = self.get_tags_in_range(0, first, first + count, GAP_TAG)
        if not self.stream.live:
            count = min(count, max(synchroniser.wanted() - 1, 1))
            if not self._ready(bool(gaps) or count == synchroniser.wanted()):
                return 0
        now = time.monotonic()
        for tag in gaps:
            if tag.offset == first:
                missing = pmt.to_long(tag.value) if pmt.is_integer(tag.value) else -1
                self._send(synchroniser.gap(missing), now)
            else:
                count = min(count, tag.offset - first)
        count = min(count, synchroniser.wanted())
        with at_work():
            if self.replayed is None:
                self._send(synchroniser.push(inputs[0][:count]), now)
            else:
                try:
                    self._send(synchroniser._pull(count), now)
                except (InputError, OSError) as error:  # as from a source: what came is decoded
                    fail(self, error, drain=True)
                    return WORK_DONE
        self.stream.samples += count
        self.consume(0, count)
        return 0

    def _ready(self, may_send: bool) -> bool:
        """A replay reads one frame ahead. Room is made by the stages, so this thread may sleep."""
        if self._lent and not self.stream.wait_for_samples_back(_TICK_SECONDS):
            return False
        self._lent = False
        return not may_send or self.stream.wait_for_room(_TICK_SECONDS)

    def _send(self, captures: list[Any], now: float) -> None:
        for capture in captures:
            self._lent = getattr(capture, "read_again", None) is not None
            if self._wanted(capture):
                self.stream.send(capture, now - self._look_ahead_seconds(capture.header.start))

    def _look_ahead_seconds(self, start: int) -> float:
        """How long a live frame has already waited for the samples that follow it."""
        if not self.stream.live or self._synchroniser is None:
            return 0.0
        beyond = self._synchroniser.position - start - self._layout.frame_length
        return float(np.clip(beyond, 0, self._layout.frame_length) / self._layout.sample_rate)

    def stop(self) -> bool:
        ended = self.detail().done()  # and not just stopped or locked
        try:
            if self._synchroniser is not None:
                if ended and self._flush and not self._cancelled:
                    self._send(self._synchroniser.finish(), time.monotonic())
                self.stream.signal_problems = self._synchroniser.problems()
                if ended:
                    self._say(self.stream.signal_problems)
        finally:
            if ended:
                self.stream._end()
        return True

    def _say(self, problems: list[str]) -> None:
        run = run_of(self)
        if not any(isinstance(block, ResultSink) for block in (run.blocks if run else ())):
            for problem in (text for text in problems if text not in self._said):
                self.logger.warn(problem)  # noqa: G010
        self._said = problems
