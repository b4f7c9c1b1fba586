"""Gives a station's bursts to a flowgraph, for the Station block and ``bstr station``."""

import dataclasses
import math
from collections.abc import Iterator
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from ..station.bursts import Bursts, Piece
from ._runtime import WORK_DONE, guarded, run_of

_BUFFER_SECONDS = 0.15  # lasts while a frame is made, and empties before the key is released


@guarded
class BurstSource(gr.sync_block):
    """The key can be down only between ``start`` and ``stop``."""

    def __init__(self, bursts: Bursts, sample_rate: float, real: bool) -> None:
        gr.sync_block.__init__(self, "station", None, [np.float32 if real else np.complex64])
        items = 1 << math.ceil(math.log2(sample_rate * _BUFFER_SECONDS))
        resize = self.set_min_output_buffer if items > 8192 else self.set_max_output_buffer
        resize(0, items)
        self._bursts, self._piece = bursts, Piece()
        self._pieces: Iterator[Piece] = iter(())
        self._calls, self._complete = 0, False

    def start(self) -> bool:
        self._piece, self._pieces = Piece(), self._bursts.open()
        return True

    def stop(self) -> bool:
        self._bursts.close()
        return True

    def work(self, inputs: Any, outputs: Any) -> int:
        self._calls += 1
        while not len(self._piece.samples):
            piece = next(self._pieces, None)
            if piece is None:
                self._complete = True
                return WORK_DONE
            self._piece = piece
            if not len(piece.samples) and not self._must_stay():
                return 0
        piece, first = self._piece, self.nitems_written(0)
        count = min(len(piece.samples), len(outputs[0]))
        outputs[0][:count] = piece.samples[:count]
        self._tag(first, piece.first)
        if count == len(piece.samples):
            self._tag(first + count - 1, piece.last)
        self._piece = dataclasses.replace(piece, samples=piece.samples[count:], first={})
        return count

    def _must_stay(self) -> bool:
        """Once its PDUs' sender has ended, GNU Radio ends a block at the first call for nothing."""
        run = run_of(self)
        return self.finished() and self._has_more() and not (run and run.stopped)

    def _has_more(self) -> bool:
        return self._bursts.sending

    def _tag(self, offset: int, tags: dict[str, Any]) -> None:
        for key, value in tags.items():
            if key == "tx_time":  # as UHD takes it
                fraction, seconds = math.modf(value)
                tag = pmt.make_tuple(pmt.from_uint64(int(seconds)), pmt.from_double(fraction))
            else:
                tag = pmt.to_pmt(value)
            self.add_item_tag(0, offset, pmt.intern(key), tag)
