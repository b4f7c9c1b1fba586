"""Plugs in a detector of your own and sweeps it beside the built-in ones.

Run this file, or: bstr ber --plugin plug_in_detector.py --detector mmse matched
"""

import numpy as np
from gnuradio.bstr import load_profile, phy, sim


def matched_filter(received, channel, noise_variance, prior_mean, prior_variance):
    """Cancels the other users' means and treats what is left of them as noise.

    received is (n, antennas), channel (n, antennas, users), and the priors (n, users).
    Returns each symbol's extrinsic mean and variance, (n, users).
    """
    gram = channel.conj().swapaxes(1, 2) @ channel
    energy = np.einsum("nuu->nu", gram).real + 1e-12  # a silent user's column is zero
    residual = received - np.einsum("nmu,nu->nm", channel, prior_mean)
    mean = prior_mean + np.einsum("nmu,nm->nu", channel.conj(), residual) / energy
    others = np.abs(gram) ** 2 * (1 - np.eye(gram.shape[1]))
    leakage = np.einsum("nuv,nv->nu", others, prior_variance)
    return mean, noise_variance / energy + leakage / energy**2


phy.register_detector("matched", matched_filter)

if __name__ == "__main__":
    sweep = sim.Sweep(load_profile("small"), ["mmse", "matched", "bound"], [12, 16], codewords=200)
    for row in sim.run_sweep(sweep).rows():
        if row["iteration"] == 3:
            print(f"{row['detector']:8} {row['snr_db']:g} dB: codeword error rate {row['cer']:.3f}")
