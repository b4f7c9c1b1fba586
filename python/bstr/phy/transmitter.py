"""The transmitters: packets to codewords to the OFDM grid to samples."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..errors import InputError
from .codes import make_code
from .profile import Profile
from .waveform.layout import Layout, layout_of
from .waveform.mapping import map_codewords, plain_ofdm
from .waveform.packets import SEQUENCE_MODULUS, Packets, to_words
from .waveform.shaping import shape


def encode(layout: Layout, words: NDArray[np.uint8]) -> NDArray[np.uint8]:
    """Scrambled information (words, bytes) to coded bits (words, code length)."""
    code = make_code(layout.mode.code)
    return code.encode(np.unpackbits(words, axis=1, count=code.information))


def modulate(layout: Layout, grid: NDArray[np.complex64]) -> NDArray[np.complex64]:
    """A frame (symbols, subcarriers, users) as it is sent: (samples, users), at unit mean power."""
    samples = plain_ofdm(layout, grid)
    if layout.version == 1:
        return samples
    return np.stack([shape(layout, own) for own in samples.T], axis=1)


class Transmitter:
    """Each method takes whole frames of one or more users, ordered by user and then by sequence."""

    def __init__(self, profile: Profile) -> None:
        self.layout = layout_of(profile)
        make_code(self.layout.mode.code)  # refuses a bad code before anything is written

    def words(self, packets: Packets) -> NDArray[np.uint8]:
        """Scrambled information, (words, bytes), of packets in one mode."""
        return to_words(self._layout_of(packets), packets)

    def codewords(self, packets: Packets) -> NDArray[np.uint8]:
        """Coded bits, (words, code length), of packets in one mode."""
        return encode(self._layout_of(packets), self.words(packets))

    def grid(self, packets: Packets) -> NDArray[np.complex64]:
        """(symbols, subcarriers, users), pilots included."""
        return np.concatenate([self._grid(run) for run in packets.runs_of_one_mode()], axis=2)

    def samples(self, packets: Packets) -> NDArray[np.complex64]:
        """(frame length, users), at unit mean power."""
        runs = packets.runs_of_one_mode()
        return np.hstack([modulate(self._layout_of(run), self._grid(run)) for run in runs])

    def _layout_of(self, packets: Packets) -> Layout:
        return self.layout.in_mode(int(packets.mode[0]))

    def _grid(self, packets: Packets) -> NDArray[np.complex64]:
        layout = self._layout_of(packets)
        users = packets.user[:: layout.codewords].tolist()
        return map_codewords(layout, self.codewords(packets), users)


class Payload(NamedTuple):
    data: bytes
    last: bool = False  # the end of a file
    framed: bool = False


class StationTransmitter:
    """One user's transmitter. It numbers the packets, and may change its mode at any frame."""

    def __init__(self, profile: Profile, user: int) -> None:
        self._transmitter = Transmitter(profile)
        self.layout = self._transmitter.layout
        if not 0 <= user < self.layout.users:
            raise InputError(f"the user is {user}; give 0 to {self.layout.users - 1}")
        self._user, self._sequence, self._offset = user, 0, 0

    def frame(
        self, payloads: Sequence[tuple[bytes, bool, bool]], mode: int
    ) -> tuple[Packets, NDArray[np.complex64]]:
        """The next frame's packets and its samples, of magnitude at most 1.

        ``payloads`` are those of `Payload`; empty packets fill the frame up. Frames join end to
        end, and any may be the last: no tail follows.
        """
        layout = self.layout.in_mode(mode)
        packets = self._numbered(layout, [Payload(*payload) for payload in payloads])
        samples = self._transmitter.samples(packets)[:, 0]
        # A little short of 1, which rounding could pass.
        full_scale = np.maximum(np.abs(samples), np.float32(layout.mode.peak)) * np.float32(1.00001)
        return packets, samples / full_scale

    def _numbered(self, layout: Layout, payloads: list[Payload]) -> Packets:
        count, size = layout.codewords, layout.payload_bytes
        if len(payloads) > count or any(len(payload.data) > size for payload in payloads):
            raise InputError(f"mode {layout.mode.number} takes {count} packets of {size} bytes")
        payloads += [Payload(b"")] * (count - len(payloads))
        offsets = []
        for data, last, framed in payloads:
            offsets.append(self._offset)
            self._offset = 0 if last else self._offset + (0 if framed else len(data))
        sequence = (self._sequence + np.arange(count)) % SEQUENCE_MODULUS
        self._sequence += count
        padded = b"".join(bytes(payload.data).ljust(size, b"\0") for payload in payloads)
        return Packets(
            user=np.full(count, self._user),
            sequence=sequence,
            length=np.array([len(payload.data) for payload in payloads]),
            last=np.array([payload.last for payload in payloads], bool),
            payload=np.frombuffer(padded, np.uint8).reshape(count, size),
            framed=np.array([payload.framed for payload in payloads], bool),
            mode=np.full(count, layout.mode.number),
            offset=np.array(offsets),
        )
