"""Each claim of the paper, and each aim of this receiver, judged on what was measured."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..sweeps.results import Results
from ..sweeps.statistics import TARGET, decibels
from ..sweeps.sweep import BOUND
from .experiments import (
    COARSE,
    ESTIMATED,
    EXACT,
    HANN,
    KAISER,
    NAMES,
    OURS,
    PAPER,
    PRINTED,
)

# From worst to best. "Probably" means that the 95 % interval reaches the other side, or is missing.
VERDICTS = ("does not hold", "probably not", "undecided", "probably holds", "holds")
_NO, _UNLIKELY, _UNDECIDED, _LIKELY, _YES = range(5)
_PLACES = (("16qam", "Summer"), ("spring", "Spring"), ("clustered", "Clustered"))
Finding = tuple[int, str]


@dataclass(frozen=True)
class Claim:
    source: str  # "paper", or "ours" for an aim of this project
    claim: str
    verdict: str
    evidence: str


def _claim(source: str, text: str, *findings: Finding) -> Claim:
    verdict = VERDICTS[min(level for level, _ in findings)]
    return Claim(source, text, verdict, "; ".join(evidence for _, evidence in findings))


def _fact(true: Any, evidence: str) -> Finding:
    return _YES if true else _NO, evidence


def _rows(results: Results, label: str, iteration: int) -> list[dict[str, Any]]:
    return [r for r in results.rows() if (r["detector"], r["iteration"]) == (label, iteration)]


def gap(
    results: Results,
    one: tuple[str, int],
    other: tuple[str, int],
    limit: float,
    name: str,
    over: bool = False,
) -> Finding:
    """Whether ``one`` needs under ``limit`` dB more SNR than ``other``; with ``over``, more."""
    value, low, high = estimate = results.threshold(one[0], one[1], other[0], other[1])
    if value is not None:
        margins = [(x - limit) * (1 if over else -1) for x in (value, low, high) if x is not None]
        sure = len(margins) == 3 and (min(margins) > 0) == (max(margins) > 0)
        levels = (_YES, _LIKELY) if margins[0] > 0 else (_NO, _UNLIKELY)
        return levels[not sure], f"{name} {decibels(estimate, '+')}"
    # A curve that stays above the target lies further off than the sweep reaches.
    for sign, stuck, crossing in ((1, one, other), (-1, other, one)):
        last, reached = _rows(results, *stuck)[-1], results.threshold(*crossing)[0]
        if reached is not None and last["cer"] > TARGET and last["snr_db"] - reached > sign * limit:
            right, sure = (sign > 0) == over, last["cer_low"] > TARGET
            level = ((_YES, _LIKELY) if right else (_NO, _UNLIKELY))[not sure]
            loses = f"{NAMES[stuck[0]]} still loses {last['cer']:.1%} at {last['snr_db']:g} dB"
            return level, f"{name} beyond {sign * (last['snr_db'] - reached):+.1f} dB ({loses})"
    return _UNDECIDED, f"{name} not bracketed"


def _no_floor(results: Results, label: str) -> Finding:
    rows = _rows(results, label, 3)
    errors = [row["codeword_errors"] for row in rows]
    falling = all(after <= before for before, after in itertools.pairwise(errors))
    counts = ", ".join(f"{row['codeword_errors']} at {row['snr_db']:g} dB" for row in rows)
    evidence = f"{NAMES[label]}: {counts}, of {rows[0]['codewords']}"
    return _fact(falling and rows[-1]["cer"] < TARGET / 10, evidence)


def _paper_rates(main: Results, four: Results, printed: Results) -> Iterator[Claim]:
    for label in ("bstr", PAPER):
        steps = (gap(four, (label, i), ("mmse", i), 0.5, f"iteration {i}") for i in (1, 2, 3))
        yield _claim(
            "paper", f"4-QAM: {NAMES[label]} stays near MMSE (0.5 dB) at each iteration", *steps
        )
    for label in ("bsd", "slepian"):
        steps = (gap(main, ("bstr", i), (label, 1), 0, f"iteration {i}") for i in (1, 3))
        yield _claim("paper", f"16-QAM: BSTR beats {NAMES[label]} from the first iteration", *steps)
    text = "Windowed BSTR, exactly as printed, has no error floor"
    yield _claim("paper", text, _no_floor(printed, PRINTED))
    near = gap(main, (PAPER, 3), ("mmse", 3), 0.4, "gap")
    yield _claim("paper", "16-QAM: with loading, it ends near MMSE turbo (0.4 dB)", near)
    worse = gap(main, (PAPER, 1), ("bstr", 1), 0, "gap", over=True)
    yield _claim("paper", "The window costs SNR against BSTR at the first iteration", worse)
    names = {PAPER: "energy-focusing", HANN: "Hann", KAISER: "Kaiser"}
    ahead = (gap(main, (label, 3), ("mmse", 1), 0, name) for label, name in names.items())
    yield _claim("paper", "With any window, three iterations beat one pass of MMSE", *ahead)
    ahead = (gap(main, (PAPER, 3), (label, 3), 0, f"to {NAMES[label]}") for label in (HANN, KAISER))
    yield _claim("paper", "The energy-focusing window is the best at Q = 27", *ahead)
    same = gap(main, (PAPER, 3), (EXACT, 3), 0.1, "gap")
    yield _claim("paper", "Threshold 1e-3 is as good as 0 (0.1 dB)", same)
    worse = gap(main, (COARSE, 3), (PAPER, 3), 0.5, "gap", over=True)
    yield _claim("paper", "Threshold 2e-3 is severely worse than 1e-3 (0.5 dB)", worse)


def _paper_costs(costs: Sequence[dict[str, Any]]) -> Iterator[Claim]:
    users = ", ".join(str(row["users"]) for row in costs)

    def ratio(one: str, other: str, low: float, high: float, name: str) -> Finding:
        ratios = [row["operations"][one] / row["operations"][other] for row in costs]
        evidence = f"{', '.join(f'{value:.2f}' for value in ratios)} times {name}"
        return _fact(low < min(ratios) and max(ratios) < high, evidence)

    text = "Three iterations of BSTR take fewer operations than one of MMSE"
    counted = ratio("bstr", "mmse-once", 0, 1, f"the paper's count, for {users} users")
    yield _claim("paper", text, counted)
    honest = ratio("bstr", "mmse-gram-once", 0, 1, "that count")
    yield _claim("paper", "The same, against MMSE on the Gram matrix", honest)
    near = ratio("bstr", "bsd", 0.5, 2, "BSD's")
    yield _claim("paper", "Three iterations of BSTR take about BSD's operations (factor 2)", near)
    yield _claim(
        "paper",
        "Three windowed iterations take fewer operations than any other receiver",
        ratio("wbstr-grid", "bsd", 0, 1, "BSD's"),
        ratio("wbstr-grid", "mmse-gram-once", 0, 1, "one Gram MMSE pass"),
        ratio("wbstr-exact", "bsd", 0, 1, "BSD's at threshold 0"),
    )


def _aims(results: dict[str, Results]) -> Iterator[Claim]:
    for name, place in _PLACES:
        for label, limit, title in (("bstr", 0.2, "BSTR"), (OURS, 0.4, "our windowed BSTR")):
            near = gap(results[name], (label, 3), ("mmse", 3), limit, "gap")
            yield _claim("ours", f"{place}: {title} is within {limit} dB of MMSE turbo", near)
            for rival, called in (("mmse", "one-pass MMSE"), ("bsd", "BSD")):
                ahead = gap(results[name], (label, 3), (rival, 1), 0, "gap")
                yield _claim("ours", f"{place}: {title} beats {called}", ahead)
    near = gap(results["random"], (OURS, 3), ("mmse", 3), 0.3, "gap")
    yield _claim("ours", "Random bearings: our windowed BSTR is within 0.3 dB of MMSE turbo", near)
    cost = gap(results["16qam"], (ESTIMATED, 3), (OURS, 3), 1, "gap")
    yield _claim("ours", "The estimated channel costs at most 1 dB", cost)
    for name, text in (("high-snr", "at high SNR"), ("unequal", "with powers spread over 20 dB")):
        floors = (_no_floor(results[name], label) for label in ("bstr", OURS, ESTIMATED))
        yield _claim("ours", f"No error floor {text}", *floors)


def comparison(results: dict[str, Results]) -> list[dict[str, Any]]:
    """With 16-QAM, the SNR that MMSE turbo needs, and each other receiver's gap to it."""
    rivals = [(NAMES[label], label, 3) for label in (BOUND, "bstr", OURS, PAPER)]
    rivals += [("MMSE, one pass", "mmse", 1), (NAMES["bsd"], "bsd", 1)]
    rows = []
    for name, place in (*_PLACES, ("random", "Random bearings")):
        found = results[name]
        gaps = {title: found.threshold(label, at, "mmse") for title, label, at in rivals}
        rows.append({"channel": place, "mmse_snr_db": found.threshold("mmse"), "gaps_db": gaps})
    return rows


def judge(
    results: dict[str, Results],
    leakages: dict[str, np.ndarray],
    costs: Sequence[dict[str, Any]],
    theorem: dict[int, float],
) -> list[Claim]:
    def counts(name: str) -> Finding:
        found = [int(np.sum(leakages[name] > threshold)) for threshold in (1e-3, 2e-3)]
        return _fact(found == [27, 14], f"Q = {found[0]} and {found[1]}")

    gaps = list(theorem.values())
    shrinks = all(after < before for before, after in itertools.pairwise(gaps))
    evidence = ", ".join(f"{value:.2f} dB at M = {count}" for count, value in theorem.items())
    stated = "Thresholds 1e-3 and 2e-3 keep Q = 27 and 14, with the stated sector of 1"
    return [
        _claim("paper", stated, counts("energy-focusing, sector 1")),
        _claim("paper", "The same, counting the energy in all S beams", counts("energy-focusing")),
        _claim("paper", "Theorem 1: BSTR tends to MMSE as M grows", _fact(shrinks, evidence)),
        *_paper_rates(results["16qam"], results["4qam"], results["printed"]),
        *_paper_costs(costs),
        *_aims(results),
    ]
