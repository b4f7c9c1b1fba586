"""Fits the Toeplitz model to each half of the band, which gives each antenna's gain and delay."""

from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from ..estimation.noise_sources import NoiseSources, outside_sources
from ..estimation.received import Received, carrier_weights
from ..numerics import power_of
from . import limits, toeplitz
from .calibration import Calibration

GLANCE, THOROUGH = 1024, 12288  # snapshots; N of them give a gain to about 1 / N of its power
_AT_ONCE = GLANCE // 2  # so that they stay in the cache


class Reading:
    """Each antenna, as calibrated so far, against the ``live`` ones.

    It uses so many ``snapshots`` of the data symbols, from the middle ``width`` subcarriers.
    """

    def __init__(
        self,
        raw: Received,
        calibration: Calibration | None,
        live: NDArray[np.bool_],
        snapshots: int,
        width: int | None = None,
    ) -> None:
        layout, self.live = raw.layout, live
        width = min(width or layout.subcarriers, layout.subcarriers)
        self.apart_hz = width * layout.numerology.spacing_hz / 2  # the two halves
        weights = calibration.weights(layout) if calibration else None
        measured, self._count = _covariances(raw, weights, snapshots, width)
        # A source of noise may be near by, and no plane wave. The model stands in along it.
        preamble = raw.spectrum[0] * live * (1 if weights is None else weights)
        sources = outside_sources(preamble) if snapshots > GLANCE else None

        self.matrix, self._gains = (
            _aside(measured, sources),
            np.ones(measured.shape[:2], np.complex64),
        )
        # On a short array T and the gains are slow to part, but rounds are cheap.
        for _ in range((1 if snapshots <= 2 * GLANCE else 3) * (1 + 24 // layout.antennas)):
            self.lags = toeplitz.lags_of(self.matrix, self._gains * live)
            self._gains = toeplitz.better_gains(self.matrix, self.lags, self._gains, live)
            if sources:
                model = toeplitz.model_of(self.lags, self._gains)
                model += np.eye(len(live), dtype=np.float32) * (self.matrix - model)
                self.matrix = model + _aside(measured - model, sources)
        self._power = np.diagonal(self.matrix, 0, 1, 2).real.mean(axis=0) + 1e-30
        level = np.median(self._power[live])
        coherence = toeplitz.matrix_of(power_of(self.lags).mean(axis=0)) @ live / level**2
        self.variance = (1 + self._power / level / (coherence + 1e-30)) / self._count  # of a gain
        self.typical_variance = float(np.median(self.variance[live]))
        self.heard = self.typical_variance < limits.VAGUE  # enough to judge by
        self.size = np.abs(self._gains).mean(axis=0) + 1e-6

    @property
    def lone(self) -> bool:
        """Whether all that is heard has one signature, which any gains could make a plane wave."""
        values = np.linalg.eigvalsh(self.matrix.sum(axis=0)[self.live][:, self.live])
        return bool(values[-2] < limits.SECOND_SIGNATURE * max(values[0], 1e-5 * values[-1]))

    @property
    def blur(self) -> float:
        return toeplitz.blur(self.matrix, self.live, self._count / 2)

    def misfit(self, calibrating: bool) -> NDArray[np.float64]:
        """The power that fits no wave, beyond what the others have, over the power that does.

        It is 0 unless it stands clear of chance, and of how the live antennas differ.
        """
        fitting = self.size**2 / self._power
        # A rough wavefront leaves the model gradually, so each is held against its neighbours.
        others = fitting[self.live]
        around = np.median(sliding_window_view(np.pad(others, 3, mode="reflect"), 7), axis=1)
        around = np.interp(np.arange(len(fitting)), np.flatnonzero(self.live), around)
        misfit = np.minimum(around, np.median(others)) / fitting - 1
        if not calibrating:
            misfit += power_of(self._gains - 1).mean(axis=0)
        scatter = max(np.median(np.abs(np.diff(np.log(others)))), self.typical_variance**0.5)
        judged = len(misfit) >= limits.FEWEST_JUDGED
        return np.asarray(misfit * (judged & (misfit > limits.CLEAR * scatter)))

    def correction(self, step: float = 1.0) -> Calibration:
        """``step`` of the way to these gains. The array's direction, gain and timing stay."""
        low, high = self._gains
        turn = self._level(high * low.conj())
        change = np.log(self.size) + 1j * self._level(low * np.exp(0.5j * turn))
        step = step * (
            (self.misfit(True) < limits.LOST) & (self.variance < limits.VAGUE * self.size**2)
        )
        return Calibration(np.exp(step * change), -step * turn / (2 * np.pi * self.apart_hz))

    def _level(self, gains: NDArray[Any]) -> NDArray[np.float64]:
        """Their phases, without the mean and the slope, which the model cannot see."""
        place = np.arange(len(gains)) - np.flatnonzero(self.live).mean()
        phase = np.angle(gains * gains[self.live].sum().conj())
        slope = np.sum((place * np.sin(phase))[self.live]) / np.sum(place[self.live] ** 2)
        return np.asarray(phase - place * slope, float)


def _aside(matrix: NDArray[Any], sources: NoiseSources | None) -> NDArray[Any]:
    """Whitened from both sides."""
    for source in (sources, sources) if sources else ():
        matrix = source.whitened(matrix.swapaxes(1, 2)).conj()
    return matrix


def _covariances(
    raw: Received, weights: NDArray[Any] | None, snapshots: int, width: int
) -> tuple[NDArray[np.complex64], int]:
    """(2, antennas, antennas) of a size near 1, and the snapshots behind the two together."""
    data = raw.layout.numerology.data_symbols
    symbols = data[raw.lost[data] <= max(0.5, raw.lost[data].min())]
    pieces = max(min(snapshots, len(symbols) * width) // (2 * _AT_ONCE), 1)
    count = 2 * _AT_ONCE * pieces
    real = np.zeros((2, 2 * raw.layout.antennas, 2 * raw.layout.antennas), np.float32)
    for total, half in zip(real, np.arange(count).reshape(2, _AT_ONCE, pieces)):
        for places in half.T:
            subcarrier = (raw.layout.subcarriers - width) // 2 + places * width // count
            rows = raw.spectrum[symbols[(places + raw.index) % len(symbols)], subcarrier]
            if weights is not None:
                rows *= weights[subcarrier]
            # With real and imaginary parts as columns of their own, NumPy does half the work.
            parts = rows.view(np.float32)
            parts *= carrier_weights(rows)[:, None]
            total += parts.T @ parts
    matrix = real[:, ::2].view(np.complex64).conj() + 1j * real[:, 1::2].view(np.complex64).conj()
    return matrix / (np.median(np.diagonal(matrix, 0, 1, 2).real) + np.float32(1e-20)), min(
        count, len(symbols) * width
    )
