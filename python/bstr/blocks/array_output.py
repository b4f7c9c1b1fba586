"""A simulated radio: the antennas' vector stream, split into a port each."""

from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from ..errors import InputError
from ..phy.profile_file import load_profile
from ._runtime import GAP_TAG, ProfileSource, guarded

_TIME, _RATE = pmt.intern("rx_time"), pmt.intern("rx_rate")
_OVERFLOW_SECONDS = 0.05


@guarded
class array_output(gr.basic_block):
    """Tags its ports as gr-uhd does: ``rx_time`` and ``rx_rate`` at the start and after a loss.

    It loses 50 ms on all ports every ``overflow_every`` seconds (0: never), and turns
    ``bstr_gap`` tags into jumps in time. Without ``time_tags`` it gives only ``rx_rate``, like a
    SoapySDR device with no clock.
    """

    def __init__(
        self, profile: ProfileSource, overflow_every: float = 0.0, time_tags: bool = True
    ) -> None:
        profile = load_profile(profile)
        if overflow_every and not 2 * _OVERFLOW_SECONDS <= overflow_every < np.inf:
            raise InputError(
                f"overflow_every is {overflow_every}; give 0.1 s or more, or 0 for never"
            )
        antennas, self._rate = profile.array.antennas, profile.waveform.sample_rate
        gr.basic_block.__init__(
            self, "array_output", [(np.complex64, (antennas,))], [np.complex64] * antennas
        )
        self.set_tag_propagation_policy(gr.TPP_DONT)
        self._period = round(overflow_every * self._rate)
        self._kept = self._period - round(_OVERFLOW_SECONDS * self._rate)
        self._time_tags = time_tags
        self._skipped = 0  # samples that the input's gaps add to the time
        self._tag_next, self._length_known = True, True

    def start(self) -> bool:
        self._tag_next = True
        return True

    def forecast(self, outputs: int, inputs: int) -> list[int]:
        return [1]

    def general_work(self, inputs: list[Any], outputs: list[Any]) -> int:
        first = self.nitems_read(0)
        count = min(len(inputs[0]), *map(len, outputs))
        for tag in self.get_tags_in_range(0, first, first + count, GAP_TAG):
            if tag.offset == first:
                missing = pmt.to_long(tag.value) if pmt.is_integer(tag.value) else -1
                self._skipped += max(missing, 0)
                self._tag_next, self._length_known = True, self._length_known and missing >= 0
            else:
                count = min(count, tag.offset - first)
        if self._period:
            phase = first % self._period
            if phase >= self._kept:
                self.consume(0, min(count, self._period - phase))
                self._tag_next = True
                return 0
            count = min(count, self._kept - phase)
        if self._tag_next:
            self._tag(first + self._skipped, len(outputs))
        for output, samples in zip(outputs, inputs[0][:count].T, strict=True):
            output[:count] = samples
        self.consume(0, count)
        return count

    def _tag(self, position: int, ports: int) -> None:
        whole, part = divmod(position, self._rate)
        time = pmt.make_tuple(pmt.from_uint64(whole), pmt.from_double(part / self._rate))
        for port in range(ports):
            offset = self.nitems_written(port)
            if self._time_tags and self._length_known:
                self.add_item_tag(port, offset, _TIME, time)
            self.add_item_tag(port, offset, _RATE, pmt.from_double(self._rate))
        self._tag_next, self._length_known = False, True
