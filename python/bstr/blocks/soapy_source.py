"""gr-soapy's source with any number of channels; its own GRC block stops at two."""

from collections.abc import Sequence

import numpy as np
from gnuradio import gr

from ..live.feed import Feed
from ..live.radios import Tuning, listed
from ..live.soapy import open_soapy
from ..phy.profile_file import load_profile
from ._runtime import ProfileSource


class soapy_source(gr.hier_block2):
    """A port for each of the profile's antennas, from one SoapySDR device, tuned alike.

    ``device`` is such as "driver=NAME". 0 leaves the rate or the centre as in the profile.
    ``gain_db`` and ``ports``, such as "A,B", repeat over the channels. ``subdevice`` is
    SoapySDR's front-end mapping.
    """

    def __init__(
        self,
        profile: ProfileSource,
        device: str,
        sample_rate: float | None = None,
        centre_hz: float | None = None,
        gain_db: float | Sequence[float] | None = None,
        ports: str = "",
        subdevice: str = "",
    ) -> None:
        plan = Feed(load_profile(profile), None, sample_rate, centre_hz)
        outputs = gr.io_signature(plan.channels, plan.channels, gr.sizeof_gr_complex)
        gr.hier_block2.__init__(self, "soapy_source", gr.io_signature(0, 0, 0), outputs)
        gains = [] if gain_db is None else np.ravel(gain_db).tolist()
        settings = gains, listed(ports), listed(subdevice)
        tuning = Tuning(plan.channels, plan.sample_rate, plan.centre_hz, *settings)
        self._source = open_soapy(device, tuning).block
        for port in range(plan.channels):
            self.connect((self._source, port), (self, port))
