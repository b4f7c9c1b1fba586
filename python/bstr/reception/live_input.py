"""The live side of ``bstr rx``: the source, the recorder and the publisher."""

from collections.abc import Callable, Sequence
from typing import Any, Self

from ..live.feed import Feed
from ..live.soapy import open_soapy
from ..live.uhd import open_uhd, start_together
from ..phy.profile import Profile
from .inputs import InputOptions
from .live_options import LiveOptions, checked


class Live:
    """``source`` is None on a replay, where only the publisher may be wanted."""

    def __init__(
        self,
        profile: Profile,
        options: LiveOptions,
        given: InputOptions,
        warn: Callable[[str], None],
    ) -> None:
        self._profile, self._options, self._given, self._warn = profile, options, given, warn
        self.source: Any = None
        self._radio: Any = None
        self._radio_warnings: Sequence[str] = ()
        self._recorder: Any = None
        self._publisher: Any = None
        self._said: set[str] = set()
        self._kind, where = checked(options, given)
        # The source comes last, so that a mistake elsewhere costs no radio set-up.
        if options.record is not None:
            from ..blocks.recording_sink import recording_sink

            self._recorder = recording_sink(profile, options.record, options.force)
        if options.publish is not None:
            from ..blocks.zmq_packet_sink import zmq_packet_sink

            form = options.publish_format or "pdu"
            self._publisher = zmq_packet_sink(profile, options.publish, form)
        try:
            if self._kind:
                self.source = self._open_source(where)
                self.source._quiet = True
        except BaseException:
            self.__exit__()
            raise

    def _open_source(self, where: str) -> Any:
        from ..blocks.array_input import array_input
        from ..blocks.zmq_source import zmq_source

        given, profile = self._given, self._profile
        asked = given.channels, given.sample_rate, given.centre
        rest: dict[str, Any] = {"antennas": given.antennas, "seconds": self._options.seconds}
        rest |= {"reverse": given.reverse, "swap_iq": given.swap_iq}
        if self._kind == "zmq":
            return zmq_source(profile, where, *asked, **rest)
        plan = Feed(profile, *asked, **rest)  # refuses bad options before the radio is touched
        tuning = self._options.tuning(plan.channels, plan.sample_rate, plan.centre_hz)
        radio = (open_uhd if self._kind == "uhd" else open_soapy)(where, tuning)
        self._radio, self._radio_warnings = radio.block, radio.warnings
        self._start_lead = tuning.start_lead if self._kind == "uhd" else 0.0
        # The receiver finds offsets a hundred times larger by itself; tuning would only cost time.
        near = abs(radio.centre_hz - profile.array.carrier_hz) < 0.5
        centre = None if near else radio.centre_hz
        return array_input(profile, plan.channels, radio.sample_rate, centre, **rest)

    def attach(self, graph: Any, source: Any, receiver: Any) -> None:
        """Wires everything but source to receiver. Start the graph right after it."""
        if self._publisher is not None:
            graph.msg_connect(receiver, "report", self._publisher, "report")
        if self._recorder is not None:
            graph.connect(source, self._recorder)
        if self._radio is not None:
            self.source._radios.append(self._radio)
            for port in range(self.source._feed.channels):
                graph.connect((self._radio, port), (self.source, port))
        if self._kind == "uhd":
            start_together(self._radio, self._start_lead)
            self.source._feed.expect_delay(self._start_lead)

    def finish(self) -> None:
        if self.source is not None:
            self.source.finish()

    def status(self) -> str:
        """For the progress line. A fault in the radios cannot wait, and goes to ``warn``."""
        if self.source is None:
            return ""
        for warning in *self._radio_warnings, *self.source._warnings():
            if warning not in self._said:
                self._said.add(warning)
                self._warn(warning)
        feed = self.source._feed
        if not feed.samples or feed.silent_for() > 2:
            return f"waiting for samples from {self._options.source}"
        return f"{feed.gaps} gap{'s' * (feed.gaps != 1)}"

    def summary(self) -> dict[str, Any]:
        """Counts are at the profile's sample rate."""
        if self.source is None:
            return {}
        feed = self.source._feed
        writer = self._recorder._writer if self._recorder is not None else None
        return {
            "source": self._options.source,
            "sample_rate": feed.sample_rate,
            "centre_hz": feed.centre_hz,
            "samples": feed.samples,
            "missing_samples": feed.missing,
            "gaps": feed.gaps,
            "gaps_of_unknown_length": feed.unknown_gaps,
            "recording": str(writer.meta_path) if writer else None,
        }

    def warnings(self) -> list[str]:
        if self.source is None:
            return []
        feed, found = self.source._feed, [*self._radio_warnings, *self.source._warnings()]
        if not feed.samples:
            late = ", or raise --start-lead if UHD logged a late command" * (self._kind == "uhd")
            source = self._options.source
            found.append(f"no samples came from {source}; check that it is sending{late}")
        if feed.gaps:
            sizes = [f"{feed.missing / feed.output_rate:.3g} s"] if feed.missing else []
            sizes += [f"{feed.unknown_gaps} of unknown length"] if feed.unknown_gaps else []
            found.append(
                f"the input had {feed.gaps} gap{'s' * (feed.gaps != 1)} from overflows or lost "
                f"messages ({', and '.join(sizes)})"
            )
        return found

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for block in self._recorder, self._publisher:
            if block is not None:
                block.stop()
