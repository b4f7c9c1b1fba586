"""Demodulation with the defences against other signals on the band."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..notes import Notes
from ..samples import Samples
from ..segments import usual_level
from ..transforms.ofdm import Demodulated, demodulate
from ..waveform.layout import Layout
from .impulses import find_impulses, find_long_crashes, surely_crashes
from .report import note_crashes, note_noise_sources, note_stations
from .stations import cancel_stations, restore_stations

_PASSES = 2  # the second finds what the strongest stations hid
_HARMFUL = 0.2  # of a symbol's energy


def demodulate_defended(
    layout: Layout, work: Samples, start: int, offset_hz: float, weights: Any, notes: Notes
) -> tuple[Demodulated, Notes]:
    """As ``demodulate``, without crashes, carriers and narrow stations, which are noted."""
    blanked, notes = clean(layout, work, weights, notes)
    demodulated = demodulate(layout, work.values, work.level, start, offset_hz, weights)
    drowned = find_long_crashes(demodulated.subcarrier_power)
    demodulated.erase(drowned)
    blanked = blanked[(start <= blanked) & (blanked < start + layout.frame_length)]
    notes = note_crashes(notes, count_runs(blanked, layout.prefix // 4) + count_runs(drowned, 1))
    return demodulated, note_noise_sources(notes, layout, demodulated)


def clean(layout: Layout, work: Samples, weights: Any, notes: Notes) -> tuple[NDArray[Any], Notes]:
    """Blanks crashes and cancels stations. Returns the samples blanked."""
    block = layout.symbol_length // 2
    impulses = find_impulses(work.level, block)
    blanked = surely_crashes(work.values, work.level, impulses)
    work.level[blanked] = 0  # the samples follow at the end, when they have likely been copied
    for _ in range(_PASSES):
        stations = cancel_stations(layout, work)
        if not stations:
            break
        impulses = find_impulses(work.level, block)
        # Those that the stations hid are part of what was taken for them.
        if _energy(work.level, impulses) > _HARMFUL * layout.fft_size:
            restore_stations(stations, work)
            work.blank(impulses)
            blanked, stations = np.union1d(blanked, impulses), cancel_stations(layout, work)
        notes = note_stations(notes, layout, stations, weights)
    blanked = np.union1d(blanked, impulses)  # smooth ones too, if no station explains them
    work.blank(blanked)
    return blanked, notes


def _energy(level: NDArray[np.float32], rows: NDArray[np.intp]) -> float:
    """In samples of the usual level."""
    return float(np.sum((level[rows] / usual_level(level)) ** 2, dtype=float))


def count_runs(places: NDArray[np.intp], apart: int) -> int:
    return int(np.count_nonzero(np.diff(places) > apart)) + (len(places) > 0)
