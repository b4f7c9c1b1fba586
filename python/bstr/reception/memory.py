"""The memory that receiving takes. benchmarks/memory.py holds the estimate against real runs."""

import math

from .._memory import MB, check_memory
from ..blocks._runtime.stream import most_in_flight
from ..phy import buffers
from ..phy.profile import Profile
from ..phy.threads import stage_threads
from ..phy.waveform.layout import layout_of

_FIXED_BYTES = 30 * MB
# In units of one frame's samples on all antennas.
_WORKING_COPIES = 1.4
_COPIES_OF_A_FRAME_IN_FLIGHT = 0.85  # its spectrum, beliefs and LLRs
# Mapped but hardly touched: a stack for each block, and OpenBLAS's buffer for each busy stage.
_RESERVED_BYTES = 20 * 8 * MB + 4 * 128 * MB


def memory_needed(profile: Profile, samples: int | None = None, reads_again: bool = True) -> float:
    """Bytes beyond the libraries, for an input of so many samples or an endless one.

    That is for aligned stations on a clean band, since nothing tells beforehand of others.
    """
    layout, live = layout_of(profile), samples is None
    frames = math.inf if samples is None else samples / layout.frame_length
    frames = min(frames, most_in_flight(profile, live))
    copies = _WORKING_COPIES + _COPIES_OF_A_FRAME_IN_FLIGHT * frames
    if live or not reads_again:  # the frame before is kept, and each as far as the estimator
        copies += 1 + (frames if live else min(frames, 1))
    return _FIXED_BYTES + copies * 8 * layout.frame_length * layout.antennas


def check_receiver_memory(
    profile: Profile, samples: int | None = None, reads_again: bool = True
) -> None:
    reserved = _RESERVED_BYTES + 8 * MB * stage_threads()
    check_memory(f"profile {profile.name}", memory_needed(profile, samples, reads_again), reserved)


def prepare_receiver_memory(profile: Profile) -> None:
    """The first frame passes the stages one by one, which leaves a core free to fetch pages."""
    layout = layout_of(profile)
    samples = layout.frame_length + 6 * layout.prefix
    spectrum = layout.numerology.symbols * layout.subcarriers
    if stage_threads() > 1:
        buffers.prepare([8 * layout.antennas * rows for rows in (samples, spectrum, spectrum)])
