"""Stations on their own clocks, through a plain channel written apart from the simulator."""

from dataclasses import dataclass

import numpy as np
from gnuradio.bstr.phy.receiver import FrameSynchroniser, Receiver
from gnuradio.bstr.phy.transmitter import Transmitter
from gnuradio.bstr.phy.waveform.packets import random_packets
from scipy.signal import resample


@dataclass
class Sender:
    start: float  # seconds
    offset_hz: float
    paths: list  # of cosine, delay in ms, power in dB, Doppler shift in Hz
    ppm: float = 0
    drift: float = 0  # Hz/s
    frames: tuple = (0, 1, 2)


class Air:
    def __init__(self, profile, senders, snr_db=26, seed=0):
        self.profile = profile = profile.replace(users=max(len(senders), 2))
        transmitter, rng = Transmitter(profile), np.random.default_rng(seed)
        layout = self.layout = transmitter.layout
        count = 1 + max(max(sender.frames) for sender in senders)
        packets = [random_packets(layout, rng, index) for index in range(count)]
        frames = np.array([transmitter.samples(some) for some in packets])
        self.sent = {
            (user, sequence): payload
            for index, some in enumerate(packets)
            for user, sequence, payload in zip(some.user, some.sequence, some.payloads())
            if user < len(senders) and index in senders[user].frames
        }
        rate = layout.sample_rate
        latest = max(sender.start for sender in senders) + 0.03
        length = (count * layout.frame_length + int(latest * rate)) // 1024 * 1024 + 1024
        t, f = np.arange(length) / rate, np.fft.fftfreq(length, 1 / rate)
        place = (np.arange(layout.antennas) - (layout.antennas - 1) / 2) * layout.antenna_delay
        if profile.array.positions_m:  # these lie along the line
            place = np.array(profile.array.positions_m)[:, 0] / 299_792_458
        heard = np.zeros((layout.antennas, length), complex)
        for user, sender in enumerate(senders):
            keyed = np.isin(np.arange(count), sender.frames)[:, None]
            fine = resample((frames[:, :, user] * keyed).ravel(), 16 * frames[..., 0].size)
            at = 16 * rate * (t - sender.start) * (1 + 1e-6 * sender.ppm)
            own = np.interp(at, np.arange(len(fine)), fine, 0, 0)
            for cosine, delay, power, shift in sender.paths:
                turns = (sender.offset_hz + shift + sender.drift * t / 2) * t + rng.random()
                wave = np.fft.fft(own * np.exp(2j * np.pi * turns)) * 10 ** (power / 20)
                late = 1e-3 * delay * f + np.outer(place * cosine, layout.carrier_hz + f)
                heard += wave * np.exp(-2j * np.pi * late)
        deviation = np.sqrt(10 ** (-snr_db / 10) * layout.fft_size / layout.subcarriers / 2)
        noise = rng.normal(0, deviation, (length, layout.antennas, 2)) @ [1, 1j]
        self.samples = (np.fft.ifft(heard).T / layout.antennas**0.5 + noise).astype(np.complex64)

    def receive(self, *pieces, calibration=None, **settings):
        """The results. Pieces are samples, or the length of a gap."""
        profile = self.profile.replace(**settings)
        sync, receiver, captures = FrameSynchroniser(profile, 0, calibration), Receiver(profile), []
        for piece in pieces or [self.samples]:
            captures += sync.gap(piece) if np.ndim(piece) == 0 else sync.push(piece)
        captures += sync.finish()
        self.problems = sync.problems()
        return [result for capture in captures for result in receiver.process(capture)]

    def delivered(self, results):
        """Their share, having checked that no packet is false or comes twice."""
        got = [
            ((user, sequence), payload)
            for some in (result.packets for result in results)
            for user, sequence, payload in zip(some.user, some.sequence, some.payloads())
        ]
        assert len(dict(got)) == len(got) and all(self.sent[key] == data for key, data in got)
        return len(got) / len(self.sent)


def column(results, name, user):
    """A user's value in each report in which it was heard."""
    reports = (result.report for result in results)
    return np.array([getattr(report, name)[user] for report in reports if report.active[user]])
