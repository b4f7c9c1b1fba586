"""The simulated skywave channel, between the users' stream and the antennas'."""

import dataclasses
import queue
import threading
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import gr

from ..errors import InputError
from ..phy.profile import Profile
from ..phy.profile_file import load_profile
from ..sim.channel.channel import Channel
from ..sim.channel.settings import ChannelSettings, Impairments
from ..sim.channel.time_domain import ArrayStream
from ..textfile import suggestion
from ._runtime import WORK_DONE, guarded

_WAIT_SECONDS = 0.05


class skywave_channel(gr.hier_block2):
    """Vector stream of all users in, at unit power each; vector stream of all antennas out.

    The output starts with noise and, when the input ends, runs on until the last echo has arrived.
    ``options`` are any other fields of ``sim.ChannelSettings`` and ``sim.Impairments``.
    """

    def __init__(
        self,
        profile: str | Path | Profile,
        snr_db: float = 28.0,
        condition: str | Path = "summer",
        seed: int = 0,
        **options: Any,
    ) -> None:
        profile = load_profile(profile)
        known = [[f.name for f in dataclasses.fields(k)] for k in (ChannelSettings, Impairments)]
        valid = known[0] + known[1]
        for name in options.keys() - valid:
            raise InputError(f"unknown option {name!r}; {suggestion(name, valid)}")
        settings, faults = ({n: options[n] for n in names if n in options} for names in known)
        channel = Channel(
            profile, ChannelSettings(str(condition), **settings), seed, Impairments(**faults)
        )
        self._stream = ArrayStream(channel, snr_db)
        users, antennas = channel.layout.users, channel.layout.antennas
        gr.hier_block2.__init__(
            self,
            "skywave_channel",
            gr.io_signature(1, 1, gr.sizeof_gr_complex * users),
            gr.io_signature(1, 1, gr.sizeof_gr_complex * antennas),
        )
        # Two blocks, because one would end with its input and lose the tail.
        self._inlet = _Inlet(users)
        self._outlet = _Outlet(self._stream, self._inlet)
        self._outlet.set_min_output_buffer(0, 4096)
        self.connect(self, self._inlet)
        self.connect(self._outlet, self)

    def set_snr_db(self, snr_db: float) -> None:
        self._stream.set_snr(snr_db)


@guarded
class _Inlet(gr.sync_block):
    def __init__(self, users: int) -> None:
        gr.sync_block.__init__(self, "skywave_inlet", [(np.complex64, (users,))], None)
        self.chunks: queue.Queue[np.ndarray] = queue.Queue(maxsize=4)
        self.ended, self.unwanted = threading.Event(), threading.Event()

    def start(self) -> bool:
        self.ended.clear()
        self.unwanted.clear()
        return True

    def work(self, inputs: list[Any], outputs: list[Any]) -> int:
        if self.unwanted.is_set():
            return WORK_DONE
        try:
            self.chunks.put(inputs[0].reshape(len(inputs[0]), -1).copy(), timeout=_WAIT_SECONDS)
        except queue.Full:
            return 0
        return len(inputs[0])

    def stop(self) -> bool:
        self.ended.set()
        return True


@guarded
class _Outlet(gr.sync_block):
    def __init__(self, stream: ArrayStream, inlet: _Inlet) -> None:
        antennas = stream.channel.layout.antennas
        gr.sync_block.__init__(self, "skywave_outlet", None, [(np.complex64, (antennas,))])
        self._stream, self._inlet, self._finished = stream, inlet, False
        self._ready = np.empty((0, antennas), np.complex64)

    def work(self, inputs: list[Any], outputs: list[Any]) -> int:
        while not len(self._ready):
            piece = self._stream.pull()
            if piece is not None:
                self._ready = piece
            elif self._finished:
                return WORK_DONE
            elif not self._feed():
                return 0
        count = min(len(self._ready), len(outputs[0]))
        outputs[0][:count], self._ready = self._ready[:count], self._ready[count:]
        return count

    def _feed(self) -> bool:
        ended = self._inlet.ended.is_set()  # Read first: a last chunk may come in between.
        try:
            self._stream.push(self._inlet.chunks.get(not ended, _WAIT_SECONDS))
        except queue.Empty:
            if ended:
                self._stream.finish()
            self._finished = ended
            return ended
        return True

    def stop(self) -> bool:
        self._inlet.unwanted.set()
        return True
