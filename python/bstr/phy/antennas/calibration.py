"""Each antenna's gain, phase and delay, and the JSON file that holds them, format 1."""

import json
import math
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from ...textfile import read_text, suggestion
from ..numerics import phasor
from ..profile import Profile
from ..profile_file import load_profile
from ..waveform.layout import Layout

FORMAT = 1
MOVED = "the phases moved during the recording, and will not stay as measured"
_KEYS = ("format", "carrier_hz", "true_bearings", "note", "antennas")
_RANGES = {"gain_db": 100.0, "phase_deg": 3600.0, "delay_ns": 2e6}
_ANTENNA_KEYS = ("antenna", *_RANGES, "dead")


@dataclass(frozen=True, eq=False)
class Calibration:
    """Antenna m multiplies what it hears, f hertz from the carrier, by
    gain[m] exp(-2j pi f delay[m]). A dead one has gain 0."""

    gain: NDArray[np.complex128]
    delay: NDArray[np.float64]  # seconds
    true_bearings: bool = True  # else all directions are off by one unknown shift
    _weights: dict[Layout, NDArray[np.complex64]] = field(default_factory=dict, repr=False)

    @classmethod
    def perfect(cls, antennas: int) -> "Calibration":
        return cls(np.ones(antennas, complex), np.zeros(antennas))

    @property
    def dead(self) -> NDArray[np.bool_]:
        return np.asarray(self.gain == 0)

    def inverse(self, frequencies: NDArray[Any]) -> NDArray[np.complex64]:
        """(..., antennas): what undoes the errors at these frequencies; 0 for a dead antenna."""
        undo = np.divide(1, self.gain, out=np.zeros(len(self.gain), complex), where=~self.dead)
        return phasor(np.multiply.outer(frequencies, self.delay)) * undo.astype(np.complex64)

    def weights(self, layout: Layout, offset_hz: float = 0.0) -> NDArray[np.complex64]:
        """(subcarriers, antennas), to multiply a spectrum by that was received ``offset_hz`` above
        the carrier: a delay turns the phase by the frequency that passed through it."""
        if layout not in self._weights:
            self._weights[layout] = self.inverse(layout.frequencies)
        if offset_hz and self.delay.any():
            return self._weights[layout] * phasor(offset_hz * self.delay)
        return self._weights[layout]

    def at(self, offset_hz: float) -> "Calibration":
        """The same errors, with the gains that hold ``offset_hz`` above the carrier."""
        turn = np.exp(-2j * np.pi * offset_hz * self.delay)
        return Calibration(self.gain * turn, self.delay, self.true_bearings)

    def then(self, rest: "Calibration") -> "Calibration":
        """With the errors that were still found once this one had been applied."""
        true = self.true_bearings and rest.true_bearings
        return Calibration(self.gain * rest.gain, self.delay + rest.delay, true)

    def steered(self, layout: Layout, cosine: float) -> "Calibration":
        """The calibration under which every direction comes out greater by ``cosine``."""
        lag = (np.arange(layout.antennas) - (layout.antennas - 1) / 2) * layout.antenna_delay
        turn = np.exp(2j * np.pi * layout.carrier_hz * lag * cosine)
        return Calibration(self.gain * turn, self.delay - lag * cosine, self.true_bearings)

    def centred(self) -> "Calibration":
        """With no gain, phase or delay in common to the live antennas."""
        live = self.gain[~self.dead]
        common = np.median(np.abs(live)) * np.exp(1j * np.angle(np.sum(live / np.abs(live))))
        delay = np.where(self.dead, 0, self.delay - np.median(self.delay[~self.dead]))
        return Calibration(self.gain / common, delay, self.true_bearings)

    def error(self, layout: Layout, among: NDArray[np.bool_]) -> float:
        """The power of what it corrects on these antennas, over that of the signal."""
        gain, delay = self.gain[among], self.delay[among]
        turn = 2 * np.pi * np.std(layout.frequencies) * np.std(delay)
        return float(np.var(gain) / np.mean(np.abs(gain) ** 2) + turn**2)

    def rows(self) -> list[dict[str, Any]]:
        """One for each antenna, as in the file."""
        return [
            {
                "antenna": antenna,
                "gain_db": round(20 * math.log10(abs(gain)), 3),
                "phase_deg": round(float(np.angle(gain, deg=True)), 2),
                "delay_ns": round(float(delay) * 1e9, 1),
            }
            if gain
            else {"antenna": antenna, "dead": True}
            for antenna, (gain, delay) in enumerate(zip(self.gain, self.delay))
        ]

    def text(self, carrier_hz: float, note: str = "") -> str:
        """The file's content, an antenna a line."""
        head = dict(zip(_KEYS, (FORMAT, carrier_hz, self.true_bearings, note)))
        lines = [f"  {json.dumps(key)}: {json.dumps(value)}," for key, value in head.items()]
        rows = ",\n".join(f"    {json.dumps(row)}" for row in self.rows())
        return "\n".join(["{", *lines, '  "antennas": [', rows, "  ]", "}", ""])


