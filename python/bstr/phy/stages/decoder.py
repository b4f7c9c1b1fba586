"""The decoder's half of the turbo loop, where a frame ends."""

import dataclasses
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import buffers
from ..codes import Code, make_code
from ..profile import Profile, ReceiverSettings
from ..threads import in_parts
from ..values import Llrs, Prior, Result, Skipped
from ..waveform.layout import layout_of
from ..waveform.packets import from_words, intact
from .checks import check_value


class _Words:
    """What has been decoded of one frame so far."""

    def __init__(self, code: Code, llrs: Llrs) -> None:
        self._code, words = code, llrs.shape[1]
        self.header, self._report = llrs.header, llrs.report
        layout = self.header.layout
        self._whole_frame = words == layout.users * layout.codewords
        self.information = np.zeros((words, -(-code.information // 8)), np.uint8)
        self.delivered = np.zeros(words, bool)
        self.soft: NDArray[Any] | None = None  # the last prior that was sent
        self.totals: list[int] = []  # delivered by the end of each iteration
        self.finished = False

    def decode(self, llrs: Llrs, settings: ReceiverSettings, soft_output: bool) -> None:
        """Replaces the arrays that an earlier prior may still be showing."""
        self.header, self._report = llrs.header, llrs.report
        words = np.flatnonzero(llrs.sent & ~self.delivered).astype(np.int32)
        if self.totals and not len(words) and (self.soft is not None or not soft_output):
            return
        information, converged = self.information.copy(), np.zeros(len(words), bool)
        soft = buffers.empty(llrs.shape, llrs.values.dtype) if soft_output else None
        if soft is not None:
            soft[:] = self.soft if self.soft is not None and self.soft.dtype == soft.dtype else 0

        def run(part: slice) -> None:
            information[words[part]], converged[part] = self._code.decode(
                llrs.values,
                words[part],
                iterations=settings.decoder_iterations,
                algorithm=settings.decoder,
                extrinsic=soft,
                saturate_converged=settings.cancel_decoded,
            )

        if len(words):
            in_parts(len(words), run)
        self.information, self.soft, self.delivered = information, soft, self.delivered.copy()
        if self._whole_frame:
            good = intact(self.header.layout, self._packet_bytes, words) & converged
            self.delivered[words[good]] = True
            if soft is not None:
                soft[:, words[converged & ~good]] = 0  # a codeword, but not the one sent
        self.totals.append(int(self.delivered.sum()))

    @property
    def _packet_bytes(self) -> NDArray[np.uint8]:
        return self.information[:, : self.header.layout.word_bytes]

    def result(self) -> Result | Skipped:
        if self._report is None:
            return Skipped(self.header)
        layout, words = self.header.layout, np.flatnonzero(self.delivered)
        packets = from_words(layout, self._packet_bytes, words)
        decoded = np.bincount(packets.user, minlength=layout.users)
        report = dataclasses.replace(
            self._report, decoded=decoded, decoded_by_iteration=self.totals
        )
        return Result(self.header, packets, report, self.information, self._code.information)


class Decoder:
    """Each call returns the messages to send. Results come in the order of their first LLRs."""

    def __init__(self, profile: Profile) -> None:
        self.profile, self._code = profile, make_code(layout_of(profile).mode.code)
        self._frames: dict[int, _Words] = {}

    def take(self, llrs: Llrs, feedback: bool = True) -> list[Prior | Result | Skipped]:
        """Without ``feedback`` nobody listens for a prior, and every frame gets one pass."""
        check_value(self.profile, llrs, Llrs, "decoder")
        settings = self.profile.receiver
        if llrs.loop not in self._frames:
            self._frames[llrs.loop] = _Words(self._code, llrs)
        frame, left = self._frames[llrs.loop], max(settings.iterations - llrs.iteration, 0)
        answer, more = feedback and llrs.wants_prior, feedback and not llrs.last
        frame.decode(llrs, settings, soft_output=answer or (more and left > 0))
        if not llrs.wants_prior:
            more = more and left > 0 and bool(np.any(llrs.sent & ~frame.delivered))
        messages: list[Prior | Result | Skipped] = []
        if (answer or more) and frame.soft is not None:
            loop = llrs.header, frame.soft, llrs.loop, llrs.iteration, llrs.context
            messages.append(Prior(*loop, frame.delivered, frame.information, left, not more))
        if not more:
            frame.finished, frame.soft = True, None
        # A clean frame can overtake one that needs more iterations.
        while self._frames and self._frames[oldest := next(iter(self._frames))].finished:
            messages.append(self._frames.pop(oldest).result())
        return messages

    def finish(self) -> list[Result | Skipped]:
        """Ends the frames whose next LLRs will never come, with what has been decoded."""
        frames, self._frames = self._frames, {}
        return [frame.result() for frame in frames.values()]
