"""What the decoder has made of one frame so far, with each user in its own mode."""

import copy
import dataclasses
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .. import buffers
from ..codes import make_code
from ..profile import ReceiverSettings
from ..threads import in_parts
from ..values import Llrs, Result, Skipped
from ..waveform.layout import Layout
from ..waveform.packets import Packets, from_words, intact, joined


class _OfOneMode(NamedTuple):
    layout: Layout
    words: NDArray[np.int32]  # among the LLRs, where each user has room for the most codewords
    rows: NDArray[np.int32]  # the same words in a frame that is all in this mode


class FrameWords:
    def __init__(self, llrs: Llrs) -> None:
        self.header, self._report = llrs.header, llrs.report
        layout, words = self.header.layout, llrs.shape[1]
        self._whole_frame = words == layout.users * layout.most_codewords and (
            llrs.modes is not None or len(layout.modes) == 1
        )
        self._modes = np.full(layout.users, layout.mode.number)
        possible = layout.modes if self._whole_frame else [layout.mode]
        self._bits = max(mode.code.information for mode in possible)
        self.information = np.zeros((words, -(-self._bits // 8)), np.uint8)
        self.delivered = np.zeros(words, bool)
        self.soft: NDArray[Any] | None = None  # the last prior that was sent
        self.totals: list[int] = []  # delivered by the end of each iteration
        self.finished = False

    def decode(self, llrs: Llrs, settings: ReceiverSettings, soft_output: bool) -> None:
        """Replaces the arrays that an earlier prior may still be showing."""
        self.header, self._report = llrs.header, llrs.report
        if llrs.modes is not None:  # A packet whose CRC holds has proved its user's mode.
            proved = self.delivered.reshape(len(self._modes), -1).any(axis=1)
            self._modes = np.where(proved, self._modes, np.maximum(llrs.modes, 0))
        pending = llrs.sent & ~self.delivered
        if self.totals and not pending.any() and (self.soft is not None or not soft_output):
            return
        earlier, self.soft = self.soft, None
        if soft_output:
            self.soft = soft = buffers.empty(llrs.shape, llrs.values.dtype)
            soft[:] = earlier if earlier is not None and earlier.dtype == soft.dtype else 0
        self.information, self.delivered = self.information.copy(), self.delivered.copy()
        for some in self._by_mode(pending):
            converged = self._run_code(some, llrs, settings)
            if self._whole_frame:
                good = intact(some.layout, self._packet_bytes(some), some.rows) & converged
                self.delivered[some.words[good]] = True
                if self.soft is not None:  # a codeword, but not the one sent
                    self.soft[:, some.words[converged & ~good]] = 0
        self.totals.append(int(self.delivered.sum()))

    def decode_if_clean(self, llrs: Llrs, settings: ReceiverSettings) -> bool:
        """Without soft output. Unless every word is then delivered, it changes nothing."""
        trial = copy.copy(self)
        trial.totals = [*self.totals]
        trial.decode(llrs, settings, soft_output=False)
        if clean := not np.any(llrs.sent & ~trial.delivered):
            vars(self).update(vars(trial))
        return clean

    def _by_mode(self, chosen: NDArray[np.bool_]) -> Iterator[_OfOneMode]:
        layout, words = self.header.layout, np.flatnonzero(chosen).astype(np.int32)
        if not self._whole_frame:
            yield from [_OfOneMode(layout, words, words)] if len(words) else []
            return
        user, place = np.divmod(words, layout.most_codewords)
        for number in np.unique(self._modes[user]).tolist():
            own = layout.in_mode(number)
            kept = (self._modes[user] == number) & (place < own.codewords)
            yield _OfOneMode(own, words[kept], (user * own.codewords + place)[kept])

    def _run_code(
        self, some: _OfOneMode, llrs: Llrs, settings: ReceiverSettings
    ) -> NDArray[np.bool_]:
        code, converged = make_code(some.layout.mode.code), np.zeros(len(some.words), bool)

        def run(part: slice) -> None:
            data, converged[part] = code.decode(
                llrs.values,
                some.words[part],
                iterations=settings.decoder_iterations,
                algorithm=settings.decoder,
                extrinsic=self.soft,
                saturate_converged=settings.cancel_decoded,
            )
            self.information[some.words[part], : data.shape[1]] = data
            self.information[some.words[part], data.shape[1] :] = 0

        if len(some.words):
            in_parts(len(some.words), run)
        return converged

    def _packet_bytes(self, some: _OfOneMode) -> NDArray[np.uint8]:
        """The information, laid out for ``some.rows``."""
        layout = some.layout
        by_user = self.information.reshape(layout.users, layout.most_codewords, -1)
        return by_user[:, : layout.codewords, : layout.word_bytes].reshape(-1, layout.word_bytes)

    def _packets(self) -> Packets:
        layout = self.header.layout
        nothing = from_words(layout, np.zeros((0, layout.word_bytes), np.uint8), np.zeros(0, int))
        parts = [
            from_words(some.layout, self._packet_bytes(some), some.rows)
            for some in self._by_mode(self.delivered)
        ]
        packets = joined(parts or [nothing])
        return packets.take(np.argsort(packets.user, kind="stable")) if len(parts) > 1 else packets

    def result(self) -> Result | Skipped:
        if self._report is None:
            return Skipped(self.header)
        layout, packets = self.header.layout, self._packets()
        decoded = np.bincount(packets.user, minlength=layout.users)
        report = dataclasses.replace(
            self._report, decoded=decoded, decoded_by_iteration=self.totals
        )
        if len(layout.modes) > 1:
            codewords = np.array([mode.codewords for mode in layout.modes])[self._modes]
            report = dataclasses.replace(report, codewords=codewords)
        return Result(self.header, packets, report, self.information, self._bits)
