"""Measures the detectors' and the stages' speed on simulated frames, on one thread."""

import time
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from ...errors import InputError
from ...phy import buffers
from ...phy.detection.group_detector import GroupDetector
from ...phy.detection.groups import Plan
from ...phy.detection.plans import basis_for
from ...phy.estimation.noise import Noise
from ...phy.profile import Profile
from ...phy.receiver import (
    ChannelEstimator,
    Decoder,
    SisoDetector,
    apply_window,
    demodulate,
    transform_beams,
)
from ...phy.sync.synchroniser import FrameSynchroniser
from ...phy.transforms.beams import PendingBeams
from ...phy.transmitter import Transmitter
from ...phy.values import Llrs, Prior
from ...phy.waveform.layout import layout_of
from ...phy.waveform.packets import random_packets
from .. import ArrayStream, Channel, ChannelSettings, FrameSpectrum

PASSES = 3
_MOST_STATISTICS = 2 << 30  # bytes; past this the detector is timed on fewer symbols


def _timed(work: Callable[[], object]) -> float:
    start = time.thread_time()
    work()
    return time.thread_time() - start


def median_seconds(work: Callable[[], object], seconds: float) -> float:
    """CPU time of one call, after one to map its memory."""
    work()
    times = [_timed(work)]
    while sum(times) < seconds:
        times.append(_timed(work))
    return float(np.median(times))


