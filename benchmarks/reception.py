"""What the scripts that receive simulated samples share."""

import time
from dataclasses import dataclass, field

import numpy as np
from gnuradio.bstr import sim
from gnuradio.bstr.phy.antennas.calibration import Calibration
from gnuradio.bstr.phy.profile import Profile
from gnuradio.bstr.phy.receiver import FrameSynchroniser, Receiver
from gnuradio.bstr.phy.transmitter import Transmitter
from gnuradio.bstr.phy.waveform.packets import random_packets


@dataclass
class Tally:
    sent: int = 0
    delivered: int = 0
    seconds: list[float] = field(default_factory=list)  # of CPU, for each frame after a first
    findings: set[str] = field(default_factory=set)

    @property
    def share(self) -> str:
        return f"{100 * self.delivered / self.sent:.1f} %"


class Recording:
    """One draw of the channel and the array. ``options`` are those of ``sim.scenario``."""

    def __init__(self, profile: Profile, snr_db: float, seed: int, frames: int, **options) -> None:
        settings, impairments = sim.scenario(lead_in_s=0.01, array_seed=seed, **options)
        channel, transmitter = (
            sim.Channel(profile, settings, seed, impairments),
            Transmitter(profile),
        )
        rng = np.random.default_rng(seed)
        packets = [random_packets(channel.layout, rng, index) for index in range(frames)]
        self._sent = set()
        for index, some in enumerate(packets):
            self._sent |= set(some.take(channel.active(index)[some.user]).payloads())
        stream = sim.ArrayStream(channel, snr_db).run(map(transmitter.samples, packets))
        self._pieces = np.array_split(np.concatenate(list(stream)), frames)

    def receive(self, profile: Profile, tally: Tally, file: Calibration | None = None) -> Tally:
        synchroniser, receiver = FrameSynchroniser(profile, 0, file), Receiver(profile)
        results, began = [], time.process_time()
        for piece in [*self._pieces, None]:
            for capture in synchroniser.finish() if piece is None else synchroniser.push(piece):
                first, now = not results, receiver.process(capture.with_calibration(file))
                results += now
                tally.seconds += [] if first else [time.process_time() - began]
                began = time.process_time()
        results += receiver.finish()
        payloads = {payload for result in results for payload in result.packets.payloads()}
        tally.sent += len(self._sent)
        tally.delivered += len(payloads & self._sent)
        tally.findings.update(name for result in results for name in result.report.findings)
        return tally
