"""Measures the table in docs/calibration.md: what an imperfect array costs, in dB.

    python tests/phy/measure_array_cost.py PROFILE DRAWS SNR...

Every case has the same channels, payloads and noise. Each draw is a new array and a new receiver,
and only its first frame counts, so nothing is learnt from earlier frames.
"""

import sys

import numpy as np
from gnuradio.bstr.phy import load_profile
from gnuradio.bstr.phy.antennas.calibration_source import measure_source
from gnuradio.bstr.phy.receiver import Receiver
from gnuradio.bstr.phy.sync.synchroniser import FrameSynchroniser
from gnuradio.bstr.phy.transmitter import Transmitter
from gnuradio.bstr.phy.waveform.packets import random_packets
from gnuradio.bstr.sim import ArrayStream, Channel, ChannelSettings, Impairments
from gnuradio.bstr.sim.channel.array_faults import ArrayFaults
from gnuradio.bstr.sim.channel.reference import Reference
from gnuradio.bstr.sim.channel.settings import complex_normal
from gnuradio.bstr.sim.sweeps import statistics


def lost(profile, samples, words, calibration=None):
    synchroniser = FrameSynchroniser(profile)
    frames = synchroniser.push(samples) or synchroniser.finish()
    if not frames:
        return len(words)
    frames[0].calibration = calibration
    Receiver(profile).process(frames[0])
    return np.count_nonzero(np.any(frames[0].information != words, axis=1))


def draw(profile, seed, snrs):
    """Each case's codeword errors at each SNR."""
    transmitter, rng = Transmitter(profile), np.random.default_rng(seed)
    layout = transmitter.layout
    packets = random_packets(layout, rng, 0)
    channel = Channel(profile, ChannelSettings(lead_in_s=0.008), seed)
    signal = np.concatenate(list(ArrayStream(channel, None).run([transmitter.samples(packets)])))
    noise = complex_normal(rng, *signal.shape)
    uneven = Impairments(array_seed=seed, random_phases=True, gain_error_db=2)
    holed = Impairments(array_seed=seed, dead_antennas=int(np.ceil(0.05 * layout.antennas)))
    reference = np.concatenate(list(Reference(profile, 0.5, 28, seed=seed, impairments=uneven)))
    measured = measure_source(layout, [reference]).calibration
    cases = {
        "clean": (Impairments(), None),
        "from a reference": (uneven, measured),
        "from pilots alone": (uneven, None),
        "5 % dead": (holed, None),
    }
    errors, words = {name: [] for name in cases}, transmitter.words(packets)
    for snr in snrs:
        power = 10 ** (-snr / 10) * layout.fft_size / layout.subcarriers
        for name, (impairments, calibration) in cases.items():
            faults, scaled = (
                ArrayFaults(layout.antennas, impairments),
                noise * np.float32(power**0.5),
            )
            samples = faults.record(signal.copy(), scaled, layout.users / layout.antennas, power)
            errors[name].append(lost(profile, samples, words, calibration))
    return errors, len(words)


def main(name, draws, *snrs):
    profile, draws, snrs = load_profile(name), int(draws), [float(snr) for snr in snrs]
    results = []
    for seed in range(draws):
        results.append(draw(profile, seed, snrs))
        print(seed, results[-1][0], file=sys.stderr, flush=True)
    sizes, clean = [np.full(draws, results[0][1])] * len(snrs), None
    for case in results[0][0]:
        errors = np.transpose([counts[case] for counts, _ in results])
        crossing = statistics.crossings(snrs, errors, sizes, draws, statistics.TARGET)
        clean = crossing if clean is None else clean
        at = statistics.decibels(statistics.estimate(crossing, draws))
        cost = statistics.decibels(statistics.estimate(crossing - clean, draws), "+")
        print(f"{case}: {at}, cost {cost}; errors {errors.sum(axis=1)} of {sizes[0].sum()}")


if __name__ == "__main__":
    main(*sys.argv[1:])
