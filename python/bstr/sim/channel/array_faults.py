"""An imperfect array: each antenna's gain, phase and delay, and its broken parts."""

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from .settings import Impairments, random_stream


class ArrayFaults:
    """Drawn from ``array_seed`` alone, so that several recordings can share one array.

    Antenna m multiplies what it hears at baseband frequency f by gain[m] exp(-2j pi f delay[m]).
    ``dead``, ``noisy`` and ``clipping`` list antennas, and none is in two lists.
    """

    def __init__(self, antennas: int, impairments: Impairments) -> None:
        self._impairments = asked = impairments
        rng = random_stream(asked.array_seed, "array")
        phase = rng.uniform(0, 2 * np.pi, antennas) * asked.random_phases
        level_db = rng.standard_normal(antennas) * asked.gain_error_db
        self.gain = (10 ** (level_db / 20) * np.exp(1j * phase)).astype(np.complex64)
        self.delay = rng.standard_normal(antennas) * asked.delay_error_ns * 1e-9
        self._dc = np.exp(2j * np.pi * rng.random(antennas)).astype(np.complex64)
        ends = np.cumsum([asked.dead_antennas, asked.noisy_antennas, asked.clipping_antennas])
        if ends[-1] > antennas:
            raise InputError(f"{ends[-1]} antennas are to be faulty, of {antennas}; ask for fewer")
        self.dead, self.noisy, self.clipping, _ = map(
            np.sort, np.split(rng.permutation(antennas), ends)
        )

    def record(
        self,
        heard: NDArray[np.complex64],
        noise: NDArray[np.complex64],
        signal_power: float,
        noise_power: float,
    ) -> NDArray[np.complex64]:
        """What the radios give. Works in place; the powers are one antenna's means."""
        asked = self._impairments
        heard[:, self.dead] = 0
        noise[:, self.noisy] *= np.float32(10 ** (asked.noisy_db / 20))
        heard += noise
        if asked.dc_offset_db is not None:
            heard += self._dc * np.float32(np.sqrt(signal_power * 10 ** (asked.dc_offset_db / 10)))
        if asked.random_phases or asked.gain_error_db:
            heard *= self.gain  # Noise too: at HF it comes in through the antenna.
        if asked.dead_output == "zeros":
            heard[:, self.dead] = 0
        limit = np.sqrt((signal_power + noise_power) / 2 * 10 ** (asked.clipping_db / 10))
        for antenna in self.clipping:
            most = limit * abs(self.gain[antenna])
            for part in (heard.real, heard.imag):
                np.clip(part[:, antenna], -most, most, out=part[:, antenna])
        return heard
