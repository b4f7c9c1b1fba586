"""The adapter between radios, with a port for each channel, and the receiver's vector stream."""

import time
from collections.abc import Sequence
from typing import Any

import numpy as np
import pmt

from ..live.aligner import Aligner
from ..live.feed import Feed
from ..live.timeline import TAG_KEYS, Mark, marks_of
from ..phy.profile_file import load_profile
from ._live_source import LiveSource
from ._runtime import ProfileSource, guarded

_BATCH = 2048  # samples; a call costs the same for few as for many, so we wait for some
_LONGEST_PAUSE = 0.02
_LOOK_SECONDS = 0.1
_WORK_VALUES = 1 << 21


@guarded
class array_input(LiveSource):
    """Aligns ``channels`` complex ports by ``rx_time`` and gives one vector of the antennas.

    The first sample after a loss on any port has the tag ``bstr_gap``. The radios may run at
    another ``sample_rate`` and ``centre_hz``. ``antennas`` lists the ports to use in their order
    along the array. The stream ends after ``seconds``. 0 and "" mean as the profile, all, never.
    """

    def __init__(
        self,
        profile: ProfileSource,
        channels: int | None = None,
        sample_rate: float | None = None,
        centre_hz: float | None = None,
        antennas: str | Sequence[int] | None = None,
        reverse: bool = False,
        swap_iq: bool = False,
        seconds: float | None = None,
    ) -> None:
        wiring = antennas, reverse, swap_iq
        feed = Feed(load_profile(profile), channels, sample_rate, centre_hz, *wiring, seconds)
        LiveSource.__init__(self, "array_input", [np.complex64] * feed.channels, feed)
        self._aligner = Aligner(feed.channels, feed.sample_rate, feed.rate_is_stated)
        self._pause = min(_BATCH / 2 / feed.sample_rate, _LONGEST_PAUSE)
        self._most = max(_WORK_VALUES // feed.channels, 2 * _BATCH)
        self._awaited: int | None = None
        self._looked = time.monotonic()
        self._radios: list[Any] = []  # to end with this block

    def stop(self) -> bool:
        # A source learns that nobody reads it only once its buffer is full; a dead one never does.
        for radio in self._radios:
            radio._post(pmt.intern("system"), pmt.cons(pmt.intern("done"), pmt.from_long(1)))
        return True

    def _warnings(self) -> list[str]:
        return self._aligner.warnings()

    def forecast(self, outputs: int, inputs: int) -> list[int]:
        # Asking for an empty port's sample lets the scheduler sleep and see the end of the input.
        # Asking for good would hide a stall, so now and then we ask for nothing, to get a look.
        needed = [0] * inputs
        if self._awaited is not None and not self._feed.waiting():
            needed[self._awaited] = int(time.monotonic() - self._looked < _LOOK_SECONDS)
        return needed

    def _collect(self, inputs: list[Any]) -> None:
        inputs = [samples[: self._most] for samples in inputs]
        marks = [self._marks(port, len(samples)) for port, samples in enumerate(inputs)]
        used, pieces = self._aligner.push(inputs, marks, time.monotonic() - self._looked)
        self._looked, self._awaited = time.monotonic(), None
        for port, (count, running) in enumerate(zip(used, self._aligner.running(), strict=True)):
            if count:
                self.consume(port, count)
            if running and not len(inputs[port]):
                self._awaited = port
        self._feed.put(pieces)
        if max(used) < _BATCH:
            time.sleep(self._pause)

    def _marks(self, port: int, count: int) -> list[Mark]:
        tags = self.get_tags_in_window(port, 0, count) if count else []
        named = ((tag, str(tag.key)) for tag in tags)
        shift = self._aligner.read(port) - self.nitems_read(port)  # a restart counts from 0 again
        return marks_of(
            (tag.offset + shift, key, _plain(tag.value)) for tag, key in named if key in TAG_KEYS
        )


def _plain(value: Any) -> Any:
    if pmt.is_tuple(value):
        return tuple(_plain(pmt.tuple_ref(value, place)) for place in range(pmt.length(value)))
    if pmt.is_pair(value):
        return _plain(pmt.car(value)), _plain(pmt.cdr(value))
    return pmt.to_python(value) if pmt.is_number(value) or pmt.is_uint64(value) else None
