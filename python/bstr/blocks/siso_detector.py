"""The soft-input soft-output detector as a block."""

from typing import Any

from numpy.typing import NDArray

from ..phy.detection.detectors import check_detector
from ..phy.receiver import SisoDetector
from ..phy.values import Beliefs, ChannelState, Llrs, Prior, Value
from ._runtime.stage import ProfileSource, Stage


class siso_detector(Stage):
    """Beams and paths on ``in``, a-priori LLRs on ``prior``; ``extrinsic`` LLRs and ``symbols``.

    ``detector`` is a built-in or registered name; "" is as in the profile.
    """

    _holds_samples = False

    def __init__(self, profile: ProfileSource, detector: str = "") -> None:
        super().__init__("siso_detector", profile, detector=detector)
        self._detector = SisoDetector(self._profile)
        self._extrinsic, self._symbols = self._output("extrinsic"), self._output("symbols")
        self._input("in", ChannelState, self._take, ("channel_estimator.out",))
        self._input(
            "prior", None, self._take_prior, ("ldpc_decoder.prior",), ("siso_detector.extrinsic",)
        )

    def set_detector(self, detector: str) -> None:
        """From the next frame on."""
        check_detector(detector or self._given.receiver.detector)
        self._set(detector=detector)

    def _take(self, state: ChannelState) -> None:
        self._detector.profile, self._unflushed = self._profile, True
        self._detector.give_beliefs = self._symbols.connected
        # A user's own decoder may stop answering, so the detector must not wait for it.
        network = self._network
        self._detector.feedback = network is not None and self._inlets["prior"] in network.inlets
        self._send(self._detector.take(state))

    def _take_prior(self, prior: Prior) -> None:
        self._send(self._detector.take_prior(prior))

    def _flush(self) -> None:
        self._send(self._detector.finish())

    def _answer(self, llrs: Llrs, data: NDArray[Any]) -> Value:
        return Prior.answering(llrs, data)

    def _send(self, values: list[Any]) -> None:
        for value in values:
            (self._symbols if isinstance(value, Beliefs) else self._extrinsic).send(value)
