"""bstr reproduce: the paper's figures, and a verdict on each of its claims."""

import argparse
import dataclasses
import json
import os
import sys
import textwrap
from pathlib import Path
from typing import Any

from ..errors import InputError
from ..sim.channel.settings import checked_number
from ..sim.paper import experiments, measurements, paper_plots
from ..sim.paper.claims import comparison, judge
from ..sim.sweeps.journal import NAME as JOURNAL
from ..sim.sweeps.results import Results, write_whole
from ..sim.sweeps.runner import run_sweep
from ..sim.sweeps.statistics import decibels
from ._progress import Progress
from ._simulation import add_worker_arguments

FORMAT = 1
_CLAIMS = "claims.json"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("--out", default="reproduced", metavar="DIR", help="run again to resume (reproduced)")
    add("--quick", action="store_true", help="32 antennas and 8 users: a trial run, not evidence")
    add(
        "--draws",
        type=int,
        metavar="N",
        help="channels for summer with 16-QAM, half for the rest (12; quick 2)",
    )
    add("--seed", type=int, default=0, help="of channels, payloads and noise (0)")
    add("--force", action="store_true", help="discard the results that are in DIR")
    add("--json", action="store_true", help="print claims.json")
    add_worker_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    default = 2 if arguments.quick else 12
    draws = default if arguments.draws is None else arguments.draws
    draws = checked_number("--draws", draws, int, 1, 100_000)
    scale = (experiments.quick_scale if arguments.quick else experiments.full_scale)(draws)
    folder, sweeps = Path(arguments.out), experiments.sweeps(scale, arguments.seed)
    resuming = (folder / next(iter(sweeps)) / JOURNAL).exists()
    for path in (folder / name for name in (_CLAIMS, *paper_plots.FILES)):
        if os.path.lexists(path) and not resuming and not arguments.force:
            raise InputError(f"{path} exists; choose another folder, or overwrite with --force")
    results: dict[str, Results] = {}
    try:
        for number, (name, sweep) in enumerate(sweeps.items(), 1):
            with Progress(f"sweep {number} of {len(sweeps)}, {name}", 1, arguments.quiet) as shown:
                where = folder / name, arguments.jobs, arguments.scheduler
                results[name] = run_sweep(sweep, *where, arguments.force, shown.update)
        costs = []
        with Progress("timing", len(scale.users), arguments.quiet) as shown:
            for users in scale.users:
                costs.append(measurements.costs(scale.profile.replace(users=users), arguments.seed))
                shown.update(len(costs))
    except KeyboardInterrupt:
        print(
            "bstr reproduce: interrupted; run it again, without --force, to resume", file=sys.stderr
        )
        return 130
    gaps = measurements.gaps_to_mmse(scale.antennas, min(draws, 8), arguments.seed)
    leakages = measurements.leakages()
    claims = judge(results, leakages, costs, dict(zip(scale.antennas, gaps)))
    document = {"format": FORMAT, "quick": arguments.quick, "draws": draws, "seed": arguments.seed}
    document |= {"claims": [dataclasses.asdict(claim) for claim in claims], "costs": costs}
    document["comparison"] = comparison(results)
    text = json.dumps(document, indent=1, allow_nan=False)
    write_whole(folder / _CLAIMS, text + "\n")
    paper_plots.plot_rates(results, folder)
    paper_plots.plot_leakages(leakages, folder)
    paper_plots.plot_costs(costs, folder)
    print(text if arguments.json else _listing(document, folder))
    return 0


def _listing(document: dict[str, Any], folder: Path) -> str:
    lines = ["Gaps are in SNR at a codeword error rate of 1e-2, with 95 % intervals."]
    if document["quick"]:
        lines.append("This was a quick run on a small array; it says little about the paper.")
    for row in document["comparison"]:
        lines += ["", f"{row['channel']}: MMSE turbo needs {decibels(row['mmse_snr_db'])}"]
        lines += [f"  {name:25} {decibels(gap, '+')}" for name, gap in row["gaps_db"].items()]
    for source, title in (("paper", "The paper's claims"), ("ours", "This receiver's aims")):
        lines += ["", title]
        for claim in (claim for claim in document["claims"] if claim["source"] == source):
            lines.append(f"  {claim['verdict']:15} {claim['claim']}")
            lines += [" " * 20 + line for line in textwrap.wrap(claim["evidence"], 80)]
    return "\n".join(
        [*lines, "", f"Wrote {_CLAIMS}, the plots and each sweep's tables in {folder}"]
    )
