"""Tries a way of reading the input, by decoding a short piece of it."""

from collections.abc import Iterator

import numpy as np

from ..errors import InputError
from ..phy.profile import Profile
from ..phy.receiver import FrameSynchroniser, Receiver
from ..phy.sync.framer import AnyCapture
from ..phy.waveform.layout import layout_of
from ..recordings import Recording
from ..recordings.faults.excerpt import loud_places
from .inputs import InputOptions

_PIECE_FRAMES = 2.3  # holds a whole frame wherever it starts


def loud_piece(recording: Recording, length: int) -> tuple[int, int]:
    """The start and stop of a piece that is likely to hold a signal."""
    places = loud_places(recording, length, 0)
    start = places[len(places) // 2]
    return start, min(start + length, recording.span)


def captures(profile: Profile, recording: Recording, start: int, stop: int) -> Iterator[AnyCapture]:
    synchroniser = FrameSynchroniser(profile)
    for block in recording.blocks(start, stop):
        yield from synchroniser.gap(block.gap) if block.gap else ()
        samples = block.samples
        while len(samples):
            count = synchroniser.wanted()
            yield from synchroniser.push(samples[:count])
            samples = samples[count:]
    yield from synchroniser.finish()


def decodes(profile: Profile, recording: Recording) -> bool:
    """Whether any packet comes of a piece."""
    receiver, length = Receiver(profile), int(_PIECE_FRAMES * layout_of(profile).frame_length)
    with np.errstate(all="ignore"):  # a wrong format makes any number at all
        for capture in captures(profile, recording, *loud_piece(recording, length)):
            if any(len(result.packets) for result in receiver.process(capture)):
                return True
        return any(len(result.packets) for result in receiver.finish())


def decodable(profile: Profile, options: InputOptions) -> Recording | None:
    """The recording read in this way, if it can be and a piece of it decodes."""
    try:
        with np.errstate(all="ignore"):
            recording = options.open(profile)
        return recording if decodes(profile, recording) else None
    except InputError:
        return None
