"""The mathematics, on arrays. Imports nothing of GNU Radio. Only these names are public."""

from .. import _lazy

_HOMES = {
    "PathChannel": "estimation.channel",
    "demodulate": "arrays",
    "window": "arrays",
    "beam_transform": "arrays",
    "detect": "arrays",
    "decode": "arrays",
    "detector_names": "detection.detectors",
    "register_detector": "detection.detectors",
    "load_profile": "profile_file",
}
__all__ = sorted(_HOMES)
__getattr__ = _lazy.loader(__name__, _HOMES)
