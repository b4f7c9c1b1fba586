"""What array_input and zmq_source share: a feed of fitted samples, written out with gap tags."""

import time
from typing import Any

import pmt
from gnuradio import gr

from ..live.feed import SILENT_SECONDS, Feed
from ._runtime import GAP_TAG, WORK_DONE

_BUFFER_SECONDS = 0.1


class LiveSource(gr.basic_block):
    """A subclass gives ``_collect``, which puts what has arrived into the feed."""

    def __init__(self, name: str, in_sig: list[Any] | None, feed: Feed) -> None:
        gr.basic_block.__init__(self, name, in_sig, [("complex64", (feed.antennas,))])
        self._feed = feed
        self._said: set[str] = set()
        self._next_saying = 0.0
        self._quiet = False  # the command line reports warnings itself
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self.set_min_output_buffer(0, int(feed.output_rate * _BUFFER_SECONDS))

    def finish(self) -> None:
        """Ends the stream as a file would end, so that the frames in flight are still decoded."""
        self._feed.finish()

    def _warnings(self) -> list[str]:
        return []

    def _say_warnings(self) -> None:
        if self._quiet or time.monotonic() < self._next_saying:
            return
        self._next_saying = time.monotonic() + 1.0
        warnings = self._warnings()
        if self._feed.silent_for() > SILENT_SECONDS:
            warnings.append(f"no samples for {SILENT_SECONDS:g} s; still waiting")
        for warning in set(warnings) - self._said:
            gr.logger(self.name()).warn(warning)
        self._said = set(warnings)

    def _collect(self, inputs: list[Any]) -> None:
        raise NotImplementedError

    def general_work(self, inputs: list[Any], outputs: list[Any]) -> int:
        feed, output, written = self._feed, outputs[0], 0
        if not feed.waiting() and not feed.ended():
            self._collect(inputs)
            self._say_warnings()
        while feed.waiting() and written < len(output):
            missing, samples = feed.take(len(output) - written)
            if missing is not None:
                self.add_item_tag(
                    0, self.nitems_written(0) + written, GAP_TAG, pmt.from_long(missing)
                )
            output[written : written + len(samples)] = samples
            written += len(samples)
        return written if written or not feed.ended() or feed.waiting() else WORK_DONE
