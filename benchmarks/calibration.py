"""What an imperfect array and a busy band cost, in dB."""

import functools
import math
import multiprocessing
import os
from concurrent.futures import ProcessPoolExecutor

import numpy as np
import page
import sweeping
from gnuradio.bstr import load_profile, sim
from gnuradio.bstr.phy.antennas.calibration_source import measure_source
from gnuradio.bstr.phy.waveform.layout import layout_of
from gnuradio.bstr.sim.channel.reference import Reference
from gnuradio.bstr.sim.sweeps import statistics
from reception import Recording, Tally

UNEVEN = {"random_phases": True, "gain_error_db": 2}
SNR_DB = [18.0, 19.0, 20.0, 21.0, 23.0]
FROM_A_REFERENCE = "the same, calibrated from 0.5 s of a reference"


def reference_calibration(profile, seed: int):
    faults = sim.Impairments(array_seed=seed, **UNEVEN)
    samples = np.concatenate(list(Reference(profile, 0.5, 28, seed=seed, impairments=faults)))
    return measure_source(layout_of(profile), [samples]).calibration


def errors_of(profile, options: dict, calibrated: bool, seed: int) -> tuple[list[int], int]:
    """The codewords lost at each SNR, and those sent."""
    errors, file = [0] * len(SNR_DB), reference_calibration(profile, seed) if calibrated else None
    for place, snr_db in enumerate(SNR_DB):
        tally = Recording(profile, snr_db, seed, 1, **options).receive(profile, Tally(), file)
        errors[place] = tally.sent - tally.delivered
        if not errors[place]:  # nor would it at a higher SNR, with the same noise
            break
    return errors, tally.sent


def crossings(arguments, pool, options: dict, calibrated: bool) -> np.ndarray:
    work = functools.partial(errors_of, load_profile(arguments.profile), options, calibrated)
    errors, sent = zip(*pool.map(work, range(arguments.draws)))
    errors, sizes = np.transpose(errors), np.tile(sent, (len(SNR_DB), 1))
    return statistics.crossings(SNR_DB, errors, sizes, arguments.draws, statistics.TARGET)


def main() -> None:
    arguments = sweeping.parser(__doc__, "medium", 80).parse_args()
    profile, draws = load_profile(arguments.profile), arguments.draws
    dead = math.ceil(0.05 * profile.array.antennas)
    cases = {
        "random phases and 2 dB gain errors, calibrated by the receiver": UNEVEN,
        FROM_A_REFERENCE: UNEVEN,
        f"{dead} dead antennas": {"dead_antennas": dead},
        "antennas 0.2 m out, coupled at -14 dB": {"position_error_m": 0.2, "coupling_db": -14},
        "3 carriers at 20 dB, 5 crashes a second": {"carriers": 3, "crash_rate_hz": 5},
    }
    os.environ.update(BSTR_THREADS="1", OPENBLAS_NUM_THREADS="1")  # the draws share the cores
    with ProcessPoolExecutor(arguments.jobs, multiprocessing.get_context("spawn")) as pool:
        perfect, rows = crossings(arguments, pool, {}, False), []
        for case, options in cases.items():
            cost = crossings(arguments, pool, options, case == FROM_A_REFERENCE) - perfect
            rows.append([case, statistics.decibels(statistics.estimate(cost, draws), "+")])
    needed = statistics.decibels(statistics.estimate(perfect, draws))
    text = (
        f"A perfect `{arguments.profile}` array on a clean band needs {needed} for a codeword "
        f"error rate of 1e-2. The cases share {draws} summer channels and their noise. Only each "
        "first frame counts, so nothing is learnt from earlier ones. Intervals are 95 %, from a "
        "paired bootstrap.\n\n"
    ) + page.table(["Case", "Costs"], rows)
    sweeping.publish(arguments, __file__, "What an imperfect array costs", text)


if __name__ == "__main__":
    main()
