"""The immutable values that pass between the stages.

samples -> Capture -> Spectrum -> Beams -> ChannelState -> (Beliefs) -> Llrs -> Result
                                                                ^------- Prior ---'
"""

from .base import Header, Value
from .channel_state import ChannelState
from .signal import Beams, Capture, Spectrum
from .turbo import Beliefs, Llrs, Prior, Result, Skipped

__all__ = [
    "Beams",
    "Beliefs",
    "Capture",
    "ChannelState",
    "Header",
    "Llrs",
    "Prior",
    "Result",
    "Skipped",
    "Spectrum",
    "Value",
]
