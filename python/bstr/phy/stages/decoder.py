"""The decoder's half of the turbo loop, where a frame ends."""

import numpy as np

from ..codes import make_code
from ..profile import Profile
from ..values import Llrs, Prior, Result, Skipped
from ..waveform.layout import layout_of
from .checks import check_value
from .frame_words import FrameWords
from .repeats import Repeats


class Decoder:
    """Each call returns the messages to send. Results come in the order of their first LLRs."""

    def __init__(self, profile: Profile) -> None:
        self.profile = profile
        make_code(layout_of(profile).mode.code)  # refuses a bad code before the first frame
        self._frames: dict[int, FrameWords] = {}
        self._repeats, self._was_clean = Repeats(), True

    def take(self, llrs: Llrs, feedback: bool = True) -> list[Prior | Result | Skipped]:
        """Without ``feedback`` nobody listens for a prior, and every frame gets one pass."""
        check_value(self.profile, llrs, Llrs, "decoder")
        settings = self.profile.receiver
        if llrs.loop not in self._frames:
            self._frames[llrs.loop] = FrameWords(llrs)
        frame, left = self._frames[llrs.loop], max(settings.iterations - llrs.iteration, 0)
        answer, more = feedback and llrs.wants_prior, feedback and not llrs.last
        soft = answer or (more and left > 0)
        # Soft output costs as much as decoding a clean frame, and one seldom comes alone.
        hopeful = soft and not answer and self._was_clean and not frame.totals
        if not (hopeful and frame.decode_if_clean(llrs, settings)):
            frame.decode(llrs, settings, soft)
        if len(frame.totals) == 1:
            self._was_clean = not np.any(llrs.sent & ~frame.delivered)
        more = (
            more and (llrs.wants_prior or left > 0) and bool(np.any(llrs.sent & ~frame.delivered))
        )
        messages: list[Prior | Result | Skipped] = []
        if (answer or more) and frame.soft is not None:
            loop = llrs.header, frame.soft, llrs.loop, llrs.iteration, llrs.context
            messages.append(Prior(*loop, frame.delivered, frame.information, left, not more))
        if not more:
            frame.finished, frame.soft = True, None
        # A clean frame can overtake one that needs more iterations.
        while self._frames and self._frames[oldest := next(iter(self._frames))].finished:
            messages.append(self._result(self._frames.pop(oldest)))
        return messages

    def finish(self) -> list[Result | Skipped]:
        """Ends the frames whose next LLRs will never come, with what has been decoded."""
        frames, self._frames = self._frames, {}
        return [self._result(frame) for frame in frames.values()]

    def _result(self, frame: FrameWords) -> Result | Skipped:
        result = frame.result()
        return self._repeats.removed_from(result) if isinstance(result, Result) else result
