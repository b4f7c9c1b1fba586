"""Recordings and interferers for the tests of a real band."""

import numpy as np
from gnuradio.bstr.phy.receiver import Receiver
from gnuradio.bstr.phy.sync.synchroniser import FrameSynchroniser
from gnuradio.bstr.phy.transmitter import Transmitter
from gnuradio.bstr.phy.waveform.packets import random_packets
from gnuradio.bstr.sim import ArrayStream, Channel, ChannelSettings, Impairments


class Scene:
    """A simulated recording, with what was sent. ``edit`` may change the users' samples."""

    def __init__(self, profile, snr_db, seed, frames=1, settings=None, edit=None, **impairments):
        transmitter, rng = Transmitter(profile), np.random.default_rng(seed)
        self.profile, self.layout, self.count = profile, transmitter.layout, frames
        settings = ChannelSettings(**{"lead_in_s": 0.05, **(settings or {})})
        self.channel = Channel(profile, settings, seed, Impairments(**impairments))
        packets = [random_packets(self.layout, rng, index) for index in range(frames)]
        self.sent = {payload for some in packets for payload in some.payloads()}
        users = np.concatenate([transmitter.samples(some) for some in packets])
        if edit:
            edit(users)
        self.stream = ArrayStream(self.channel, snr_db)
        self.samples = np.concatenate(list(self.stream.run([users])))
        self.times = np.arange(len(self.samples)) / self.layout.sample_rate

    def frames(self, samples=None):
        synchroniser = FrameSynchroniser(self.profile)
        samples = self.samples if samples is None else samples
        while len(samples):
            count = synchroniser.wanted()
            yield from synchroniser.push(samples[:count])
            samples = samples[count:]
        yield from synchroniser.finish()

    def receive(self, samples=None):
        """Each frame's report, having checked that no packet is false."""
        receiver, reports = Receiver(self.profile), []
        for frame in self.frames(samples):
            (result,) = receiver.process(frame)
            assert set(result.packets.payloads()) <= self.sent
            reports.append(result.report)
        return reports

    @property
    def packets(self):
        active = sum(int(self.channel.active(index).sum()) for index in range(self.count))
        return active * self.layout.codewords

    def share(self, reports):
        return sum(int(report.decoded.sum()) for report in reports) / self.packets


def normal(rng, *shape):
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


def fading(rng, times, count):
    """(times, count) independent gains of unit power and about 0.5 Hz of Doppler spread."""
    tones = np.exp(2j * np.pi * np.outer(times, 0.25 * rng.standard_normal(12)))
    return tones @ normal(rng, 12, count) / np.sqrt(12)
