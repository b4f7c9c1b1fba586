"""The stream handling that the transmitter's blocks share."""

from typing import Any

import numpy as np
from gnuradio import gr
from numpy.typing import NDArray

from .guard import WORK_DONE, guarded

Port = tuple[type, int]  # type and vector length of an item
_BUFFER_BYTES = 2 << 20  # the default would cost a Python call for every few items


@guarded
class BatchBlock(gr.basic_block):
    """Gathers ``batch`` items, converts them at once and hands the result on as room allows.

    With a batch of 0 it converts whatever has come. GNU Radio's own ``set_output_multiple``
    would need buffers of whole frames.
    """

    def __init__(self, name: str, source: Port | None, batch: int, target: Port) -> None:
        inputs = [(source[0], (source[1],))] if source else None
        gr.basic_block.__init__(self, name, inputs, [(target[0], (target[1],))])
        self._batch: NDArray[Any] = (
            np.empty((batch, source[1]), source[0]) if source else np.empty(0)
        )
        self._filled = 0
        self._pending: NDArray[Any] = np.empty(0)
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self.set_min_output_buffer(0, _BUFFER_BYTES // (np.dtype(target[0]).itemsize * target[1]))

    def _convert(self, batch: NDArray[Any]) -> NDArray[Any] | None:
        """Output items for a whole batch; None ends the stream."""
        raise NotImplementedError

    def forecast(self, outputs: int, inputs: int) -> list[int]:
        return [0 if len(self._pending) else 1] * inputs

    def general_work(self, inputs: list[Any], outputs: list[Any]) -> int:
        if not len(self._pending):
            batch = self._batch
            if inputs and not len(batch):
                batch = inputs[0]
                self.consume(0, len(batch))
            elif inputs:
                part = inputs[0][: len(self._batch) - self._filled]
                self._batch[self._filled : self._filled + len(part)] = part
                self._filled += len(part)
                self.consume(0, len(part))
                if self._filled < len(self._batch):
                    return 0
            converted, self._filled = self._convert(batch), 0
            if converted is None:
                return WORK_DONE
            self._pending = converted
        count = min(len(self._pending), len(outputs[0]))
        outputs[0][:count], self._pending = self._pending[:count], self._pending[count:]
        return count

    def stop(self) -> bool:
        if self._filled and self.detail().done():
            self.logger.warn(  # noqa: G010
                f"the stream ended {self._filled} items into a frame of {len(self._batch)}; "
                "that partial frame is not sent"
            )
        return True
