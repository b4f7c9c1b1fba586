"""The simulated skywave channel, between the users' stream and the antennas'."""

import dataclasses
import queue
import threading
import time
import weakref
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import gr

from .._flowgraph_paths import beside_flowgraph
from ..phy.profile import Profile
from ..phy.profile_file import load_profile
from ..sim.channel import settings
from ..sim.channel.channel import Channel
from ..sim.channel.conditions import CONDITIONS
from ..sim.channel.time_domain import ArrayStream
from ._runtime import WORK_DONE, guarded

_WAIT_SECONDS = 0.05


class skywave_channel(gr.hier_block2):
    """Vector stream of all users in, at unit power each; vector stream of all antennas out.

    The output starts with noise and, when the input ends, runs on until the last echo has arrived.
    ``options`` are any other fields of ``sim.ChannelSettings`` and ``sim.Impairments``. Those
    left at their defaults take the values of the ``scenario``.
    """

    def __init__(
        self,
        profile: str | Path | Profile,
        snr_db: float = 28.0,
        condition: str | Path = "summer",
        seed: int = 0,
        *,
        scenario: str = "ideal",
        **options: Any,
    ) -> None:
        profile = load_profile(profile)
        if condition and condition not in CONDITIONS:
            condition = beside_flowgraph(condition)
        if options.get("audio"):
            options["audio"] = beside_flowgraph(options["audio"])
        asked = settings.scenario(condition=str(condition), **options)
        changed = {f.name: getattr(part, f.name) for part in asked for f in part.changed()}
        self._settings, self._impairments = settings.scenario(scenario, **changed)
        self._profile, self._seed, self._snr_db = profile, seed, snr_db
        stream = self._new_stream()
        channel = stream.channel
        users, antennas = channel.layout.users, channel.layout.antennas
        gr.hier_block2.__init__(
            self,
            "skywave_channel",
            gr.io_signature(1, 1, gr.sizeof_gr_complex * users),
            gr.io_signature(1, 1, gr.sizeof_gr_complex * antennas),
        )
        # Two blocks, because one would end with its input and lose the tail.
        self._inlet = _Inlet(users)
        self._outlet = _Outlet(stream, self._inlet, weakref.WeakMethod(self._new_stream))
        self._outlet.set_min_output_buffer(0, 4096)
        self.connect(self, self._inlet)
        self.connect(self._outlet, self)

    def set_snr_db(self, snr_db: float) -> None:
        self._outlet.stream.set_snr(snr_db)
        self._snr_db = snr_db

    def set_doppler_hz(self, doppler_hz: float | None) -> None:
        """The Doppler spread, with no jump in any path's gain. None is the condition's."""
        self._outlet.stream.set_doppler(doppler_hz)
        self._settings = dataclasses.replace(self._settings, doppler_hz=doppler_hz)

    def _new_stream(self) -> ArrayStream:
        channel = Channel(self._profile, self._settings, self._seed, self._impairments)
        return ArrayStream(channel, self._snr_db)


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
    """A pause for lock() keeps the recording going. Input after its end begins it again."""

    def __init__(self, stream: ArrayStream, inlet: _Inlet, renew: weakref.WeakMethod[Any]) -> None:
        antennas = stream.channel.layout.antennas
        gr.sync_block.__init__(self, "skywave_outlet", None, [(np.complex64, (antennas,))])
        self.stream, self._inlet, self._renew = stream, inlet, renew
        self._finished = self._input_stopped = False
        self._ready = np.empty((0, antennas), np.complex64)

    def start(self) -> bool:
        self._input_stopped = False
        return True

    def work(self, inputs: list[Any], outputs: list[Any]) -> int:
        while not len(self._ready):
            piece = self.stream.pull()
            if piece is not None:
                self._ready = piece
            elif self._finished:
                renew = self._renew()
                if not renew or (self._inlet.ended.is_set() and self._inlet.chunks.empty()):
                    return WORK_DONE
                self.stream, self._finished = renew(), False
            elif not self._feed():
                return 0
        count = min(len(self._ready), len(outputs[0]))
        outputs[0][:count], self._ready = self._ready[:count], self._ready[count:]
        return count

    def _feed(self) -> bool:
        ended = self._inlet.ended.is_set()  # Read first: a last chunk may come in between.
        try:
            self.stream.push(self._inlet.chunks.get(not ended, _WAIT_SECONDS))
        except queue.Empty:
            if self._input_stopped:
                self.stream.finish()
                self._finished = True
            elif ended:  # If that was lock(), the scheduler will not call again.
                time.sleep(_WAIT_SECONDS)
                self._input_stopped = True
            return self._finished
        return True

    def stop(self) -> bool:
        self._inlet.unwanted.set()
        return True
