"""What the receiver's message blocks share: settings, the order of stages, frames by ticket."""

import contextlib
import dataclasses
from collections.abc import Callable
from pathlib import Path
from typing import Any

import pmt
from gnuradio import gr

from ...errors import InputError
from ...phy.profile import SECTIONS, Profile
from ...phy.profile_file import load_profile
from ...phy.waveform.layout import layout_of
from .guard import guarded
from .messages import frame_message, llr_message, number_in
from .store import Ticket, ticket_of
from .wiring import downstream

ProfileSource = str | Path | Profile
IN, OUT = pmt.intern("in"), pmt.intern("out")
ORDER = (
    "apply_calibration",
    "ofdm_demodulator",
    "window",
    "beam_transform",
    "channel_estimator",
    "siso_detector",
    "ldpc_decoder",
)


def chosen(**settings: Any) -> dict[str, Any]:
    """The settings that were given: "" and 0 mean as in the profile."""
    return {name: value for name, value in settings.items() if value}


@guarded
class Stage(gr.basic_block):
    """A block that passes frames through one stage object of phy."""

    _follows: tuple[str, ...] = ()
    _make: Callable[[Profile], Any]

    def __init__(self, name: str, profile: ProfileSource, **settings: Any) -> None:
        gr.basic_block.__init__(self, name, None, None)
        self._name, self._profile, self._settings = name, load_profile(profile), chosen(**settings)
        self._profile.replace(**self._settings)  # refuses a bad value before the graph starts
        self._stage: Any = None
        self._listen(IN, self._follows, self._process)

    def _listen(
        self, port: Any, senders: tuple[str, ...], process: Callable[[Ticket, Any], None]
    ) -> None:
        def handle(message: Any) -> None:
            ticket = ticket_of(number_in(message, "ticket"))
            if ticket is None:  # its graph was stopped
                return
            if ticket.holder not in senders:
                raise InputError(
                    f"port {port} of {self._name} got a frame from {ticket.holder}; "
                    f"connect it to {senders[0]} alone"
                )
            with ticket.stream.working():
                ticket.holder, lent, ticket.lent = self._name, ticket.lent, None
                process(ticket, message)
                if lent is not None:  # phy's stages keep no reference to the LLRs that they get
                    ticket.stream.spare_vectors.append(lent)

        self.message_port_register_in(port)
        self.set_msg_handler(port, handle)

    def _stage_for(self, ticket: Ticket) -> Any:
        # Made here, from the settings of the whole chain, in the thread that will use it.
        if self._stage is None:
            self._stage = type(self)._make(ticket.stream.profile)
        return self._stage

    def _process(self, ticket: Ticket, message: Any) -> None:
        raise NotImplementedError


class LoopStage(Stage):
    """A stage of the turbo loop, with LLRs in and out."""

    def __init__(self, name: str, profile: ProfileSource, output: str, **settings: Any) -> None:
        super().__init__(name, profile, **settings)
        layout = layout_of(self._profile)
        self._shape = layout.code_length, layout.users * layout.codewords
        self._output = pmt.intern(output)
        self._private: bool | None = None
        self.message_port_register_out(self._output)

    def _send(self, ticket: Ticket, llr: Any) -> None:
        # A new PMT vector costs ten times the copy into it. One can be used again only if no
        # other block, which might keep the message, ever sees it.
        if self._private is None:
            nearest = [block for block, _ in downstream(self, self._output)[:1]]
            alone = pmt.length(self.message_subscribers(self._output)) == 1
            self._private = alone and any(isinstance(block, Stage) for block in nearest)
        vector = None
        if self._private:
            with contextlib.suppress(IndexError):
                vector = ticket.stream.spare_vectors.pop()
        message = llr_message(ticket.number, ticket.frame.index, ticket.iteration, llr, vector)
        ticket.lent = pmt.cdr(message) if self._private else None
        self.message_port_pub(self._output, message)


class FrameStage(Stage):
    """A stage with frames in and frames out."""

    def __init__(self, name: str, profile: ProfileSource, **settings: Any) -> None:
        super().__init__(name, profile, **settings)
        self.message_port_register_out(OUT)

    def _process(self, ticket: Ticket, message: Any) -> None:
        self._stage_for(ticket).process(ticket.frame)
        self.message_port_pub(OUT, frame_message(ticket.number, ticket.frame.index))


def survey(block: Any, profile: Profile) -> tuple[Profile, dict[str, Stage]]:
    """Checks the chain behind ``block``; returns the profile with every stage's choices in it."""
    stages: dict[str, Stage] = {}
    for stage, _ in downstream(block, OUT):
        if isinstance(stage, Stage) and stages.setdefault(stage._name, stage) is not stage:
            raise InputError(
                f"two {stage._name} blocks share one frame_sync, and stages change a frame in "
                "place; to compare, give each chain its own frame_sync"
            )
    for name in ORDER[1:]:
        if name not in stages:
            chain = " -> ".join(("frame_sync", *ORDER[1:]))
            raise InputError(f"frames never reach a {name} block; connect {chain}")
    settings: dict[str, Any] = {}
    for stage in stages.values():
        _check_same(profile, stage)
        settings |= stage._settings
    return profile.replace(**settings), stages


def _check_same(profile: Profile, stage: Stage) -> None:
    for section in SECTIONS:
        theirs = dataclasses.asdict(getattr(stage._profile, section))
        for key, value in dataclasses.asdict(getattr(profile, section)).items():
            if theirs[key] != value:
                raise InputError(
                    f"{section}.{key} is {value!r} in frame_sync but {theirs[key]!r} in "
                    f"{stage._name}; give every block the same profile"
                )
