"""Finds frames in the antennas' stream and sends them down the message chain."""

import threading
import time
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from ..errors import InputError
from ..phy.profile import Profile
from ..phy.profile_file import load_profile
from ..phy.sync.synchroniser import FrameSynchroniser
from ..phy.waveform.layout import layout_of
from ._runtime import GAP_TAG, WORK_DONE, BlockFailure, ProfileSource, fail, guarded, run_of
from ._runtime.messages import frame_message
from ._runtime.stage import OUT, survey
from ._runtime.store import Stream

_TICK_SECONDS = 0.1
_LOST_SECONDS = 30.0  # with no stage at work
_STUCK_SECONDS = 1800.0  # inside one stage; the float64 reference detector takes minutes


class frame_sync(gr.hier_block2):
    """Vector stream of all antennas in; a PDU that names each frame on the port ``out``.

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
        self._sender = _Sender(self._stream)
        self._finder = Finder(profile, self._stream, self._sender)
        self.connect(self, self._finder)
        self.msg_connect(self._sender, "out", self, "out")

    @property
    def dropped_frames(self) -> int:
        return self._stream.dropped


@guarded
class Finder(gr.basic_block):
    """The stream half. It ends with its input, which is how Python learns of the end of a file."""

    def __init__(self, profile: Profile, stream: Stream, sender: "_Sender") -> None:
        gr.basic_block.__init__(
            self, "frame_sync", [(np.complex64, (profile.array.antennas,))], None
        )
        self.stream = stream
        self._position, self._starts, self._flush = 0, (-np.inf, np.inf), True
        self._profile, self._sender, self._layout = profile, sender, layout_of(profile)
        self._synchroniser: FrameSynchroniser | None = None
        self._cancelled = False

    def restrict(self, position: int, earliest: int, latest: int, flush: bool) -> None:
        """For a piece of a recording, which begins at ``position``: only frames that start
        between the two limits are decoded. ``flush`` says that no signal follows the piece.
        """
        self._position, self._starts, self._flush = position, (earliest, latest), flush

    def cancel(self) -> None:
        """Takes no more samples; the frames in flight are still decoded."""
        self._cancelled = True

    def start(self) -> bool:
        if self.stream.ended:
            raise InputError("a receiver runs once; make a new one instead of restarting it")
        self.stream.profile, stages = survey(self._sender, self._profile)
        self.stream.outlets = stages["ldpc_decoder"]._outlets()
        self._synchroniser = FrameSynchroniser(self.stream.profile, position=self._position)
        return True

    def forecast(self, outputs: int, inputs: int) -> list[int]:
        return [1]

    def general_work(self, inputs: list[Any], outputs: list[Any]) -> int:
        synchroniser = self._synchroniser
        if self._cancelled or synchroniser is None:
            return WORK_DONE
        # Acknowledgements come through the store, not through this thread, so it may sleep.
        if not self.stream.live and not self.stream.wait_for_room(_TICK_SECONDS):
            return 0
        now, count, first = time.monotonic(), len(inputs[0]), self.nitems_read(0)
        for tag in self.get_tags_in_range(0, first, first + count, GAP_TAG):
            if tag.offset == first:
                missing = pmt.to_long(tag.value) if pmt.is_integer(tag.value) else -1
                self._send(synchroniser.gap(missing), now)
            else:
                count = min(count, tag.offset - first)
        count = min(count, synchroniser.wanted())
        self._send(synchroniser.push(inputs[0][:count]), now)
        self.stream.samples += count
        self.consume(0, count)
        return 0

    def _send(self, frames: list[Any], now: float) -> None:
        for frame in frames:
            if self._starts[0] <= frame.start < self._starts[1]:
                ticket = self.stream.admit(frame, now - self._look_ahead_seconds(frame))
                if ticket is not None:
                    self._sender.message_port_pub(OUT, frame_message(ticket.number, frame.index))

    def _look_ahead_seconds(self, frame: Any) -> float:
        """How long a live frame has already waited for the samples that follow it."""
        if not self.stream.live or self._synchroniser is None:
            return 0.0
        beyond = self._synchroniser.position - frame.start - self._layout.frame_length
        return float(np.clip(beyond, 0, self._layout.frame_length) / self._layout.sample_rate)

    def stop(self) -> bool:
        run = run_of(self)
        try:
            if self._synchroniser is not None:
                if self._flush and not self._cancelled and not (run and run.stopped):
                    self._send(self._synchroniser.finish(), time.monotonic())
                if self.stream.samples:
                    self.stream.problems += self._synchroniser.problems()
        finally:
            self._synchroniser = None
            self.stream.end()
        return True


@guarded
class _Sender(gr.basic_block):
    """The message half. Its end ends every block behind it, so it outlives the last frame."""

    def __init__(self, stream: Stream) -> None:
        gr.basic_block.__init__(self, "frame_sender", None, None)
        self.message_port_register_out(OUT)
        self._stream = stream

    def start(self) -> bool:
        threading.Thread(target=self._watch, daemon=True).start()
        return True

    def stop(self) -> bool:
        self._stream.close()
        return True

    def _watch(self) -> None:
        # Counts ticks, not the clock, so that a suspended process is not taken for a stuck one.
        stream, state, waited = self._stream, None, 0.0
        while not stream.closed:
            drained = stream.wait_until_drained(_TICK_SECONDS)
            backlogs = [outlet.backlog() for outlet in stream.outlets]
            if drained and not any(backlogs):
                self.post(pmt.intern("system"), pmt.cons(pmt.intern("done"), pmt.from_long(1)))
                return
            if drained:
                time.sleep(_TICK_SECONDS / 20)
            before, state = state, (stream.steps, stream.admitted, backlogs)
            waited = waited + _TICK_SECONDS / (20 if drained else 1) if state == before else 0.0
            if waited > (_STUCK_SECONDS if stream.busy else _LOST_SECONDS):
                self._time_out(waited)
                waited = 0.0

    def _time_out(self, waited: float) -> None:
        stream = self._stream
        ticket = stream.oldest()
        if ticket is not None:
            where = f"is stuck in {ticket.holder}" if stream.busy else f"left {ticket.holder}"
            cure = (
                "" if stream.busy else " and reached no next stage; check the message connections"
            )
            text = f"frame {ticket.frame.index} {where}{cure} (timed out after {waited:.0f} s)"
            fail(self, BlockFailure(text))
            return
        for outlet in stream.outlets:
            if outlet.backlog():
                stream.problems.append(
                    f"{outlet.block.alias()} took no message for {waited:.0f} s; "
                    "the receiver no longer waits for it"
                )
                self.logger.warn(stream.problems[-1])  # noqa: G010
        stream.outlets = [outlet for outlet in stream.outlets if not outlet.backlog()]
