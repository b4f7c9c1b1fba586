"""Writes a station's signal to a SigMF recording or a WAV file."""

import contextlib
import math
import time
import wave
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from ..recordings import SigmfWriter
from ..recordings.sigmf_reader import WAVEFORM_KEY
from .sender import Sender
from .upconverter import Output

SIGMF_NAMES, WAV_NAME = ("station.sigmf-meta", "station.sigmf-data"), "station.wav"
_MAX_WAV_BYTES = (1 << 32) - 64

Write = Callable[[NDArray[Any]], None]


def bytes_needed(output: Output, seconds: float) -> int:
    count = math.ceil(seconds * output.sample_rate) * (2 if output.real else 8)
    if output.real and count > _MAX_WAV_BYTES:
        raise InputError(f"a WAV file holds 12 hours, not {seconds / 3600:.1f}; make it shorter")
    return count


@contextlib.contextmanager
def writer(directory: Path, sender: Sender, output: Output) -> Iterator[Write]:
    """Either file is valid after every write, so a station that is killed leaves a sound one."""
    if not output.real:
        about = {
            "core:description": f"User {sender.user}, profile {sender.profile.name}",
            WAVEFORM_KEY: sender.layout.version,
        }
        centre = sender.layout.carrier_hz - output.offset_hz
        path = directory / SIGMF_NAMES[0]
        with SigmfWriter(path, 1, output.sample_rate, centre, about, True) as recording:
            yield recording.write
        return
    with open(directory / WAV_NAME, "xb") as file, wave.open(file, "wb") as sound:
        sound.setparams((1, 2, round(output.sample_rate), 0, "NONE", ""))

        def write(samples: NDArray[Any]) -> None:
            bytes_needed(output, (sound.tell() + len(samples)) / output.sample_rate)
            sound.writeframes(np.rint(samples * 32767).astype(np.int16).tobytes())

        yield write


def record(sender: Sender, output: Output, write: Write, tick: Callable[[], None]) -> None:
    """All the traffic, as fast as it comes."""
    upconverter = sender.upconverter(output)
    while sender.ready():
        write(upconverter.push(sender.frame()))
        tick()
    write(upconverter.push(upconverter.ending()))


def record_in_real_time(
    sender: Sender, output: Output, write: Write, seconds: float, tick: Callable[[], None]
) -> None:
    """For messages, which come when they will: a frame or its length of silence, by the clock."""
    upconverter, began, done = sender.upconverter(output), time.monotonic(), 0.0
    silence = np.zeros(sender.layout.frame_length, np.complex64)
    while done < seconds - 1e-9:
        done += sender.frame_seconds
        time.sleep(max(began + done - time.monotonic(), 0))
        write(upconverter.push(sender.frame() if sender.ready() else silence))
        tick()
    write(upconverter.push(upconverter.ending()))
