"""What finding a faint station's frame costs, and whether stations are ever invented."""

import argparse

import numpy as np
import page
import sweeping
from gnuradio.bstr import load_profile, sim
from gnuradio.bstr.phy.profile import Profile
from gnuradio.bstr.phy.receiver import FrameSynchroniser, Receiver
from gnuradio.bstr.phy.transmitter import Transmitter
from gnuradio.bstr.phy.values import Capture
from gnuradio.bstr.phy.waveform.packets import random_packets

SNR_DB = (-3, -1, 1, 3)
INTERFERENCE = {"carriers": 3, "voices": 2, "noise_sources": 1, "crash_rate_hz": 5}


def found_and_told(profile: Profile, seed: int) -> np.ndarray:
    """(2, SNRs): the share of one frame's packets that is delivered."""
    settings, impairments = sim.scenario(offset_hz=0, user_offset_hz=100, placement="random")
    channel, transmitter = sim.Channel(profile, settings, seed, impairments), Transmitter(profile)
    layout, stream = channel.layout, sim.ArrayStream(channel, 0)
    packets = random_packets(layout, np.random.default_rng(seed), 0)
    arrivals = list(stream.arrivals([transmitter.samples(packets)]))
    middle = (channel.delay.min() + channel.delay.max()) / 2 * layout.sample_rate
    start = round(channel.lead_in + middle - layout.prefix / 2)
    truth = {"start": start, "offset_hz": float(channel.user_offset_hz[0])}
    shares = np.zeros((2, len(SNR_DB)))
    for column, snr_db in enumerate(SNR_DB):
        stream.set_snr(snr_db)
        samples = np.concatenate(
            [stream.recorded(heard.copy(), noise) for heard, noise in arrivals]
        )
        synchroniser = FrameSynchroniser(profile)
        found = synchroniser.push(samples) + synchroniser.finish()
        for row, captures in enumerate([found, [Capture.from_data(profile, samples, truth)]]):
            receiver = Receiver(profile)
            results = [result for capture in captures for result in receiver.process(capture)]
            shares[row, column] = sum(len(result.packets) for result in results) / len(packets)
    return shares


def invented(profile: Profile, seconds: float, **options: float) -> int:
    """Frames of any user that are reported, in a new draw of the band every minute."""
    count = 0
    for seed in range(round(seconds / 60)):
        channel = sim.Channel(profile, seed=seed, impairments=sim.Impairments(**options))
        silence = np.zeros((channel.layout.sample_rate, channel.layout.users), np.complex64)
        synchroniser, receiver = FrameSynchroniser(profile), Receiver(profile)
        for piece in sim.ArrayStream(channel, 20).run([silence] * 60):
            for capture in synchroniser.push(piece):
                count += sum(int(r.report.active.sum()) for r in receiver.process(capture))
    return count


def main() -> None:
    parser: argparse.ArgumentParser = sweeping.parser(__doc__, "small", 20)
    parser.add_argument("--seconds", type=float, default=3600, help="with nobody sending (3600)")
    arguments = parser.parse_args()
    profile, rows = load_profile(arguments.profile), []
    for antennas in (8, 64, 256):
        alone = profile.replace(antennas=antennas, users=1, qam=4, information=264)
        found, told = np.mean([found_and_told(alone, seed) for seed in range(arguments.draws)], 0)
        rows.append([antennas, *(f"{100 * a:.0f} ({100 * b:.0f})" for a, b in zip(found, told))])
    counts = [invented(profile, arguments.seconds, **band) for band in ({}, INTERFERENCE)]
    text = (
        f"One user sends one frame of `{arguments.profile}`'s size in 4-QAM at rate 1/8, up to "
        f"100 Hz off, on {arguments.draws} summer channels. Per cent delivered, and in brackets "
        "the same when the receiver is told the start and the offset:\n\n"
        f"{page.table(['Antennas', *(f'{snr_db} dB' for snr_db in SNR_DB)], rows)}\n\n"
        f"With nobody sending, `{arguments.profile}` reported {counts[0]} frames of a station in "
        f"{arguments.seconds:.0f} s of noise, and {counts[1]} in as long a time with 3 carriers, "
        "2 voices, a noise source and 5 crashes a second."
    )
    sweeping.publish(arguments, __file__, "Finding a faint station", text)


if __name__ == "__main__":
    main()
