"""A recording with each channel's I and Q moved in time, and exchanged if they were swapped."""

import dataclasses
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ..recording import Recording, Run, Samples

_Index = slice | NDArray[np.intp]

_WINDOW_VALUES = 1 << 22  # lags that differ by less than this, over all channels, share a read


@dataclass(frozen=True, eq=False)
class Corrections:
    """What is wrong with each channel as stored."""

    lag: NDArray[np.intp]  # samples behind the others
    late_q: NDArray[np.intp]  # samples by which Q is behind I
    mirrored: NDArray[np.bool_]

    @classmethod
    def none(cls, channels: int) -> "Corrections":
        return cls(
            np.zeros(channels, np.intp), np.zeros(channels, np.intp), np.zeros(channels, bool)
        )

    def __bool__(self) -> bool:
        return bool(np.ptp(self.lag) or self.late_q.any() or self.mirrored.any())

    @property
    def rails(self) -> NDArray[np.intp]:
        """The lag of each channel's I and Q in turn, from the earliest."""
        lags = np.stack([self.lag, self.lag + self.late_q], axis=1).ravel()
        return np.asarray(lags - lags.min())


class Corrected(Recording):
    """Holds the times that every channel holds, from ``start`` to ``stop``."""

    def __init__(
        self, inner: Recording, corrections: Corrections, start: int = 0, stop: int | None = None
    ) -> None:
        lags, stop = corrections.rails, inner.span if stop is None else stop
        targets = np.arange(len(lags)) ^ np.repeat(corrections.mirrored, 2)
        self._windows: list[_Window] = []
        for lag in np.unique(lags).tolist():
            if (
                not self._windows
                or (lag - self._windows[-1].first) * len(lags) > 2 * _WINDOW_VALUES
            ):
                self._windows.append(_Window(inner, lag))
            sources = np.flatnonzero(lags == lag)
            self._windows[-1].moves.append((lag, _index(sources), _index(targets[sources])))
        runs = [
            Run(max(run.start, start), min(run.stop - int(lags.max()), stop), *run[2:])
            for run in inner._runs
        ]
        description = inner._description
        super().__init__(dataclasses.replace(description, warnings=[*inner.warnings]), runs)

    def _fill(self, position: int, out: Samples) -> None:
        rails = out.view(out.real.dtype)
        for window in self._windows:
            stored = window.read(position, len(out)).view(np.float32)
            for lag, sources, targets in window.moves:
                rails[:, targets] = stored[lag - window.first :][: len(out), sources]


def _index(rails: NDArray[np.intp]) -> _Index:
    """A radio's channels are usually neighbours, and a slice copies much faster."""
    return slice(rails[0], rails[-1] + 1) if (np.diff(rails) == 1).all() else rails


class _Window:
    """Keeps what the next read shares with the last, since compressed files cannot step back."""

    def __init__(self, inner: Recording, first: int) -> None:
        self._inner, self.first = inner, first
        self.moves: list[tuple[int, _Index, _Index]] = []
        self._start, self._held = 0, np.empty((0, inner.channels), np.complex64)

    def read(self, position: int, count: int) -> NDArray[np.complex64]:
        start, stop = position + self.first, position + self.moves[-1][0] + count
        kept = self._held[start - self._start :] if start >= self._start else self._held[:0]
        if len(kept) < stop - start:
            held = np.empty((stop - start, self._inner.channels), np.complex64)
            held[: len(kept)] = kept
            self._inner._fill(start + len(kept), held[len(kept) :])
            kept = held
        self._start, self._held = start, kept
        return kept
