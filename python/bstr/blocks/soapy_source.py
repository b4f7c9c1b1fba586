"""gr-soapy's source with any number of channels; its own GRC block stops at two."""

from gnuradio import gr

from ..live import radios
from ..live.feed import Feed
from ..phy.profile_file import load_profile
from ._runtime import ProfileSource


class soapy_source(gr.hier_block2):
    """A port for each of the profile's antennas, from one SoapySDR device, all tuned alike.

    ``device`` is such as "driver=NAME". 0 leaves the rate or the centre as in the profile.
    """

    def __init__(
        self,
        profile: ProfileSource,
        device: str,
        sample_rate: float | None = None,
        centre_hz: float | None = None,
        gain_db: float | None = None,
    ) -> None:
        plan = Feed(load_profile(profile), None, sample_rate, centre_hz)
        ports = gr.io_signature(plan.channels, plan.channels, gr.sizeof_gr_complex)
        gr.hier_block2.__init__(self, "soapy_source", gr.io_signature(0, 0, 0), ports)
        tuning = radios.Tuning(plan.channels, plan.sample_rate, plan.centre_hz, gain_db)
        self._source = radios.open_soapy(device, tuning).block
        for port in range(plan.channels):
            self.connect((self._source, port), (self, port))