@dataclass(frozen=True, eq=False)
class Measurement:
    calibration: Calibration
    error: float  # RMS, of a complex gain over its size
    delay_error: float | None  # RMS seconds; None if delays were not measured
    warnings: list[str]


def load_calibration(path: str | Path, profile: str | Path | Profile) -> Calibration:
    """Reads a file from ``bstr calibrate``, and checks it against the profile."""
    path, profile = Path(path).expanduser(), load_profile(profile)
    text = read_text(path, "calibration")
    try:
        return _from_document(json.loads(text, object_pairs_hook=_without_repeats), profile)
    except InputError as error:
        raise InputError(f"calibration {path}: {error}") from error
    except (ValueError, RecursionError) as error:
        raise InputError(
            f"calibration {path} is not valid JSON ({error}); mend it, or run bstr calibrate"
        ) from error


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    table: dict[str, Any] = {}
    for key, value in pairs:
        if key in table:
            raise InputError(f"key {key!r} is given twice; keep one")
        table[key] = value
    return table


def _from_document(document: Any, profile: Profile) -> Calibration:
    if not isinstance(document, dict):
        raise InputError("this is some other JSON file; make one with bstr calibrate")
    version = document.get("format", FORMAT)
    if type(version) not in (int, float):
        raise InputError(f"format is {version!r:.40}; give the number {FORMAT}, without quotes")
    if version != FORMAT:
        raise InputError(f"format is {version!r}, but this release reads format {FORMAT}")
    _check_keys(document, _KEYS, ("format", "carrier_hz", "antennas"), "")
    carrier, wanted = _number(document, "carrier_hz", 1e12, ""), profile.array.carrier_hz
    if abs(carrier - wanted) > 1:
        raise InputError(
            f"it was measured at {carrier:.0f} Hz and the profile's carrier is {wanted:.0f} Hz; "
            "phases change with frequency, so calibrate again"
        )
    rows, count = document["antennas"], profile.array.antennas
    if not isinstance(rows, list) or not all(isinstance(row, dict) for row in rows):
        raise InputError('antennas must be a list of {"gain_db": ..., "phase_deg": ...}')
    if len(rows) != count:
        raise InputError(
            f"it has {len(rows)} antennas and the profile {count}; use this array's calibration"
        )
    gain, delay = np.zeros(count, complex), np.zeros(count)
    numbers = [row.get("antenna", place) for place, row in enumerate(rows)]
    if any(type(n) not in (int, float) for n in numbers) or sorted(numbers) != [*range(count)]:
        raise InputError(f"the antennas must be numbered from 0 to {count - 1}, each once")
    for antenna, row in zip(map(int, numbers), rows):
        where = f" of antenna {antenna}"
        dead = _flag(row, "dead", False, where)
        _check_keys(row, _ANTENNA_KEYS, () if dead else ("gain_db", "phase_deg"), where)
        if not dead:
            level, phase, late = (_number(row, *limit, where) for limit in _RANGES.items())
            gain[antenna] = 10 ** (level / 20) * np.exp(1j * np.radians(phase))
            delay[antenna] = late * 1e-9
    if np.count_nonzero(gain) < 2:
        raise InputError("fewer than two antennas are alive; mend the array and calibrate again")
    return Calibration(gain, delay, _flag(document, "true_bearings", True, ""))


def _check_keys(table: dict[str, Any], valid: Any, required: Any, where: str) -> None:
    for key in table:
        if key not in valid:
            raise InputError(f"unknown key {key!r}{where}; {suggestion(key, valid)}")
    for key in required:
        if key not in table:
            raise InputError(f"{key}{where} is missing; give it, or run bstr calibrate")


def _number(table: dict[str, Any], key: str, most: float, where: str) -> float:
    value = table.get(key, 0)
    if type(value) not in (int, float) or not -most <= value <= most:
        wanted = "in hertz" if key == "carrier_hz" else f"from {-most:.0f} to {most:.0f}"
        raise InputError(f"{key}{where} is {value!r:.40}; give a number {wanted}")
    return float(value)


def _flag(table: dict[str, Any], key: str, default: bool, where: str) -> bool:
    value = table.get(key, default)
    if not isinstance(value, bool):
        raise InputError(f"{key}{where} is {value!r:.40}; give true or false")
    return value
