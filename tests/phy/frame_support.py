"""Follows one frame through the receiver, and keeps what each stage said of it."""

from gnuradio.bstr.phy.values import ChannelState


class Followed:
    def __init__(self, receiver, value):
        self.messages = []
        (self.result,) = receiver.process(value, self.messages.append)
        (self.state,) = (seen for seen in self.messages if isinstance(seen, ChannelState))
        self.report, self.packets = self.result.report, self.result.packets
        self.warnings, self.findings = self.report.warnings, self.report.findings
        self.channel, self.array = self.state.channel, self.state.array
