"""Live reception of a recording's frames, over and over at their true rate, in this process.

For rates at which a sender on the same machine would take the receiver's cores.
"""

import resource
import time
from typing import Any

import numpy as np
from gnuradio import gr
from gnuradio.bstr import load_profile
from gnuradio.bstr.blocks._runtime import WORK_DONE, Result
from gnuradio.bstr.phy.waveform.layout import layout_of
from gnuradio.bstr.reception.graph import Graph
from gnuradio.bstr.recordings import open_for_profile
from gnuradio.bstr.recordings.recording import Cursor
from scenes import Scene

_BUFFER_BYTES = 16 << 20


class Loop(gr.sync_block):
    """Unlike a radio it never overflows: if it is held up, that shows as latency."""

    def __init__(self, scene: Scene, first: int, period: int, total: int) -> None:
        self._recording = recording = open_for_profile(load_profile(scene.profile), scene.recording)
        gr.sync_block.__init__(self, "loop", None, [(np.complex64, recording.channels)])
        self.set_min_output_buffer(0, _BUFFER_BYTES // (8 * recording.channels))
        self._first, self._period, self._total, self.began = first, period, total, 0.0

    def work(self, _: Any, outputs: Any) -> int:
        done, rate = self.nitems_written(0), self._recording.sample_rate
        self.began = self.began or time.monotonic()
        count = min(len(outputs[0]), int(rate) // 100, self._total - done)
        if not count:
            return WORK_DONE
        time.sleep(max(self.began + (done + count) / rate - time.monotonic(), 0))
        place = Cursor(
            self._recording, self._first + done % self._period, self._first + self._period
        )
        return len(place.read_into(outputs[0][:count]).samples)


def measure_repeated(scene: Scene, seconds: float) -> list[object]:
    """A row of the table in live.py."""
    profile = load_profile(scene.profile)
    layout = layout_of(profile)
    length, rate, a_frame = layout.frame_length, layout.sample_rate, layout.users * layout.codewords
    first, frames = int(min(scene.drawn["user_first_sample"])), round(seconds * rate / length)
    source = Loop(scene, first, len(scene.sent) // a_frame * length, frames * length)
    sent = {(user, sequence): bytes.fromhex(text) for user, sequence, text in scene.sent}
    delays, right, wrong = [], [], []

    def take(result: Result) -> None:
        some = result.packets
        delays.append(time.monotonic() - source.began - (result.report.start + length) / rate)
        keys = zip(some.user.tolist(), some.sequence.tolist())
        right.append(sum(sent.get(key) == data for key, data in zip(keys, some.payloads())))
        wrong.append(len(some) - right[-1])

    graph, cpu = Graph(profile, [source], take, live=True), time.process_time()
    graph.run()
    if graph.failure:
        raise graph.failure
    print(f"peak memory {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss >> 10} MB")
    return [
        0,
        graph.receiver.dropped_frames,
        f"{sum(right)} of {frames * a_frame}",
        sum(wrong),
        "{:.2f}, {:.2f}".format(*np.percentile(delays, [50, 100])),
        f"{(time.process_time() - cpu) / seconds:.2f}",
    ]
