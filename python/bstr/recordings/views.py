"""Recordings seen through a change: other labels, another scale, another order of antennas."""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np

from .names import Hints
from .recording import Recording, Samples

_PROBES, _PROBE_VALUES = 16, 1 << 14
_SAFE_EXPONENT = 40


class Relabelled(Recording):
    """With the rate and centre frequency that the user gave."""

    def __init__(
        self,
        inner: Recording,
        sample_rate: float | None,
        centre_hz: float | None,
        quietly: bool = False,
    ) -> None:
        self._inner, warnings = inner, list(inner.warnings)
        for given, stated, unit in (
            (sample_rate, inner.sample_rate, "S/s"),
            (centre_hz, inner.centre_hz, "Hz"),
        ):
            if given and stated and given != stated and not quietly:
                warnings.append(
                    f"{inner.name} says {stated:.10g} {unit}; using {given:.10g} {unit} as asked"
                )
        description = dataclasses.replace(
            inner._description, sample_rate=sample_rate or inner.sample_rate, warnings=warnings
        )
        runs = [run._replace(centre_hz=centre_hz or run.centre_hz) for run in inner._runs]
        super().__init__(description, runs)

    def _is_stateless(self) -> bool:
        return self._inner._is_stateless()

    def _fill(self, position: int, out: Samples) -> None:
        self._inner._fill(position, out)


def with_hints(
    recording: Recording, hints: Hints, sample_rate: float | None, centre_hz: float | None
) -> Recording:
    """Takes from the hints what neither the recording nor the user's two values give."""
    rate = None if sample_rate or recording.sample_rate else hints.sample_rate
    centre = None if centre_hz or recording.centre_hz else hints.centre_hz
    rate, centre = (value if value and 1 <= value <= 1e12 else None for value in (rate, centre))
    if not rate and not centre:
        return recording
    recording = Relabelled(recording, rate, centre)
    taken = [f"rate, {rate:.10g} S/s,"] if rate else []
    if centre:
        taken.append(f"centre, {centre:.10g} Hz,")
        recording._description.centre_hint = hints.source
    verb = "are" if rate and centre else "is"
    recording.notes.append(
        f"the {' and '.join(taken)} of {recording.name} {verb} taken from {hints.source}"
    )
    return recording


def within_float32(recording: Recording) -> Recording:
    """Scales float64 samples by a power of two where float32 could not hold them."""
    exponent = _typical_exponent(recording) if "f64" in recording.datatype else 0
    return _Rescaled(recording, -exponent) if abs(exponent) > _SAFE_EXPONENT else recording


def _typical_exponent(recording: Recording) -> int:
    size = max(_PROBE_VALUES // recording.channels, 1)
    # A second, full pass finds a signal that lies between the probes in digital silence.
    for stride in (max(recording.samples // _PROBES, size), size):
        medians: list[float] = []
        position = 0
        while (run := recording._run_at(position)) and len(medians) < _PROBES:
            position = max(position, run.start)
            probe = np.empty((min(size, run.stop - position), recording.channels), np.complex128)
            recording._fill(position, probe)
            values = np.abs(probe.view(np.float64))
            values = np.sort(values[np.isfinite(values) & (values > 0)])
            medians += values[len(values) // 2 :][:1].tolist()
            position = min(position + stride, run.stop)
        if medians:
            return math.frexp(max(medians))[1]
    return 0


class _Rescaled(Recording):
    def __init__(self, inner: Recording, exponent: int) -> None:
        self._inner, self._exponent = inner, exponent
        note = f"{inner.name} is scaled by 2^{exponent} to fit single precision"
        description = dataclasses.replace(inner._description, warnings=[*inner.warnings, note])
        super().__init__(description, inner._runs)

    def _fill(self, position: int, out: Samples) -> None:
        wide = np.empty(out.shape, np.complex128)
        self._inner._fill(position, wide)
        with np.errstate(over="ignore", invalid="ignore"):
            out.view(out.real.dtype)[:] = np.ldexp(wide.view(np.float64), self._exponent)


class Rewired(Recording):
    """With chosen channels in a chosen order, and I and Q exchanged if asked."""

    def __init__(self, inner: Recording, order: Sequence[int], swap_iq: bool) -> None:
        self._inner, self._swap_iq = inner, swap_iq
        self._order = None if list(order) == list(range(inner.channels)) else np.array(order)
        super().__init__(dataclasses.replace(inner._description, channels=len(order)), inner._runs)

    def _is_stateless(self) -> bool:
        return self._inner._is_stateless()

    def _fill(self, position: int, out: Samples) -> None:
        if self._order is None:
            self._inner._fill(position, out)
        else:
            step = max((1 << 21) // self._inner.channels, 1)
            for first in range(0, len(out), step):
                part = out[first : first + step]
                every = np.empty((len(part), self._inner.channels), out.dtype)
                self._inner._fill(position + first, every)
                np.take(every, self._order, axis=1, out=part, mode="clip")
        if self._swap_iq:
            out.real, out.imag = out.imag, out.real.copy()
