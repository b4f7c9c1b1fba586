"""Applies a file from ``bstr calibrate``."""

from pathlib import Path

from .._flowgraph_paths import beside_flowgraph
from ..phy.antennas.calibration import load_calibration
from ..phy.values import Capture
from ._runtime.stage import ProfileSource, Step


class apply_calibration(Step):
    """Attaches each antenna's gain, phase and delay to a frame; the demodulator removes them."""

    _takes, _follows = Capture, ("frame_sync",)

    def __init__(self, profile: ProfileSource, path: str | Path) -> None:
        super().__init__("apply_calibration", profile)
        self._calibration = load_calibration(beside_flowgraph(path), self._profile)

    def _process(self, capture: Capture) -> Capture:
        return capture.with_calibration(self._calibration)
