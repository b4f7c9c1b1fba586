"""The whole receiver as one block."""

import itertools
from pathlib import Path

from gnuradio import gr

from ..phy.profile_file import load_profile
from ._runtime import ProfileSource
from .apply_calibration import apply_calibration
from .beam_transform import beam_transform
from .channel_estimator import channel_estimator
from .frame_sync import frame_sync
from .ldpc_decoder import ldpc_decoder
from .ofdm_demodulator import ofdm_demodulator
from .siso_detector import siso_detector
from .window import window as window_block


class receiver(gr.hier_block2):
    """Vector stream of all antennas in; PDUs on ``packets`` and ``report``.

    "" and 0 leave a setting as in the profile. ``calibration`` is a file from ``bstr calibrate``.
    With ``live``, frames that it cannot keep up with are dropped and counted in ``dropped_frames``.
    """

    def __init__(
        self,
        profile: ProfileSource,
        detector: str = "",
        iterations: int = 0,
        window: str = "",
        decoder: str = "",
        calibration: str | Path = "",
        live: bool = False,
    ) -> None:
        profile = load_profile(profile)
        item_bytes = gr.sizeof_gr_complex * profile.array.antennas
        gr.hier_block2.__init__(
            self, "receiver", gr.io_signature(1, 1, item_bytes), gr.io_signature(0, 0, 0)
        )
        self._sync = frame_sync(profile, live)
        self._window = window_block(profile, window)
        self._detector = siso_detector(profile, detector)
        self._decoder = ldpc_decoder(profile, iterations, decoder)
        self._chain = [
            self._sync,
            *([apply_calibration(profile, calibration)] if calibration else []),
            ofdm_demodulator(profile),
            self._window,
            beam_transform(profile),
            channel_estimator(profile),
            self._detector,
        ]
        self.connect(self, self._sync)
        for source, target in itertools.pairwise(self._chain):
            self.msg_connect(source, "out", target, "in")
        self.msg_connect(self._detector, "extrinsic", self._decoder, "in")
        self.msg_connect(self._decoder, "prior", self._detector, "prior")
        for port in ("packets", "report"):
            self.message_port_register_hier_out(port)
            self.msg_connect(self._decoder, port, self, port)

    @property
    def dropped_frames(self) -> int:
        return self._sync.dropped_frames

    def set_detector(self, detector: str) -> None:
        self._detector.set_detector(detector)

    def set_iterations(self, iterations: int) -> None:
        self._decoder.set_iterations(iterations)

    def set_window(self, window: str) -> None:
        self._window.set_window(window)

    def set_decoder(self, decoder: str) -> None:
        self._decoder.set_decoder(decoder)
