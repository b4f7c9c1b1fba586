"""What the scripts that sweep error rates share."""

import argparse
from collections.abc import Sequence
from typing import Any

import page
from gnuradio.bstr import load_profile, sim
from gnuradio.bstr.phy.waveform.layout import layout_of
from gnuradio.bstr.sim.sweeps.results import Results
from gnuradio.bstr.sim.sweeps.statistics import decibels


def parser(description: str | None, profile: str, draws: int) -> argparse.ArgumentParser:
    made = argparse.ArgumentParser(description=description)
    made.add_argument("--profile", default=profile, help=f"({profile})")
    made.add_argument("--draws", type=int, default=draws, help=f"of the channel ({draws})")
    made.add_argument("--jobs", type=int, help="local processes (one for each core)")
    made.add_argument("--print-only", action="store_true", help="leave the page as it is")
    return made


def measure(
    arguments: argparse.Namespace,
    detectors: Sequence[str],
    snr_db: Sequence[float],
    frames: int = 1,
    time_domain: bool = False,
    **options: Any,
) -> Results:
    """``options`` are those of ``sim.scenario``. In the time domain the channel is estimated."""
    profile, (settings, impairments) = load_profile(arguments.profile), sim.scenario(**options)
    layout = layout_of(profile)
    sweep = sim.Sweep(
        profile,
        detectors,
        snr_db,
        csi="estimated" if time_domain else "true",
        codewords=arguments.draws * frames * layout.users * layout.codewords,
        frames=frames,
        channel=settings,
        impairments=impairments,
        time_domain=time_domain,
    )
    return sim.run_sweep(sweep, jobs=arguments.jobs)


def gap_cells(results: Results) -> list[str]:
    """The SNR that the first of two detectors needs, and how much more the second does."""
    first, second = results.sweep.detectors
    gap = results.threshold(second, against=first)
    return [decibels(results.threshold(first)), decibels(gap, "+")]


def gap_text(arguments: argparse.Namespace, method: str, header: list[str], rows: Any) -> str:
    return (
        f"The SNR at a codeword error rate of 1e-2 on `{arguments.profile}`, with 95 % intervals, "
        f"over {arguments.draws} summer draws of one frame with perfect timing. {method}\n\n"
    ) + page.table(header, rows)


def last_rows(results: Results) -> dict[float, dict[str, Any]]:
    """The first detector's last iteration, by SNR."""
    label = results.sweep.detectors[0]
    return {row["snr_db"]: row for row in results.rows() if row["detector"] == label}


def delivered(row: dict[str, Any]) -> str:
    return f"{100 * (1 - row['cer']):.1f} %"


def publish(arguments: argparse.Namespace, script: str, title: str, text: str) -> None:
    if arguments.print_only:
        print(text)
    else:
        page.write_section(script, title, text)
