"""One draw of the channel through the receivers: the unit of work of a sweep."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...phy.estimation.channel import PathChannel
from ...phy.receiver import Receiver
from ...phy.sync.synchroniser import FrameSynchroniser
from ...phy.transmitter import Transmitter
from ...phy.values import Capture, ChannelState, Prior, Result, Spectrum
from ...phy.waveform.packets import Packets, random_packets
from ..channel.channel import Channel
from ..channel.frequency_domain import FrameSpectrum, noise_variance
from ..channel.settings import random_stream
from ..channel.time_domain import ArrayStream
from .bound import Bound
from .sweep import BOUND, Curve, Sweep

Point = tuple[float, str]  # SNR and detector
_Truth = tuple[PathChannel, float]  # and the noise variance
_ONES = np.array([value.bit_count() for value in range(256)], np.uint8)


@dataclass
class Counts:
    """Of one point in one draw. Errors are listed by iteration."""

    codewords: int
    codeword_errors: list[int]
    bit_errors: list[int]


@dataclass(frozen=True)
class _Sent:
    packets: Packets
    words: NDArray[np.uint8]
    counted: NDArray[np.bool_]  # a silent user's words are not


class _Link:
    """One receiver at one SNR. It is new for each draw, so it knows nothing of other channels."""

    def __init__(self, curve: Curve) -> None:
        self.curve, self._iterations = curve, curve.profile.receiver.iterations
        self._receiver = None if curve.detector == BOUND else Receiver(curve.profile)
        self.counts = Counts(0, [0] * self._iterations, [0] * self._iterations)

    def receive(self, frame: Capture | Spectrum, sent: _Sent, truth: _Truth | None = None) -> None:
        receiver, outputs = self._receiver, []
        assert receiver is not None

        def watch(message: object) -> None:
            if isinstance(message, (Prior, Result)):
                outputs.append(message.information)

        receiver.process(
            ChannelState.known(receiver.beams(frame), *truth) if truth else frame, watch
        )
        self.score(outputs, sent)

    def score(self, outputs: Iterable[NDArray[np.uint8]], sent: _Sent) -> None:
        """A loop that stops early keeps its last output. With none, every bit is a guess."""
        wrong, remaining = _ONES[sent.words].sum(axis=1), iter(outputs)
        self.counts.codewords += int(sent.counted.sum())
        for iteration in range(self._iterations):
            output = next(remaining, None)
            if output is not None:
                wrong = _ONES[output ^ sent.words].sum(axis=1)
            self.counts.codeword_errors[iteration] += int(np.count_nonzero(wrong[sent.counted]))
            self.counts.bit_errors[iteration] += int(wrong[sent.counted].sum())


def run_trial(sweep: Sweep, draw: int, points: Sequence[Point]) -> list[Counts]:
    """Each point's counts, which do not depend on what other points are asked for."""
    channel, transmitter = sweep.draw(draw), Transmitter(sweep.profile)
    frames = []
    for index in range(sweep.frames):
        rng = random_stream(channel.seed, "payloads", index)
        packets = random_packets(channel.layout, rng, index)
        counted = channel.active(index)[packets.user]
        frames.append(_Sent(packets, transmitter.words(packets), counted))
    counts: dict[Point, Counts] = {}
    ideal = [p for p in points if not sweep.time_domain or p[1] not in sweep.receivers]
    if ideal:
        counts |= _in_frequency(sweep, channel, frames, ideal)
    for snr_db in {snr_db for snr_db, _ in set(points) - set(ideal)}:
        links = {p: _Link(sweep.curve(p[1])) for p in points if p[0] == snr_db and p not in ideal}
        pieces = ArrayStream(channel, snr_db).run(transmitter.samples(s.packets) for s in frames)
        _in_time(channel, pieces, frames, list(links.values()))
        counts |= {point: link.counts for point, link in links.items()}
    return [counts[point] for point in points]


def _in_frequency(
    sweep: Sweep, channel: Channel, frames: list[_Sent], points: Sequence[Point]
) -> dict[Point, Counts]:
    transmitter, links, counts = Transmitter(sweep.profile), {}, {}
    for index, sent in enumerate(frames):
        grid = transmitter.grid(sent.packets)
        rendered = FrameSpectrum(channel, grid, index)
        bound, spectrum, spectrum_db = None, rendered.signal, None
        for point in sorted(points):
            snr_db, label = point
            if point not in links:
                links[point] = _Link(sweep.curve(label))
            # After its last frame a receiver is let go, so that only one holds memory.
            link = links[point] if index + 1 < len(frames) else links.pop(point)
            counts[point] = link.counts
            if link.curve.detector == BOUND:
                bound = bound or Bound(sweep.profile, rendered, grid)
                link.score(bound.decode(link.curve.profile, snr_db), sent)
                continue
            if spectrum_db != snr_db:
                spectrum, spectrum_db = rendered.at(snr_db), snr_db
            told = link.curve.csi == "true"
            truth = (rendered.true_channel(), noise_variance(snr_db)) if told else None
            link.receive(Spectrum.of(link.curve.profile, spectrum, index), sent, truth)
    return counts


def _in_time(
    channel: Channel, pieces: Iterator[np.ndarray], frames: list[_Sent], links: list[_Link]
) -> None:
    searches = [
        (link, FrameSynchroniser(link.curve.profile), dict(enumerate(frames))) for link in links
    ]
    length = channel.layout.frame_length * (1 + channel.impairments.clock_ppm * 1e-6)
    piece: np.ndarray | None = np.empty(0)
    while piece is not None:
        piece = next(pieces, None)
        for link, synchroniser, missing in searches:
            for frame in _found(synchroniser, piece):
                place = (frame.header.start - channel.lead_in) / length
                if abs(place - round(place)) < 0.02 and round(place) in missing:
                    link.receive(frame, missing.pop(round(place)))
    for link, _, missing in searches:
        for sent in missing.values():
            link.score([], sent)


def _found(synchroniser: FrameSynchroniser, piece: np.ndarray | None) -> Iterator[Capture]:
    if piece is None:
        yield from synchroniser.finish()
    while piece is not None and len(piece):
        count = synchroniser.wanted()
        yield from synchroniser.push(piece[:count])
        piece = piece[count:]
