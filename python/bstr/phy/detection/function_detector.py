"""Runs a detector that is a plain function of dense matrices."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from ..estimation.channel import PathChannel
from ..estimation.noise import Noise
from ..profile import Profile
from ..waveform.layout import layout_of
from .demapper import Moments
from .detectors import Array, detector_named


class FunctionDetector:
    """Feeds a detector function dense matrices, one subcarrier at a time."""

    def __init__(
        self, profile: Profile, spectrum: Array, symbols: Any, channel: PathChannel, noise: Noise
    ) -> None:
        self._name, self._layout = profile.receiver.detector, layout_of(profile)
        self._spectrum, self._symbols, self._channel = spectrum, symbols, channel
        self._sources = noise.sources
        self._noise = noise.on_beams([np.linspace(0, 1, 4096)], spectrum.shape[1])[0]

    def detect(self, prior: Moments | None, out: Moments, wanted: NDArray[np.bool_]) -> None:
        function = detector_named(self._name).function
        assert function is not None
        count, shape = len(self._noise), (len(self._symbols), self._layout.users)
        for k, frequency in enumerate(self._layout.numerology.frequencies(count)):
            mean, variance = np.zeros(shape, complex), np.ones(shape)
            if prior is not None:
                real, imaginary, variance = prior[:, :, k::count].transpose(1, 2, 0).astype(float)
                mean = real + 1j * imaginary
            channel = self._channel.matrices(self._layout, frequency)
            received = self._spectrum[self._symbols, k].astype(complex)
            if self._sources:
                received = self._sources.whitened(received)
                channel = self._sources.whitened(channel.swapaxes(1, 2)).swapaxes(1, 2)
            result = function(received, channel, float(self._noise[k]), mean, variance)
            if len(result) != 2 or any(np.shape(part) != shape for part in result):
                raise InputError(
                    f"detector {self._name!r} must return a mean and a variance, each (n, users)"
                )
            mean, variance = result
            planes = [mean.real, mean.imag, np.maximum(variance.real, 1e-9)]
            out[:, :, k::count] = np.transpose(planes, (2, 0, 1))
