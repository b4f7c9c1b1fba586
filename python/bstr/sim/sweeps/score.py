"""Holds what a receiver gives against what was sent."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ...phy.waveform.layout import Layout
from ...phy.waveform.packets import Packets

_ONES = np.array([value.bit_count() for value in range(256)], np.uint8)
_TELLTALE = slice(8, 24)  # bytes of a word that are random payload, in every mode
_MOST_WRONG = 0.35  # of those bits, in words that are still recognised; a guess has 0.5


@dataclass
class Counts:
    """Of one point in one draw. Errors are listed by iteration."""

    codewords: int
    codeword_errors: list[int]
    bit_errors: list[int]
    false_packets: int = 0


@dataclass(frozen=True)
class Sent:
    """One frame of every user."""

    packets: Packets
    words: NDArray[np.uint8]  # (users, codewords, bytes)
    active: NDArray[np.bool_]  # (users,)


class Score:
    """Until a word has been decided on, each of its bits counts as a guess."""

    def __init__(self, layout: Layout, frames: Sequence[Sent], iterations: int) -> None:
        self._layout, self._frames, self._false = layout, frames, 0
        self._active = np.array([frame.active for frame in frames])
        guesses = np.array([_ONES[frame.words].sum(axis=2, dtype=int) for frame in frames])
        self._wrong = np.repeat(guesses[None], iterations, axis=0)
        self._delivered = np.zeros(guesses.shape, bool)  # (frames, users, codewords)

    def decide(
        self, information: NDArray[np.uint8], iteration: int, frame: int | None = None
    ) -> None:
        """Hard decisions (words, bytes), which stand from this iteration on.

        With no ``frame``, each user's are taken for the frame of its own that they resemble.
        """
        layout, users = self._layout, np.arange(self._layout.users)
        if len(information) < layout.users * layout.codewords:
            return
        words = information.reshape(layout.users, -1, information.shape[1])
        words = words[:, : layout.codewords, : layout.word_bytes]
        frames = self._resembled(words) if frame is None else np.full(layout.users, frame)
        later = self._wrong[min(iteration, len(self._wrong)) - 1 :]
        for index in np.unique(frames[frames >= 0]):
            own = users[frames == index]
            wrong = _ONES[words[own] ^ self._frames[index].words[own]].sum(axis=2)
            settled = self._delivered[index, own]
            later[:, index, own] = np.where(settled, later[:, index, own], wrong)

    def _resembled(self, words: NDArray[np.uint8]) -> NDArray[np.intp]:
        """By user; -1 for none."""
        telltale = words[..., _TELLTALE]
        wrong = np.array(
            [
                _ONES[telltale ^ sent.words[..., _TELLTALE]].mean(axis=(1, 2))
                for sent in self._frames
            ]
        )
        return np.where(wrong.min(axis=0) < 8 * _MOST_WRONG, wrong.argmin(axis=0), -1)

    def deliver(self, packets: Packets) -> None:
        """A packet is false unless it was sent, and has not been delivered before."""
        count = self._layout.codewords
        names = packets.user.tolist(), packets.sequence.tolist(), packets.payloads()
        for user, sequence, payload in zip(*names):
            frame, place = divmod(sequence, count)
            if (
                frame < len(self._frames)
                and self._active[frame, user]
                and not self._delivered[frame, user, place]
                and payload == self._frames[frame].packets.payload[user * count + place].tobytes()
            ):
                self._delivered[frame, user, place] = True
            else:
                self._false += 1

    def counts(self, by_delivery: bool) -> Counts:
        """``by_delivery`` has the packets judge the last iteration, and overrule earlier ones."""
        wrong = self._wrong[:, self._active]
        lost = wrong > 0
        if by_delivery:
            missing = ~self._delivered[self._active]
            lost |= missing
            lost[-1], wrong[-1] = missing, wrong[-1] * missing
        errors = lost.sum(axis=(1, 2)).tolist(), wrong.sum(axis=(1, 2)).tolist()
        return Counts(lost[0].size, *errors, self._false)
