"""What float32, int8 LLRs and min-sum cost against float64 and sum-product, on the same draws.

python tests/phy/measure_precision.py PROFILE DRAWS SNR
"""

import sys

import numpy as np
from gnuradio.bstr.phy import load_profile
from gnuradio.bstr.phy.codes import make_code
from gnuradio.bstr.phy.detection.group_detector import detect_in_numpy
from gnuradio.bstr.phy.frame import Frame
from gnuradio.bstr.phy.receiver import Receiver
from gnuradio.bstr.phy.transmitter import Transmitter
from gnuradio.bstr.phy.waveform import qam
from gnuradio.bstr.phy.waveform.layout import DATA_SYMBOLS
from gnuradio.bstr.phy.waveform.packets import random_packets
from gnuradio.bstr.phy.waveform.sequences import rotations
from gnuradio.bstr.sim import Channel, ChannelSettings, FrameSpectrum


def reference_errors(frame, spectrum):
    """The loop again in NumPy, with the groups and path matrices that the receiver chose."""
    layout, basis, code = frame.layout, frame.basis, make_code(frame.profile.code)
    users, count, rows = layout.users, layout.codewords, layout.codeword_symbols
    place = np.arange(layout.antennas) - (layout.antennas - 1) / 2
    turn = 2j * np.pi / basis.grid * np.outer(place, basis.first + np.arange(basis.count))
    beams = spectrum[DATA_SYMBOLS] @ (basis.taps[:, None] * np.exp(turn) / layout.antennas**0.5)
    # (users, elements, bits): where each bit of each symbol lies among the LLRs.
    word = (np.arange(count) - rotations(layout)[..., None]) % count
    word += count * np.arange(users)[:, None, None]
    bit = np.arange(rows)[:, None, None] + rows * np.arange(layout.bits_per_symbol)
    index = (bit * users * count + word[..., None]).reshape(users, rows * count, -1)
    prior, llr = np.zeros((2, layout.code_length, users * count), np.float32)
    pending, (known, seen) = np.ones(users * count, bool), np.zeros((2, users, 3, layout.elements))
    for _ in range(frame.profile.receiver.iterations):
        for user in range(users):
            mean, variance = qam.soft_map(prior.ravel()[index[user]].astype(float))
            known[user] = mean.real, mean.imag, variance
        wanted = pending.reshape(users, count).any(axis=1)
        for group in frame.plan.groups:
            if wanted[group.own].any():
                detect_in_numpy(group, beams, None, known, seen)
        for user in np.flatnonzero(wanted):
            real, imaginary, variance = seen[user]
            given = prior.ravel()[index[user]].astype(float)
            llr.ravel()[index[user]] = qam.soft_demap(real + 1j * imaginary, variance, given)
        words = np.flatnonzero(pending).astype(np.int32)
        options = {"extrinsic": prior, "saturate_converged": True}
        pending[words] = ~code.decode(llr, words, 20, "sum-product", **options)[1]
        if not pending.any():
            break
    return pending.sum()


def main(name, draws, snr_db):
    profile, offsets = load_profile(name), np.array([0.3, 0.2, 0.1, 0.05, -0.1, 0])
    transmitter, ours, reference = Transmitter(profile), np.zeros(len(offsets), int), 0
    for draw in range(draws):
        packets = random_packets(transmitter.layout, np.random.default_rng(draw), 0)
        heard = FrameSpectrum(Channel(profile, ChannelSettings(), draw), transmitter.grid(packets))
        for place, snr in enumerate(snr_db + offsets):
            spectrum = heard.at(snr)
            frame = Frame.from_spectrum(profile, spectrum)
            frame.use_true_channel(heard.true_channel(), 10 ** (-snr / 10))
            Receiver(profile).process(frame)
            ours[place] += np.sum(~frame.delivered)
        reference += reference_errors(frame, spectrum)
    print(f"reference: {reference} errors in {draws * len(frame.delivered)} at {snr_db} dB")
    print("ours:", ", ".join(f"{n} at {at:+} dB" for at, n in sorted(zip(offsets, ours))))


if __name__ == "__main__":
    main(sys.argv[1], int(sys.argv[2]), float(sys.argv[3]))
