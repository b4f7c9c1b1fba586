"""Focuses an array on the users' pilots, with no fitted channel to start from.

One user's pilots at one delay give a snapshot: the antennas' gains times a plane wave. The gains
are the phases that put all the snapshots' power into single beams.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..estimation.channel import PathChannel
from ..estimation.noise_sources import outside_sources
from ..estimation.received import Received
from ..numerics import phasor, power_of
from ..transforms.beams import BeamBasis
from ..waveform.layout import Layout
from ..waveform.sequences import pilots
from . import limits
from .calibration import Calibration
from .levels import Levels

_OVERSAMPLING = 8
_MOST_SUBCARRIERS = 768  # over more, a wave has a different delay at each end of a long array
_FAN = 1 / 32  # of all directions, either side of one: as far as a rough wavefront spreads


def delay_profiles(
    layout: Layout, heard: NDArray[Any], sent: NDArray[Any]
) -> tuple[NDArray[Any], NDArray[Any]]:
    """Delays from -2 to 6 ms, and the power at each (delays, antennas) of one user's ``sent``
    (symbols, subcarriers) in ``heard`` (symbols, subcarriers, antennas)."""
    size = 1 << int(1.3 * heard.shape[1]).bit_length()
    bins = np.arange(size // 2) - size // 8
    # Delays are to subcarriers what beams are to antennas.
    basis = BeamBasis(np.ones(heard.shape[1]), size, int(bins[0]), len(bins))
    power = basis.power_of(heard.swapaxes(1, 2) * sent.conj()[:, None])
    return bins / (size * layout.numerology.spacing_hz), power.astype(float)


def peaks_of(delays: NDArray[Any], power: NDArray[Any], most: int, least: float) -> list[float]:
    """Delays of the highest peaks that are clear of the floor and over ``least`` of the top."""
    floor = np.median(power)
    clear = floor + 9 * 1.48 * np.median(np.abs(power - floor))
    clear = max(clear, floor + least * (power.max() - floor))
    middle = power[1:-1]
    tops = 1 + np.flatnonzero((middle > clear) & (middle > power[:-2]) & (middle >= power[2:]))
    tops = tops[np.argsort(-power[tops])][:most]
    left, top, right = (np.sqrt(power[tops + side]) for side in (-1, 0, 1))
    between = 0.5 * (right - left) / (2 * top - left - right + 1e-30)
    return list(delays[tops] + between * (delays[1] - delays[0]))


def pilots_of(
    layout: Layout, received: Received, every: int = 1, band: slice = slice(None)
) -> tuple[NDArray[np.complex64], NDArray[np.complex64]]:
    """Copies of the usable pilots, as heard and as sent."""
    usable = received.usable_pilots
    usable = usable[len(usable) > every > 1 :: every]
    heard = np.ascontiguousarray(received.spectrum[layout.numerology.pilot_symbols[usable], band])
    return heard, pilots(layout)[:, usable, band]


def carrier_weights(heard: NDArray[np.complex64]) -> NDArray[np.float32]:
    """(symbols, subcarriers): 1, or less where a carrier has to be held down."""
    parts = heard.view(np.float32)
    power = np.einsum("tkm,tkm->tk", parts, parts)
    usual = 5 * np.median(power) + np.float32(1e-30)
    return np.asarray(usual / np.maximum(power, usual), np.float32)


@dataclass(frozen=True, eq=False)
class _Snapshots:
    user: NDArray[np.intp]  # (taps,)
    delay: NDArray[np.float64]
    values: NDArray[Any]  # (taps, symbols, antennas)
    slopes: NDArray[Any]  # the same, weighted by frequency over its mean square
    noise: float  # of a value
    live: NDArray[np.bool_]

    def of_users(self, chosen: NDArray[np.bool_]) -> "_Snapshots":
        parts = self.user[chosen], self.delay[chosen], self.values[chosen], self.slopes[chosen]
        return _Snapshots(*parts, self.noise, self.live)

    def directions(self, phases: NDArray[Any]) -> NDArray[Any]:
        """Each tap's strongest direction, in turns an antenna."""
        size = _OVERSAMPLING * len(phases)
        turned = self.values.swapaxes(0, 1) * phases.conj().astype(np.complex64)
        power = BeamBasis(np.ones(len(phases)), size, 0, size).power_of(turned)
        return np.asarray(power.argmax(axis=0) / size)

    def sharpness(self, phases: NDArray[Any], width: float = _FAN) -> float:
        """The share of the taps' power that lies about one direction each."""
        antennas, live = len(phases), self.live.sum()
        fan = np.arange(-int(width * antennas), int(width * antennas) + 1)
        beams = (
            self.values
            * phases.conj()
            * phasor(np.outer(self.directions(phases), np.arange(antennas)))[:, None]
        )
        within = (
            power_of(beams @ phasor(np.outer(np.arange(antennas), fan) / antennas)).sum() / live
        )
        noise = self.noise * self.values.shape[0] * self.values.shape[1]
        total = power_of(self.values).sum()
        return float((within - noise * len(fan)) / (max(total - noise * live, 0.2 * total) + 1e-30))

    def waves(self, phases: NDArray[Any]) -> tuple[NDArray[Any], NDArray[Any], NDArray[Any]]:
        """Directions, and the plane waves (taps, symbols, antennas) that fit, and their gains."""
        turns = self.directions(phases)
        steering = phasor(-np.outer(turns, np.arange(len(phases))))[:, None]
        gain = np.sum(self.values * (phases * steering).conj(), axis=2, keepdims=True)
        return turns, gain * steering, gain[..., 0]

    def refined(self, phases: NDArray[Any], rounds: int) -> NDArray[Any]:
        for _ in range(rounds):
            match = np.sum(self.values * self.waves(phases)[1].conj(), axis=(0, 1))
            phases = np.exp(1j * np.angle(match))
        return phases

    def focused(self) -> NDArray[Any]:
        # Products of neighbours are the same for every direction, but for a constant phase.
        live = np.flatnonzero(self.live)
        products = np.sum(self.values[..., 1:] * self.values[..., :-1].conj(), axis=1)
        common = np.linalg.svd(products, full_matrices=False)[2][0]
        starts = [np.exp(1j * np.cumsum(np.append(0, np.angle(common))))]
        # That chain breaks at a dead antenna; a strong snapshot is itself the gains, turned.
        power = power_of(self.values[..., live]).sum(axis=2)
        for tap in np.argsort(-power.max(axis=1))[:3]:
            starts.append(np.exp(1j * np.angle(self.values[tap, power[tap].argmax()])))
        return self.refined(max((self.refined(s, 2) for s in starts), key=self.sharpness), 3)


