"""The skywave channel, error-rate sweeps and their plots. Names load on first use."""

from .. import _lazy

_HOMES = {
    "ArrayStream": "channel.time_domain",
    "Channel": "channel.channel",
    "ChannelSettings": "channel.settings",
    "FrameSpectrum": "channel.frequency_domain",
    "Impairments": "channel.settings",
    "Sweep": "sweeps.sweep",
    "Transceiver": "channel.transceiver",
    "scenario": "channel.settings",
    "run_sweep": "sweeps.runner",
}
__all__ = list(_HOMES)
__getattr__ = _lazy.loader(__name__, _HOMES)
