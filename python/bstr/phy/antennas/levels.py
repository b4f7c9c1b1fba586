"""Each antenna's power and noise, measured with no model of the channel."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..estimation.received import Received, carrier_weights
from ..numerics import power_of
from . import limits
from .calibration import Calibration
from .state import ArrayState


@dataclass(frozen=True, eq=False)
class Levels:
    """Each antenna's power on one subcarrier. Nobody sends on the preamble's odd subcarriers,
    so they give the noise whatever the state of the array."""

    total: NDArray[np.float64]
    noise: NDArray[np.float64]
    intermittent: NDArray[np.bool_]  # whose power comes and goes within the frame

    @classmethod
    def of(cls, received: Received) -> "Levels":
        spectrum = received.spectrum
        step = max(1, spectrum.shape[1] // 192)
        noise = _typical_power(spectrum[0, 1 :: 2 * step])
        if received.lost[0] > 0.5:
            noise = np.zeros_like(noise)
        some = spectrum[received.pilot_symbols, :: 4 * step]
        return cls(_typical_power(some.reshape(-1, spectrum.shape[2])), noise, _intermittent(some))

    @property
    def silent(self) -> NDArray[np.bool_]:
        return np.asarray(self.total <= limits.SILENT * _upper(self.total))

    @property
    def snr(self) -> NDArray[np.float64]:
        return np.asarray(np.maximum(self.total / (self.noise + 1e-4 * self.total + 1e-30) - 1, 0))

    @property
    def deaf(self) -> NDArray[np.bool_]:
        """Those that hear far less of the users over their noise than the others do."""
        usual = _upper(self.snr)
        return np.asarray(
            self.silent | ((self.snr < limits.DEAF * usual) & (2 + 2 * self.snr < usual + 1))
        )

    @property
    def broken(self) -> NDArray[np.bool_]:
        """Those that no pattern of waves could explain."""
        return self.silent | (self.noise > limits.NOISY * np.median(self.noise[~self.silent]))

    def hearing(self, live: NDArray[np.bool_]) -> NDArray[np.bool_]:
        return np.asarray(self.snr > limits.HEARS * np.median(self.snr[live]))

    @property
    def even_noise(self) -> NDArray[np.float64]:
        """The weights that give every antenna the same noise."""
        floor = self.noise + limits.HARMLESS_NOISE * self.total + 1e-30
        return np.asarray(np.sqrt(np.median(floor[~self.silent]) / floor) * ~self.silent)

    def under(self, calibration: Calibration | None) -> tuple[NDArray[Any], NDArray[Any]]:
        """Noise and total, once that is applied."""
        scale = np.abs(calibration.gain) ** 2 if calibration else 1
        return self.noise / scale, self.total / scale

    def faults(self, state: ArrayState) -> dict[str, NDArray[np.bool_]]:
        """Why each hole is one."""
        holes, live = state.holes, ~state.holes
        noise, total = (
            power / (np.median(power[live]) + 1e-30) for power in self.under(state.found)
        )
        hears = self.hearing(live)
        loud = (noise > limits.STILL_NOISY) & (total > 1 - limits.HEARS)
        dead = self.silent | (self.intermittent | ~hears) & ~loud | (total < limits.FAINT)
        noisy = ~dead & ~hears
        return {"dead": holes & dead, "noisy": holes & noisy, "mismatched": holes & ~dead & ~noisy}


def _intermittent(pilots: NDArray[np.complex64]) -> NDArray[np.bool_]:
    power = (power_of(pilots) * carrier_weights(pilots)[..., None] ** 2).mean(axis=1) + np.float32(
        1e-30
    )
    power /= np.median(power, axis=1, keepdims=True)
    power /= power.max(axis=0)
    beside = np.pad(power, ((0, 0), (1, 1)))
    return np.asarray(
        np.any(power < limits.INTERMITTENT * np.maximum(beside[:, :-2], beside[:, 2:]), axis=0)
    )


def _upper(values: NDArray[Any]) -> float:
    """A sound antenna's value, even if half are broken."""
    return float(np.sort(values)[len(values) * 2 // 3])


def _typical_power(values: NDArray[np.complex64]) -> NDArray[np.float64]:
    """Each column's mean power, without the rows that a carrier or a crash fills."""
    power = power_of(values)
    rows = power @ (1 / (power.mean(axis=0) + np.float32(1e-30)))
    kept = rows <= 5 * np.median(rows)
    return np.asarray(kept.astype(np.float32) @ power / max(kept.sum(), 1), float)
