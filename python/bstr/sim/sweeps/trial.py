"""One draw of the channel through the receivers: the unit of work of a sweep."""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from ...phy.receiver import FrameSynchroniser, Receiver
from ...phy.sync.framer import AnyCapture
from ...phy.transmitter import Transmitter
from ...phy.values import ChannelState, Prior, Result, Spectrum
from ...phy.waveform.packets import random_packets
from ..channel.channel import Channel
from ..channel.frequency_domain import FrameSpectrum
from ..channel.settings import random_stream
from ..channel.time_domain import ArrayStream
from .bound import Bound
from .score import Counts, Score, Sent
from .sweep import BOUND, Curve, Sweep

Point = tuple[float, str]  # SNR and detector
_MOST_KEPT_BYTES = 768 << 20  # of a draw's rendering, so that all SNRs can share it


class _Link:
    """One receiver at one SNR. It is new for each draw, so it knows nothing of other channels."""

    def __init__(self, curve: Curve, score: Score) -> None:
        self.receiver, self._score = Receiver(curve.profile), score
        self._passes: dict[int, int] = {}  # so far, by capture

    def receive(
        self, value: AnyCapture | Spectrum | ChannelState | None, frame: int | None
    ) -> None:
        """None ends the stream. ``frame`` says what was sent, where that is known."""

        def watch(message: object) -> None:
            if isinstance(message, Prior):
                self._passes[message.header.index] = message.iteration
                self._score.decide(message.information, message.iteration, frame)
            elif isinstance(message, Result):
                passes = self._passes.pop(message.header.index, 0)
                self._score.decide(message.information, passes + 1, frame)
                self._score.deliver(message.packets)

        if value is None:
            self.receiver.finish(watch)
        else:
            self.receiver.process(value, watch)


def run_trial(sweep: Sweep, draw: int, points: Sequence[Point]) -> list[Counts]:
    """Each point's counts, which do not depend on what other points are asked for."""
    channel, transmitter = sweep.draw(draw), Transmitter(sweep.profile)
    layout, frames = channel.layout, []
    for index in range(sweep.frames):
        packets = random_packets(layout, random_stream(channel.seed, "payloads", index), index)
        words = transmitter.words(packets).reshape(layout.users, layout.codewords, -1)
        frames.append(Sent(packets, words, channel.active(index)))
    scores = {
        p: Score(layout, frames, sweep.curve(p[1]).profile.receiver.iterations) for p in points
    }
    sampled = {p: scores[p] for p in points if sweep.time_domain and p[1] in sweep.receivers}
    if ideal := {point: scores[point] for point in points if point not in sampled}:
        _in_frequency(sweep, channel, frames, ideal)
    if sampled:
        _in_time(sweep, channel, frames, sampled)
    return [scores[point].counts(by_delivery=point in sampled) for point in points]


def _in_frequency(
    sweep: Sweep, channel: Channel, frames: list[Sent], scores: dict[Point, Score]
) -> None:
    transmitter, links = Transmitter(sweep.profile), dict[Point, _Link]()
    for index, sent in enumerate(frames):
        grid = transmitter.grid(sent.packets)
        rendered = FrameSpectrum(channel, grid, index)
        bound, spectrum, spectrum_db = None, rendered.signal, None
        for point in sorted(scores):
            snr_db, curve = point[0], sweep.curve(point[1])
            variance = channel.noise_variance(snr_db)
            if curve.detector == BOUND:
                bound = bound or Bound(sweep.profile, rendered, grid)
                for iteration, words in enumerate(bound.decode(curve.profile, variance), 1):
                    scores[point].decide(words, iteration, index)
                continue
            link = links.pop(point, None) or _Link(curve, scores[point])
            if index + 1 < len(frames):  # After its last frame a receiver's memory is let go.
                links[point] = link
            if spectrum_db != snr_db:
                spectrum, spectrum_db = rendered.at(snr_db), snr_db
            value = Spectrum.of(curve.profile, spectrum, index)
            if curve.csi == "true":
                beams = link.receiver.beams(value)
                link.receive(ChannelState.known(beams, rendered.true_channel(), variance), index)
            else:
                link.receive(value, index)


def _in_time(
    sweep: Sweep, channel: Channel, frames: list[Sent], scores: dict[Point, Score]
) -> None:
    levels, calibration = sorted({snr_db for snr_db, _ in scores}), sweep.loaded_calibration()
    for snr_db, pieces in zip(levels, _recordings(channel, frames, levels)):
        curves = {p: sweep.curve(p[1]) for p in scores if p[0] == snr_db}
        chains = [
            (FrameSynchroniser(c.profile, 0, calibration), _Link(c, scores[p]))
            for p, c in curves.items()
        ]
        for piece in pieces:
            for synchroniser, link in chains:
                for capture in _found(synchroniser, piece):
                    link.receive(capture.with_calibration(calibration), None)
        for synchroniser, link in chains:
            for capture in synchroniser.finish():
                link.receive(capture.with_calibration(calibration), None)
            link.receive(None, None)


def _recordings(
    channel: Channel, frames: list[Sent], levels: list[float]
) -> Iterator[Iterable[np.ndarray]]:
    """At each SNR."""
    transmitter, layout = Transmitter(channel.profile), channel.layout
    kept = None
    for snr_db in levels:
        if kept is None:
            stream = ArrayStream(channel, snr_db)
            arrivals = stream.arrivals(transmitter.samples(sent.packets) for sent in frames)
            size = 16 * layout.antennas * stream.length(len(frames) * layout.frame_length)
            kept = list(arrivals) if len(levels) > 1 and size <= _MOST_KEPT_BYTES else None
        stream.set_snr(snr_db)
        yield (stream.recorded(heard.copy(), noise) for heard, noise in kept or arrivals)


def _found(synchroniser: FrameSynchroniser, piece: np.ndarray) -> Iterator[AnyCapture]:
    while len(piece):
        count = synchroniser.wanted()
        yield from synchroniser.push(piece[:count])
        piece = piece[count:]