class DetectorBench:
    """One frame of the true channel, different on every resource element."""

    def __init__(self, profile: Profile, snr_db: float, condition: str) -> None:
        self._profile, self._layout = profile, layout_of(profile)
        layout, rng = self._layout, np.random.default_rng(0)
        grid = Transmitter(profile).grid(random_packets(layout, rng, 0))
        frame = FrameSpectrum(Channel(profile, ChannelSettings(condition=condition), 0), grid)
        a_symbol = 4 * layout.users * (layout.users + 3) * layout.subcarriers
        self._symbols = layout.numerology.data_symbols[: max(1, _MOST_STATISTICS // a_symbol)]
        self._spectrum, self._noise = frame.at(snr_db), Noise(10 ** (-snr_db / 10))
        self._channel = frame.true_channel().at_symbols(self._symbols)
        sent = grid[self._symbols].reshape(-1, layout.users).T
        doubt = rng.uniform(0, 0.3, sent.shape)
        planes = [(1 - doubt) * sent.real, (1 - doubt) * sent.imag, doubt]
        self._prior = buffers.empty((layout.users, 3, sent.shape[1]), np.float32)
        self._prior[:] = np.stack(planes, axis=1)

    def measure(self, detector: str, seconds: float) -> dict[str, float]:
        """Beam transform, grouping, matrices and three passes over every user."""
        profile = self._profile.replace(detector=detector)
        basis = basis_for(profile)
        out = buffers.empty(self._prior.shape, np.float32)
        everyone, plans = np.ones(self._layout.users, bool), list[Plan]()

        def run() -> None:
            beams = PendingBeams(basis, self._spectrum, self._symbols.astype(np.int32))
            made = GroupDetector(profile, basis, beams, self._channel, self._noise)
            made.keep_statistics()
            for prior in [None] + [self._prior] * (PASSES - 1):
                made.detect(prior, out, everyone)
            for group in made.plan.groups:
                group.statistics = None
            plans[:] = [made.plan]

        rate = self._prior.shape[2] / median_seconds(run, seconds)
        flops = _flops(plans[0]) + 5 * basis.grid * np.log2(basis.grid)
        return {"re_per_s": rate, "gflop_per_s": float(flops * rate / 1e9)}

    def dense_mmse_re_per_s(self, seconds: float) -> float:
        """The textbook route as a cross-check: H^H H from a dense H, by BLAS and LAPACK."""
        from scipy.linalg import blas, lapack

        layout = self._layout
        matrices = self._channel.matrices(layout, 0.0).astype(np.complex64)
        channels = [np.asfortranarray(matrix) for matrix in matrices]
        received = self._spectrum[self._symbols, layout.subcarriers // 2]
        load = np.asfortranarray(self._noise.variance * np.eye(layout.users, dtype=np.complex64))

        def run() -> None:
            for channel, heard in zip(channels, received):
                gram = blas.cherk(1, channel, trans=2, lower=1)
                matched = blas.cgemv(1, channel, heard, trans=2)
                for _ in range(PASSES):
                    factor, _ = lapack.cpotrf(gram + load, lower=1, overwrite_a=1, clean=0)
                    lapack.cpotrs(factor, blas.chemv(1, gram, matched, lower=1), lower=1)
                    lapack.ctrtri(factor, lower=1, overwrite_c=1)

        return len(channels) / median_seconds(run, seconds)


def _flops(plan: Plan) -> float:
    """Real operations for a resource element, of the kernel that solves among users."""
    total = 0.0
    for group in plan.groups:
        rows, paths, users, own = map(len, (group.rows, group.paths, group.users, group.own))
        before = np.diff(group.first_path) @ group.first_path[1:]
        total += 4 * rows * paths + 14 * paths + 4 * before + 8 * group.first_path[1:].sum()
        total += PASSES * 8 * ((users**3 + own**3) / 6 + 1.5 * users**2 + own**2)
    return float(total)


def matrix_product_gflop_per_s(seconds: float) -> float:
    """The BLAS's float32 rate: about the most that this core can do."""
    matrix = np.ones((1024, 1024), np.float32)
    return 2 * 1024**3 / median_seconds(lambda: matrix @ matrix, seconds) / 1e9


def stage_milliseconds(
    profile: Profile, snr_db: float, condition: str, frames: int = 9
) -> dict[str, float]:
    """CPU time for a frame in each stage: the mean over frames after the first, which acquires."""
    transmitter, rng = Transmitter(profile), np.random.default_rng(0)
    sent = (transmitter.samples(random_packets(transmitter.layout, rng, n)) for n in range(frames))
    stream = ArrayStream(Channel(profile, ChannelSettings(condition=condition), 0), snr_db)
    sync, spent = FrameSynchroniser(profile), dict[str, float]()

    def clock(name: str, work: Callable[..., Any], *arguments: Any) -> Any:
        start = time.thread_time()
        result = work(*arguments)
        spent[name] = spent.get(name, 0) + time.thread_time() - start
        return result

    def found() -> Iterator[Any]:
        for piece in stream.run(sent):
            yield from clock("frame_sync", sync.push, piece)
        yield from clock("frame_sync", sync.finish)

    estimator, detector, decoder = (
        ChannelEstimator(profile),
        SisoDetector(profile),
        Decoder(profile),
    )
    counted, symbols = 0, transmitter.layout.numerology.data_symbols
    for capture in found():
        spectrum = apply_window(profile, clock("ofdm_demodulator", demodulate, profile, capture))
        state = clock("channel_estimator", estimator.process, transform_beams(profile, spectrum))
        # The detector computes the beams when it needs them; timed alone, they are taken off it.
        clock("beam_transform", basis_for(profile).transform, spectrum.unwindowed, symbols)
        messages = clock("siso_detector", detector.take, state)
        while messages:
            message = messages.pop(0)
            if isinstance(message, Llrs):
                messages += clock("ldpc_decoder", decoder.take, message)
            elif isinstance(message, Prior):
                messages += clock("siso_detector", detector.take_prior, message)
        counted = capture.header.index
        if not counted:
            spent.clear()
    if "siso_detector" not in spent:
        raise InputError("too few frames were found to time the stages; raise the SNR")
    spent["siso_detector"] -= spent["beam_transform"]
    result = {name: 1e3 * seconds / max(counted, 1) for name, seconds in spent.items()}
    total = sum(result.values())
    return result | {
        "total": total,
        "cores_for_real_time": total / (1e3 * layout_of(profile).numerology.frame_seconds),
    }