class Survey:
    """How sharp one frame's beams are under a calibration, and whether another would do better."""

    def __init__(
        self,
        received: Received,
        levels: Levels,
        live: NDArray[np.bool_],
        calibration: Calibration | None,
    ) -> None:
        layout = self._layout = received.layout
        self._received, self._live = received, live
        beyond = max(layout.subcarriers - _MOST_SUBCARRIERS, 0) // 2
        self._band = slice(beyond, layout.subcarriers - beyond)
        size = np.sqrt(np.where(live, levels.total, np.median(levels.total[live])) + 1e-30)
        start = calibration or Calibration.perfect(layout.antennas)
        self._start = Calibration(size * np.exp(1j * np.angle(start.gain)), start.delay)
        self._sources = outside_sources(received.spectrum[0] * live)
        self._glance = self._snapshots(self._start, users=8, every=3)
        self.heard = len(self._glance.user) > 0
        self.sharpness = self._glance.sharpness(np.ones(len(live))) if self.heard else 1.0

    @property
    def rough(self) -> bool:
        return self._glance.sharpness(np.ones(len(self._live)), 0) < limits.PLANE * self.sharpness

    def _pilots(self, calibration: Calibration, every: int) -> tuple[NDArray[Any], NDArray[Any]]:
        scale = calibration.inverse(self._layout.frequencies[self._band]) * self._live
        heard, sent = pilots_of(self._layout, self._received, every, self._band)
        heard = self._sources.whitened(heard * self._live) if self._sources else heard
        heard *= scale
        weight = carrier_weights(heard)
        heard *= weight[..., None]
        return heard, sent

    def _snapshots(
        self, calibration: Calibration, users: int, every: int, faint: bool = False
    ) -> _Snapshots:
        layout, live = self._layout, np.flatnonzero(self._live)
        heard, sent = self._pilots(calibration, every)
        few = heard[:, :, live[:: max(1, len(live) // 8)][:12]]
        taps: list[tuple[int, float]] = []
        for user in range(layout.users):
            delays, power = delay_profiles(layout, few, sent[user])
            found = peaks_of(delays, power.sum(axis=1), *((8, 0.01) if faint else (3, 0.15)))
            taps += [(user, delay) for delay in found]
            users -= bool(found)
            if not users:
                break
        owner = np.array([user for user, _ in taps], np.intp)
        frequencies, late = layout.frequencies[self._band], np.array([delay for _, delay in taps])
        ramps = phasor(np.outer(late, frequencies)) / len(frequencies)
        matched = sent[owner].conj().swapaxes(0, 1) * ramps
        lever = (frequencies / np.mean(frequencies**2)).astype(np.float32)
        values, slopes = ((rows @ heard).swapaxes(0, 1) for rows in (matched, matched * lever))
        noise = float(np.mean(power_of(few))) / len(frequencies)
        return _Snapshots(owner, late, values, slopes, noise, self._live)

    def paths(self, symbol_delay: NDArray[Any] | None) -> PathChannel:
        """One path for each delay that stands out, with no gains. No fault can add to these."""
        taps = self._snapshots(self._start, self._layout.users, every=1, faint=True)
        turns = (taps.directions(np.ones(len(self._live))) + 0.5) % 1 - 0.5
        cosine = turns / (self._layout.carrier_hz * self._layout.antenna_delay)
        gain = np.zeros((len(turns), self._layout.numerology.symbols))
        return PathChannel(taps.user, cosine, taps.delay, gain, symbol_delay)

    def blurred(self) -> bool:
        """Whether the array is worth calibrating afresh."""
        glance, plain = self._glance, np.ones(len(self._live), complex)
        if self.sharpness < limits.FOCUSED or self.sharpness > limits.SHARP:
            return self.sharpness < limits.FOCUSED
        # Any one user's multipath can be focused away; only a fault of the array is common to all.
        half = np.unique(glance.user, return_inverse=True)[1] % 2 == 1
        if not half.any():
            return False
        halves = glance.of_users(half), glance.of_users(~half)
        gains = [
            tried.sharpness(trained.focused()) - tried.sharpness(plain)
            for trained, tried in (halves, halves[::-1])
        ]
        return min(gains) > limits.SHARPER

    def focus(self) -> Calibration | None:
        """A rough calibration; None if none makes the beams sharp."""
        delay = self._start.delay + self._alignment()
        start = Calibration(self._start.gain, delay)
        snapshots = self._snapshots(start, users=96, every=1 + (len(delay) > 24))
        if len(snapshots.user) == 0:
            return None
        phases = snapshots.focused()
        if snapshots.sharpness(phases) < limits.FOCUSED:
            return None
        rough = Calibration(start.gain * phases, delay, False)
        return rough.then(self._pointing(snapshots, phases)).centred()

    def _alignment(self) -> NDArray[np.float64]:
        """Delays of whole samples between the antennas, from the users' delay profiles."""
        heard, sent = self._pilots(self._start, every=3)
        users = np.unique(self._glance.user)[:6]
        measured = [delay_profiles(self._layout, heard, sent[user]) for user in users]
        step = measured[0][0][1] - measured[0][0][0]
        profiles = np.fft.rfft(np.stack([p - np.median(p, axis=0) for _, p in measured]), axis=1)
        size = 8 * (profiles.shape[1] - 1)
        late, turns = np.zeros(len(self._live)), np.arange(profiles.shape[1]) / (size / 4)
        for _ in range(3):
            template = np.sum(profiles * phasor(np.outer(turns, late)), axis=2, keepdims=True)
            likeness = np.fft.irfft(np.sum(profiles * template.conj(), axis=0), size, axis=0)
            late = ((likeness.argmax(axis=0) + size // 2) % size - size // 2) / 4
        late = (late - np.median(late[self._live])) * step * self._live
        if np.median(np.abs(late[self._live])) > 0.2 * step:
            return np.asarray(late)
        return np.where(np.abs(late) > 0.6 * step, late, 0)

    def _pointing(self, snapshots: _Snapshots, phases: NDArray[Any]) -> Calibration:
        """The phase slope that leaves no user wrapped round from one end of the sky to the other.

        The beams form a circle. It is cut where the users leave a gap, and where their squint,
        which follows the true direction, jumps.
        """
        layout = self._layout
        turns, waves, gain = snapshots.waves(phases)
        place = np.arange(layout.antennas) - np.flatnonzero(self._live).mean()
        tilt = np.sum(snapshots.slopes * (waves * phases).conj() * place, axis=(1, 2)).imag
        power = power_of(gain).sum(axis=1) + 1e-30
        lever = np.sum(place[self._live] ** 2) / self._live.sum()
        squint = -tilt * layout.carrier_hz / (2 * np.pi * power * lever)
        unwrapped = (turns - turns[:, None]) % 1 + turns[:, None]  # one row for each cut
        offset = np.median(squint - unwrapped, axis=1)
        scatter = np.average(np.abs(squint - unwrapped - offset[:, None]), 1, np.sqrt(power))
        low, high = unwrapped.min(axis=1), unwrapped.max(axis=1)
        users = len(np.unique(snapshots.user))
        cut = np.argmin(users * np.log((scatter + 1e-3) * (high - low + 1 / layout.antennas)))
        # Squint also gives the shift itself if the cables are equal; else centre the users.
        visible = layout.carrier_hz * layout.antenna_delay
        centre = -(low[cut] + high[cut]) / 2
        room = max(visible - (high[cut] - low[cut]) / 2, 0)
        certain = scatter[cut] / np.sqrt(users) < 0.1 * visible and users > 3
        shift = np.clip(offset[cut], centre - room, centre + room) if certain else centre
        return Calibration(np.exp(2j * np.pi * shift * place), np.zeros(len(place)))
