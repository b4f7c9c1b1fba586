"""Runs the detectors on plain arrays, with no flowgraph: one pass, no priors, no code."""

import numpy as np
from gnuradio.bstr import load_profile, phy
from gnuradio.bstr.sim import Channel, FrameSpectrum

profile = load_profile("medium")
snr_db = 20
shape = (41, profile.waveform.subcarriers, profile.waveform.users)
signs = np.random.default_rng(0).choice([-1, 1], (2, *shape))
sent = ((signs[0] + 1j * signs[1]) / np.sqrt(2)).astype(np.complex64)

# Any (symbols, subcarriers, antennas) array and phy.PathChannel will do in place of these.
frame = FrameSpectrum(Channel(profile, seed=1), sent)
received, channel = frame.at(snr_db), frame.true_channel()

for name in ("mmse", "bstr", "wbstr", "bsd"):
    chosen = profile.replace(detector=name)
    mean, variance = phy.detect(chosen, received, channel, noise_variance=10 ** (-snr_db / 10))
    measured, predicted = np.mean(np.abs(mean - sent) ** 2), variance.mean()
    print(f"{name:6} squared error {measured:.4f}, predicted {predicted:.4f}")
