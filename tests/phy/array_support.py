"""Sends frames through an imperfect array to the receiver."""

import functools

import numpy as np
from frame_support import Followed
from gnuradio.bstr.phy import load_profile
from gnuradio.bstr.phy.receiver import Receiver
from gnuradio.bstr.phy.sync.synchroniser import FrameSynchroniser
from gnuradio.bstr.phy.transmitter import Transmitter
from gnuradio.bstr.phy.waveform.packets import random_packets
from gnuradio.bstr.sim import ArrayStream, Channel, ChannelSettings, Impairments

UNEVEN = {"random_phases": True, "gain_error_db": 2}


class Link:
    """A recording of users, with the truth about it. Options are the simulator's impairments."""

    def __init__(self, profile, snr_db=26, seed=1, frames=1, settings=(), **impairments):
        self.profile = load_profile(profile)
        transmitter, rng = Transmitter(self.profile), np.random.default_rng(seed)
        self.layout = transmitter.layout
        packets = [random_packets(self.layout, rng, index) for index in range(frames)]
        self.words = [transmitter.words(sent) for sent in packets]
        settings = ChannelSettings(lead_in_s=0.01, **dict(settings))
        faults = Impairments(array_seed=seed, **impairments)
        self.channel = Channel(self.profile, settings, seed, faults)
        stream = ArrayStream(self.channel, snr_db)
        self.faults = stream.faults
        self.samples = np.concatenate(list(stream.run(map(transmitter.samples, packets))))

    def receive(self, samples=None, calibration=None, **settings):
        """The frames, decoded."""
        profile = self.profile.replace(**settings)
        synchroniser, receiver = FrameSynchroniser(profile), Receiver(profile)
        frames = synchroniser.push(self.samples if samples is None else samples)
        frames += synchroniser.finish()
        assert len(frames) == len(self.words)
        return [Followed(receiver, frame.with_calibration(calibration)) for frame in frames]

    def lost(self, frames):
        """Codewords that did not arrive as they were sent."""
        wrong = (
            np.any(f.result.information != sent, axis=1) for f, sent in zip(frames, self.words)
        )
        return int(sum(np.count_nonzero(words) for words in wrong))

    def from_frame(self, index):
        """(samples, 1): whether each sample is in this frame or a later one."""
        start = self.channel.lead_in + index * self.layout.frame_length
        return np.arange(len(self.samples))[:, None] >= start


link = functools.lru_cache(maxsize=4)(Link)


def gain_error(calibration, truth, slope=False):
    """The RMS error of the live gains, less a common factor and, if asked, a phase slope."""
    live = np.flatnonzero(calibration.gain)
    ratio = calibration.gain[live] / truth[live]
    if slope:
        turns = np.linspace(0, 1, 20_000)[:, None]
        candidates = ratio * np.exp(2j * np.pi * turns * live)
        ratio = candidates[np.abs(candidates.sum(axis=1)).argmax()]
    return float(np.std(ratio / ratio.mean()))
