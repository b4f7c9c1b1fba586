"""Saves the antennas' stream as SigMF."""

import os
from pathlib import Path
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from ..errors import InputError
from ..phy.profile_file import load_profile
from ..recordings import SigmfWriter
from ..recordings.sigmf_documents import DATA, META, base_name
from ._runtime import GAP_TAG, ProfileSource, guarded


@guarded
class recording_sink(gr.sync_block):
    """Writes ``path``.sigmf-data and -meta, gaps included; they are readable at every moment.

    An existing recording is refused unless ``force`` is set. Nothing is touched before the first
    sample, so a radio that fails to start costs no file.
    """

    def __init__(self, profile: ProfileSource, path: str | Path, force: bool = False) -> None:
        self._profile, self._force = load_profile(profile), force
        self._path = _checked(os.path.expanduser(path), force)
        self._writer: SigmfWriter | None = None
        vector = (np.complex64, (self._profile.array.antennas,))
        gr.sync_block.__init__(self, "recording_sink", [vector], None)

    def work(self, inputs: list[Any], outputs: list[Any]) -> int:
        if self._writer is None:
            array, rate = self._profile.array, self._profile.waveform.sample_rate
            self._writer = SigmfWriter(
                self._path, array.antennas, rate, array.carrier_hz, force=self._force
            )
        samples, first, done = inputs[0], self.nitems_read(0), 0
        tags = self.get_tags_in_range(0, first, first + len(samples), GAP_TAG)
        for tag in sorted(tags, key=lambda tag: tag.offset):
            self._writer.write(samples[done : tag.offset - first])
            self._writer.gap(pmt.to_long(tag.value) if pmt.is_integer(tag.value) else -1)
            done = tag.offset - first
        self._writer.write(samples[done:])
        return len(samples)

    def stop(self) -> bool:
        if self._writer is not None:
            self._writer._note_length()  # It stays open: the flowgraph may start again.
        return True


def _checked(path: str, force: bool) -> str:
    base = base_name(path)
    if os.path.basename(base) in ("", ".", ".."):
        raise InputError(f"{path!r} names no recording; give it a name, such as run/input")
    for name in base + META, base + DATA:
        if os.path.lexists(name) and not force:
            raise InputError(f"{name} exists; choose another name, or overwrite with --force")
    folder = next(parent for parent in Path(base).absolute().parents if os.path.exists(parent))
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise InputError(f"cannot record into {folder}; choose a folder that you may write to")
    return path
