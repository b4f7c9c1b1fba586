"""What float32, int8 LLRs and min-sum cost against float64 and sum-product, on the same draws."""

import numpy as np
import sweeping
from gnuradio.bstr.phy import load_profile
from gnuradio.bstr.phy.codes import make_code
from gnuradio.bstr.phy.detection.group_detector import detect_in_numpy
from gnuradio.bstr.phy.detection.plans import make_plan
from gnuradio.bstr.phy.receiver import Receiver
from gnuradio.bstr.phy.transmitter import Transmitter
from gnuradio.bstr.phy.values import ChannelState, Spectrum
from gnuradio.bstr.phy.waveform import qam
from gnuradio.bstr.phy.waveform.packets import random_packets
from gnuradio.bstr.phy.waveform.sequences import rotations
from gnuradio.bstr.sim import Channel, ChannelSettings, FrameSpectrum

SNR_DB, OFFSETS_DB = 17.0, (0.0, 0.1, 0.2, 0.3)


def reference_errors(profile, state: ChannelState) -> int:
    """The loop again in NumPy, with the groups and path matrices that the receiver chose."""
    layout, basis, code = state.header.layout, state.beams.basis, make_code(profile.code)
    data, spectrum = layout.numerology.data_symbols, state.beams.spectrum.unwindowed
    known_channel = profile, basis, state.channel.at_symbols(data), state.noise, layout.subcarriers
    users, count, rows = layout.users, layout.codewords, layout.codeword_symbols
    place = np.arange(layout.antennas) - (layout.antennas - 1) / 2
    turn = 2j * np.pi / basis.grid * np.outer(place, basis.first + np.arange(basis.count))
    beams = spectrum[data] @ (basis.taps[:, None] * np.exp(turn) / layout.antennas**0.5)
    # (users, elements, bits): where each bit of each symbol lies among the LLRs.
    word = (np.arange(count) - rotations(layout)[..., None]) % count
    word += count * np.arange(users)[:, None, None]
    bit = np.arange(rows)[:, None, None] + rows * np.arange(layout.bits_per_symbol)
    index = (bit * users * count + word[..., None]).reshape(users, rows * count, -1)
    prior, llr = np.zeros((2, layout.code_length, users * count), np.float32)
    pending, (known, seen) = np.ones(users * count, bool), np.zeros((2, users, 3, layout.elements))
    for iteration in range(profile.receiver.iterations):
        for user in range(users):
            mean, variance = qam.soft_map(prior.ravel()[index[user]].astype(float))
            known[user] = mean.real, mean.imag, variance
        wanted = pending.reshape(users, count).any(axis=1)
        if iteration < 2:
            plan = make_plan(*known_channel, retry=wanted if iteration else None)
        for group in plan.groups:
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
    return int(pending.sum())


def main() -> None:
    arguments = sweeping.parser(__doc__, "medium", 20).parse_args()
    profile = load_profile(arguments.profile)
    transmitter, ours, reference = Transmitter(profile), np.zeros(len(OFFSETS_DB), int), 0
    for draw in range(arguments.draws):
        packets = random_packets(transmitter.layout, np.random.default_rng(draw), 0)
        heard = FrameSpectrum(Channel(profile, ChannelSettings(), draw), transmitter.grid(packets))
        for place, snr_db in enumerate(SNR_DB + np.array(OFFSETS_DB)):
            receiver = Receiver(profile)
            beams = receiver.beams(Spectrum.of(profile, heard.at(snr_db)))
            state = ChannelState.known(beams, heard.true_channel(), 10 ** (-snr_db / 10))
            ours[place] += len(packets) - len(receiver.process(state)[0].packets)
            reference += 0 if place else reference_errors(profile, state)
    counts = ", ".join(f"{count} at {offset:+} dB" for offset, count in zip(OFFSETS_DB, ours))
    text = (
        f"Of {arguments.draws * len(packets)} codewords on `{arguments.profile}` at {SNR_DB:g} dB "
        f"with the true channel, the turbo loop in float64 with sum-product decoding loses "
        f"{reference}. In float32, with int8 LLRs and min-sum, it loses {counts}."
    )
    sweeping.publish(arguments, __file__, "The cost of reduced precision", text)


if __name__ == "__main__":
    main()
