"""Waveform 2 on `ssb`: the share of packets delivered in fixed cases, and each mode's threshold."""

import argparse
import functools
import math
import os
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import numpy as np
import page
from gnuradio.bstr import load_profile, sim
from gnuradio.bstr.payloads import Payloads
from gnuradio.bstr.phy.profile import Profile
from gnuradio.bstr.phy.receiver import FrameSynchroniser, Receiver
from gnuradio.bstr.phy.transmitter import Transmitter
from gnuradio.bstr.phy.values import Result
from gnuradio.bstr.phy.waveform.layout import layout_of
from gnuradio.bstr.phy.waveform.packets import Packets

SSB = load_profile("ssb")
FRAMES, WANTED = 4, 0.9
UNRELATED = {
    "user_start_s": 2.0,
    "offset_hz": 0.0,
    "user_offset_hz": 100.0,
    "user_clock_ppm": 100.0,
}


@dataclass(frozen=True)
class Case:
    modes: tuple[int, ...]  # of the users who send
    snr_db: float
    echo_ms: float = 2
    doppler_hz: float = 1
    numerology: str = "standard"
    radios: bool = False  # an SSB filter, and an amplifier that saturates 5 dB above the mean

    @property
    def profile(self) -> Profile:
        return SSB.replace(numerology=self.numerology)


CASES = (
    Case((0,), -4),
    Case((2,), 1.5),
    Case((4,), 5.5),
    Case((0, 2, 4, 6), 20, radios=True),
    *(
        Case((5, 5, 5), 20, echo_ms, doppler_hz, "disturbed")
        for echo_ms, doppler_hz in ((7, 1), (6, 10), (3, 10), (7, 30))
    ),
    Case((0, 0, 0), 20, 7, 30, "disturbed"),
)


def named(packets: Packets) -> list[tuple[int, int, bytes]]:
    return list(zip(packets.user.tolist(), packets.sequence.tolist(), packets.payloads()))


def received(profile: Profile, samples: np.ndarray) -> Iterator[Result]:
    synchroniser, receiver = FrameSynchroniser(profile), Receiver(profile)
    while len(samples):
        piece, samples = np.split(samples, [synchroniser.wanted()])
        for capture in synchroniser.push(piece):
            yield from receiver.process(capture)
    for capture in synchroniser.finish():
        yield from receiver.process(capture)
    yield from receiver.finish()


def draw(case: Case, seed: int) -> tuple[int, int, int]:
    """Packets sent, delivered and false."""
    profile, senders = case.profile, len(case.modes)
    layout = layout_of(profile)
    settings, impairments = sim.scenario(
        condition="two-path",
        echo_ms=case.echo_ms,
        doppler_hz=case.doppler_hz,
        snr_bandwidth_hz=3000,
        silent_users=tuple(range(senders, layout.users)),
        audio_filter=case.radios,
        amplifier_backoff_db=5.0 if case.radios else None,
        **UNRELATED,
    )
    modes = np.resize(case.modes, layout.users)
    frames = list(Payloads(layout, FRAMES * layout.numerology.frame_seconds, seed, (), modes))
    sent = {name for frame in frames for name in named(frame) if name[0] < senders}
    stream = sim.ArrayStream(sim.Channel(profile, settings, seed, impairments), case.snr_db)
    samples = np.concatenate(list(stream.run(map(Transmitter(profile).samples, frames))))
    heard = [name for result in received(profile, samples) for name in named(result.packets)]
    delivered = len(sent.intersection(heard))
    return len(sent), delivered, len(heard) - delivered


def threshold_db(mode: int, share: Callable[[Case], float]) -> float:
    """Walks in steps of 2 dB from the nominal SNR, and interpolates the logarithm of the loss."""

    @functools.cache
    def loss(snr_db: int) -> float:
        return math.log(max(1 - share(Case((mode,), snr_db)), 0.005))

    low, wanted = round(layout_of(SSB).modes[mode].needed_snr_db) - 3, math.log(1 - WANTED)
    while loss(low) <= wanted:
        low -= 2
    while loss(low + 2) > wanted:
        if (low := low + 2) > 40:
            return math.inf
    return low + 2 * (loss(low) - wanted) / (loss(low) - loss(low + 2))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--draws", type=int, default=30, help="of the channel, a point (30)")
    parser.add_argument("--jobs", type=int, help="local processes (one for each core)")
    parser.add_argument("--print-only", action="store_true", help="leave the page as it is")
    given, totals = parser.parse_args(), np.zeros(3, int)
    with ProcessPoolExecutor(given.jobs) as pool:

        def share(case: Case) -> float:
            counts = np.sum(list(pool.map(functools.partial(draw, case), range(given.draws))), 0)
            totals[:] += counts
            return float(counts[1] / counts[0])

        cases = [(*describe(case), f"{100 * share(case):.1f} %") for case in CASES]
        modes = layout_of(SSB).modes
        thresholds = [f"{threshold_db(mode.number, share):.1f}" for mode in modes]
    text = (
        f"The whole receiver on `ssb`, simulated: {given.draws} draws of {FRAMES} frames a point, "
        "first frames included. Two equal paths; any start, 100 Hz and 100 ppm. SNR is a user's "
        "mean power in 3 kHz, summed over the array. Radios are a 200 to 2900 Hz filter and an "
        f"amplifier that saturates 5 dB above the mean. False packets: {totals[2]}.\n\n"
        + page.table(("Each user's bit/s", "Channel", "SNR, dB", "Delivered"), cases)
        + f"\n\nOne user delivers {100 * WANTED:.0f} % on 2 ms and 1 Hz at:\n\n"
        + page.table(("Mode", *(str(mode.number) for mode in modes)), [("SNR, dB", *thresholds)])
    )
    if given.print_only:
        print(text)
    else:
        page.write_section(__file__, "Waveform 2", text)


def describe(case: Case) -> tuple[str, str, str]:
    modes = layout_of(case.profile).modes
    channel = f"{case.echo_ms:g} ms, {case.doppler_hz:g} Hz"
    channel += ", radios" * case.radios + ", `disturbed`" * (case.numerology == "disturbed")
    rates = ", ".join(f"{modes[mode].payload_bit_per_s:.0f}" for mode in case.modes)
    return rates, channel, f"{case.snr_db:g}"


if __name__ == "__main__":
    main()
