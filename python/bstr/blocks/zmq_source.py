"""Subscribes to an array's samples, as a gr-zeromq PUB Sink sends them."""

import time
from collections.abc import Sequence
from typing import Any

from ..errors import InputError
from ..live import sockets
from ..live.feed import Feed
from ..live.zmq_stream import StreamDecoder
from ..phy.profile_file import load_profile
from ._live_source import LiveSource
from ._runtime import ProfileSource, guarded

_WAIT_SECONDS = 0.1
_BATCH_BYTES = 2 << 20


@guarded
class zmq_source(LiveSource):
    """Connects to a PUB Sink that sends vectors of ``channels`` complex samples and passes tags.

    Lost messages and the sender's overflows become ``bstr_gap`` tags. The other arguments are
    those of ``array_input``.
    """

    def __init__(
        self,
        profile: ProfileSource,
        address: str = "tcp://127.0.0.1:5555",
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
        LiveSource.__init__(self, "zmq_source", None, feed)
        self._address = sockets.full_address(address)
        self._decoder = StreamDecoder(feed.channels, feed.sample_rate, feed.rate_is_stated)
        self._socket: Any = None

    def start(self) -> bool:
        self._socket = sockets.subscribe(self._address)
        return True

    def _warnings(self) -> list[str]:
        return self._decoder.warnings()

    def _collect(self, inputs: list[Any]) -> None:
        deadline, size = time.monotonic() + _WAIT_SECONDS, 0
        while size < _BATCH_BYTES and (left := deadline - time.monotonic()) > 0:
            # The scheduler rests a source that gives nothing, so we wait here for the first.
            if not self._socket.poll(0 if self._feed.waiting() else 1000 * left):
                return
            message = self._socket.recv_multipart(copy=False)[-1].buffer  # a key may come first
            size += len(message)
            try:
                self._feed.put(self._decoder.push(message))
            except InputError as error:
                raise InputError(f"{self._address}: {error}") from None

    def stop(self) -> bool:
        if self._socket is not None:
            sockets.close(self._socket)
        return True
