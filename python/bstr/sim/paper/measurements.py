"""What the paper claims apart from error rates: windows' leakage, costs, and Theorem 1."""

import dataclasses
import time
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...phy.arrays import detect
from ...phy.detection import complexity
from ...phy.profile import Profile
from ...phy.profile_file import load_profile
from ...phy.receiver import SisoDetector, apply_window, transform_beams
from ...phy.transforms.windows import gamma, window_taps
from ...phy.values import ChannelState, Llrs, Prior, Spectrum
from ...phy.waveform.layout import layout_of
from ..channel.channel import Channel
from ..channel.frequency_domain import FrameSpectrum
from ..channel.settings import ChannelSettings, complex_normal, random_stream

_SNR_DB = 16.0
_NOISE = 10 ** (-_SNR_DB / 10)
_PASSES = {"mmse": 3, "bstr": 3, "wbstr-grid": 3, "wbstr": 3, "bsd": 1, "slepian": 1}


def leakages() -> dict[str, np.ndarray]:
    """|gamma_k| from k = 1 for each window, at the paper's M = 256 and F = 2."""
    windows: dict[str, dict[str, Any]] = {
        "energy-focusing": {},
        "energy-focusing, sector 1": {"window_sector": 1.0},
        "Hann": {"window": "hann"},
        "Kaiser": {"window": "kaiser"},
        "none": {"window": "none"},
    }
    paper = load_profile("paper")
    taps = {name: window_taps(paper.replace(**changes)) for name, changes in windows.items()}
    return {name: np.abs(gamma(window, 2)[1:]) for name, window in taps.items()}


def _frame(profile: Profile, seed: int, placement: str) -> tuple[np.ndarray, FrameSpectrum]:
    shape = (
        layout_of(profile).numerology.symbols,
        profile.waveform.subcarriers,
        profile.waveform.users,
    )
    sent = complex_normal(random_stream(seed, "symbols"), *shape)
    return sent, FrameSpectrum(Channel(profile, ChannelSettings(placement=placement), seed), sent)


def costs(profile: Profile, seed: int) -> dict[str, Any]:
    """For one resource element: the paper's operation counts at this channel's sizes, and CPU time.

    Users are in groups of four that lie together, as the paper schedules them. The time is that
    of window, beam transform, set-up and every pass with its soft mapping and demapping, for all
    users in each pass.
    """
    layout, rendered = layout_of(profile), _frame(profile, seed, "clustered")[1]
    spectrum, microseconds, sizes = rendered.at(_SNR_DB), {}, {}
    prior = np.zeros((layout.code_length, layout.users * layout.codewords), np.int8)
    transform = profile.receiver.fine_factor * layout.antennas
    visible = 2 * int(transform * layout.antenna_delay * layout.carrier_hz) + 1
    for name, passes in _PASSES.items():
        chosen = profile.replace(detector=name, **{} if name == "wbstr" else {"group_size": 4})
        beams = transform_beams(chosen, apply_window(chosen, Spectrum.of(chosen, spectrum)))
        state = ChannelState.known(beams, rendered.true_channel(), _NOISE)
        detector, began = SisoDetector(chosen), time.process_time()
        (llrs,) = detector.take(state)
        assert isinstance(llrs, Llrs)
        for _ in range(passes - 1):
            detector.take_prior(Prior.answering(llrs, prior))
        microseconds[name] = (time.process_time() - began) / layout.elements * 1e6
        sizes[name] = llrs.context.detector.plan.sizes()

    leakage = np.abs(gamma(window_taps(profile), profile.receiver.fine_factor)[1:])
    measured = sizes["wbstr-grid"]  # the paper's beam sets, which all its receivers share
    means = {key: measured[key] for key in ("groups", "user_beams", "group_beams", "interferers")}
    taps = int(np.sum(leakage > 1e-3))
    grouped = complexity.Sizes(
        layout.antennas, layout.users, transform, visible, taps=taps, **means
    )
    alone = dataclasses.replace(grouped, groups=layout.users, group_beams=grouped.user_beams)
    operations = {
        "mmse": complexity.mmse(grouped, 3),
        "mmse-once": complexity.mmse(grouped, 1),
        "mmse-gram": complexity.mmse_on_gram(grouped, 3),
        "mmse-gram-once": complexity.mmse_on_gram(grouped, 1),
        "bstr": complexity.bstr(grouped, 3),
        "bsd": complexity.bstr(alone, 1),
        "wbstr-grid": complexity.wbstr(grouped, 3),
        "wbstr-exact": complexity.wbstr(dataclasses.replace(grouped, taps=len(leakage)), 3),
    }
    row = {"users": layout.users, "sizes": measured}
    return row | {"operations": operations, "microseconds": microseconds}


def gaps_to_mmse(antennas: Sequence[int], draws: int, seed: int) -> list[float]:
    """Theorem 1: how far BSTR's squared error lies above MMSE's in one pass, in dB, for each M.

    The mean over eight users in four groups, who keep their off-grid paths as the array grows.
    """
    gaps = np.zeros(len(antennas))
    for draw in range(draws):
        for index, count in enumerate(antennas):
            changes = {"antennas": count, "users": 8, "subcarriers": 96, "group_size": 2}
            profile = load_profile("small").replace(**changes)
            sent, frame = _frame(profile, seed * 1000 + draw, "spread")
            known = frame.at(_SNR_DB), frame.true_channel(), _NOISE
            errors = []
            for name in ("bstr", "mmse"):
                mean, variance = detect(profile.replace(detector=name), *known)
                errors.append(np.mean(np.abs(mean / (1 + variance) - sent) ** 2, axis=(0, 1)))
            gaps[index] += 10 * np.log10(errors[0] / errors[1]).mean() / draws
    return list(gaps.tolist())
