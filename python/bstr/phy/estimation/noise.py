"""Noise and interference by direction and subcarrier."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .noise_sources import NoiseSources

_BEAMWIDTHS_A_ZONE = 2


@dataclass(frozen=True, eq=False)
class Noise:
    """Every level is the variance of the white noise that would look the same."""

    variance: float
    # (zones, subcarriers), over one cycle of beams centred on broadside; None if white.
    zone_power: NDArray[np.float32] | None = None
    zone_samples: float = 1.0  # independent samples behind each entry
    sources: NoiseSources | None = None  # on top of those levels

    @staticmethod
    def of_residual(
        power: NDArray[np.float32], symbols: int, antennas: int, sources: NoiseSources | None = None
    ) -> "Noise":
        """From the (beams, subcarriers) power that the pilots leave, whitened by ``sources``."""
        zones = max(1, antennas // _BEAMWIDTHS_A_ZONE)
        rows = min(len(power), len(power) // antennas * _BEAMWIDTHS_A_ZONE)
        zone_power = power[: zones * rows].reshape(zones, rows, -1).mean(axis=1)
        typical = np.median(zone_power[:, ::8].mean(axis=0))
        variance = min(float(typical), float(np.median(zone_power.mean(axis=1))))
        return Noise(max(variance, 1e-20), zone_power, 0.6 * symbols * antennas / zones, sources)

    def on_beams(self, places: Sequence[NDArray[Any]], subcarriers: int) -> NDArray[np.float32]:
        """(len(places), subcarriers), for sets of beams given as fractions of the cycle."""
        if self.zone_power is None:
            return np.full((len(places), subcarriers), self.variance, np.float32)
        zones = len(self.zone_power)
        member = np.zeros((len(places), zones), np.float32)
        for row, place in zip(member, places):
            row[np.floor((place + 0.5) * zones).astype(int) % zones] = 1
        count = member.sum(axis=1, keepdims=True)
        level = member / count @ self.zone_power
        # A subcarrier keeps its own level only where that stands clear of the estimate's scatter.
        usual = np.median(level, axis=1, keepdims=True)
        scatter = 1 / np.sqrt(count * self.zone_samples)
        edged = np.pad(level, ((0, 0), (2, 2)), mode="edge")
        smooth = sum(edged[:, shift : shift + subcarriers] for shift in range(5)) / 5
        broad = np.where(smooth > usual * (1 + 2 * scatter), np.minimum(smooth, 2 * level), usual)
        level = np.where(level > usual * (1 + 4.5 * scatter), level, np.maximum(broad, usual))
        return np.asarray(np.maximum(level, 1e-20), np.float32)
