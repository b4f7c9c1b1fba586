"""Findings as sentences for the operator."""

import numpy as np

from ...textfile import listed, some_of
from .corrected import Corrections
from .examination import Findings


def lags_text(corrections: Corrections, rate: float) -> str:
    """Against the commonest lag; the earliest, of several."""
    lags, counts = np.unique(corrections.lag, return_counts=True)
    behind = corrections.lag - lags[np.argmax(counts)]
    words = [
        f"{listed(np.flatnonzero(behind == lag))} {abs(lag)} samples "
        f"{'late' if lag > 0 else 'early'} ({1e3 * abs(lag) / rate:.4g} ms)"
        for lag in dict.fromkeys(behind.tolist())
        if lag
    ]
    return some_of(words, ", ").replace(" 1 samples", " 1 sample")


def wiring_repairs(found: Corrections) -> list[str]:
    texts = []
    if found.mirrored.any():
        texts.append(
            f"the spectrum is mirrored on {listed(np.flatnonzero(found.mirrored))}; "
            "I and Q are swapped back there"
        )
    for skew, side in (1, "behind"), (-1, "ahead of"):
        if len(antennas := np.flatnonzero(found.late_q == skew)):
            texts.append(
                f"I and Q are not sampled together on {listed(antennas)}: Q is one sample {side} "
                "I, as some sound cards deliver it; that is corrected"
            )
    return texts


def lasting_faults(findings: Findings) -> list[str]:
    texts = []
    if findings.apart:
        texts.append(
            f"{listed(findings.apart)} are not coherent with the rest: they are over a second out "
            "of step, on another oscillator, or their phase jumped; check the radios' clocks"
        )
    return texts + _copies(findings.copies) + _constant(findings.constant)


def _copies(copies: list[list[int]]) -> list[str]:
    antennas = [tuple(sorted({rail // 2 for rail in rails})) for rails in copies]
    whole = [some for some in dict.fromkeys(antennas) if antennas.count(some) > 1]
    halves = [
        _named(rails, " = ")
        for rails, some in zip(copies, antennas, strict=True)
        if some not in whole
    ]
    cure = "check the recorder's routing"
    texts = []
    if whole:
        sets = some_of([listed(some) for some in whole], "; ")
        texts.append(f"some channels are identical, copies of one signal ({sets}); {cure}")
    if halves:
        texts.append(f"the I and Q of some antennas are copies ({some_of(halves, '; ')}); {cure}")
    return texts


def _constant(rails: list[int]) -> list[str]:
    if not rails:
        return []
    names = _named(rails, ", ")
    return [f"one of I and Q is constant on some antennas ({names}); check their cables"]


def _named(rails: list[int], between: str) -> str:
    return some_of([f"{'IQ'[rail % 2]}{rail // 2}" for rail in rails], between)
