"""Replays a recording as one vector stream."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from .._flowgraph_paths import beside_flowgraph
from ..errors import InputError
from ..phy.profile import Profile
from ..phy.profile_file import load_profile
from ..recordings import Recording, open_for_profile
from ..recordings.copies import STANDARD_INPUT
from ..recordings.finding import Paths
from ..recordings.recording import Cursor
from ._runtime import WORK_DONE, guarded

_BUFFER_BYTES = 8 << 20  # each call into a Python block costs about 0.1 ms
_HOLLOW_BUFFER_BYTES = 64 << 20  # never touched


@guarded
class recording_source(gr.sync_block):
    """Reads a recording in any supported format, fitted to the profile.

    The output is a vector of all antennas at the profile's rate and centre frequency. The first
    sample after a gap has the tag ``bstr_gap``: the number of missing samples, or -1.

    ``paths`` and the options are those of ``recordings.open_for_profile``; 0 and "" mean "not
    given". ``paths`` may also be what that function returned. ``start`` and ``stop`` are
    positions at the profile's rate, missing samples included.
    """

    def __init__(
        self,
        profile: str | Path | Profile,
        paths: Paths | Recording,
        format: str | None = None,
        channels: int | None = None,
        sample_rate: float | None = None,
        centre_hz: float | None = None,
        antennas: str | Sequence[int] | None = None,
        reverse: bool = False,
        swap_iq: bool = False,
        start: int = 0,
        stop: int | None = None,
        planar: bool = False,
        join: bool = False,
        repair: bool = True,
    ) -> None:
        profile = load_profile(profile)
        labels = (format or None, channels or None, sample_rate or None, centre_hz or None)
        if isinstance(paths, Recording):
            recording = paths
            shape = (profile.array.antennas, profile.waveform.sample_rate)
            if any(labels) or antennas or reverse or swap_iq or planar or join or not repair:
                raise InputError("give the reading options to open_for_profile, not to the block")
            if (recording.channels, recording.sample_rate) != shape:
                raise InputError(f"{recording.name} does not fit the profile; use open_for_profile")
        else:
            if isinstance(paths, (str, Path)) and paths not in ("", STANDARD_INPUT):
                paths = beside_flowgraph(paths)
            wiring = antennas, reverse, swap_iq
            recording = open_for_profile(
                profile,
                paths,
                *labels,
                *wiring,
                planar=planar,
                join=join,
                repair=repair,
            )
        gr.sync_block.__init__(
            self, "recording_source", in_sig=None, out_sig=[(np.complex64, recording.channels)]
        )
        if recording is not paths:
            for note in recording.notes:
                gr.logger("recording_source").info(note)
            for warning in recording.warnings:
                gr.logger("recording_source").warn(warning)
        self.recording = recording
        self._cursor = Cursor(recording, start, stop)
        self._next_block = self._cursor.read_into
        self._set_buffer(_BUFFER_BYTES)

    @property
    def position(self) -> int:
        """How far the replay has come, towards ``recording.span``."""
        return self._cursor.position

    def _can_read_again(self) -> bool:
        """Past a gap of unknown length, a listener no longer knows its place in the recording."""
        return self.recording._is_stateless() and all(n >= 0 for _, n in self.recording.gaps)

    def _leave_reading_to_listener(self) -> None:
        """For a sole listener that reads the recording itself: the items only count the samples."""
        self._next_block = self._cursor._pass_over
        self._set_buffer(_HOLLOW_BUFFER_BYTES)

    def _set_buffer(self, size: int) -> None:
        self.set_min_output_buffer(0, min(size // (8 * self.recording.channels), 1 << 15))

    def work(self, input_items: Any, output_items: Any) -> int:
        block = self._next_block(output_items[0])
        if block is None:
            return WORK_DONE
        if block.gap:
            key, missing = pmt.intern("bstr_gap"), pmt.from_long(block.gap)
            self.add_item_tag(0, self.nitems_written(0), key, missing)
        return len(block.samples)
