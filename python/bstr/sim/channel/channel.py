"""One seeded draw of a skywave channel: who is where, and every path as a function of time."""

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from ...phy.profile import Profile
from ...phy.waveform.layout import FRAME_SECONDS, Layout, layout_of
from .conditions import load_condition
from .fading import Fading
from .settings import (
    CLEAN,
    DEFAULT_CHANNEL,
    ChannelSettings,
    Impairments,
    checked_number,
    random_stream,
)

HALF_SECTOR = np.radians(70)
_MAX_OFFSET_HZ = 50.0
_DRIFT_SWING = np.radians(3)


class Channel:
    """Paths are ordered by user. Time 0 is when the users start their first frame.

    Attributes, one value a path: ``user``, ``cosine``, ``delay`` (seconds), ``power``.
    One a user: ``user_power`` (over the array; the SNR is that of 1), ``user_offset_hz``.
    For all: ``offset_hz``, ``doppler_hz``, ``lead_in`` (samples).
    """

    def __init__(
        self,
        profile: Profile,
        settings: ChannelSettings = DEFAULT_CHANNEL,
        seed: int = 0,
        impairments: Impairments = CLEAN,
    ) -> None:
        self.profile, self.settings, self.impairments = profile, settings, impairments
        self.seed = seed = checked_number("seed", seed, int, 0, 2**63)
        self.layout = layout = layout_of(profile)
        users = layout.users
        if max(impairments.silent_users, default=0) >= users:
            raise InputError(f"silent_users names a user past {users - 1}, the profile's last")
        condition = load_condition(settings.condition)
        if condition.by_user and len(condition.links) != users:
            raise InputError(
                f"{settings.condition} has {len(condition.links)} users and the profile {users}; "
                "make them agree"
            )
        drawn = random_stream(seed, "ranges").integers(len(condition.links), size=users)
        links = [condition.links[i] for i in (range(users) if condition.by_user else drawn)]
        self.user = np.repeat(np.arange(users), [len(link.delay) for link in links])
        self._elevation = np.concatenate([link.elevation for link in links])
        self._sine = _place(layout, settings.placement, random_stream(seed, "places"))[self.user]
        if links[0].azimuth is not None:
            self._sine = np.sin(np.concatenate([np.asarray(link.azimuth) for link in links]))
        self.cosine = self._sine * np.cos(self._elevation)
        self.delay = np.concatenate([link.delay for link in links])
        rank = random_stream(seed, "powers").permutation(users) / max(users - 1, 1)
        self.user_power = 10 ** (rank * settings.power_spread_db / 10)
        self.power = np.concatenate([link.power for link in links]) * self.user_power[self.user]

        rng = random_stream(seed, "offsets")
        offset, lead_in = rng.uniform(-_MAX_OFFSET_HZ, _MAX_OFFSET_HZ), rng.uniform(0.05, 0.5)
        self.offset_hz = _given(settings.offset_hz, offset)
        self.lead_in = round(_given(settings.lead_in_s, lead_in) * layout.sample_rate)
        self.user_offset_hz = rng.uniform(-1, 1, users) * settings.user_offset_hz
        self.doppler_hz = _given(settings.doppler_hz, condition.doppler_hz)
        self._fading = Fading(seed, len(self.user), self.doppler_hz)

        rng = random_stream(seed, "motion")
        # Evenly staggered lives, so that a user always has a mode left.
        self._life = np.concatenate(
            [rng.permutation(n) / n + rng.random() for n in np.bincount(self.user)]
        )
        self._drift = rng.uniform(-1, 1, len(self.user)) * np.radians(impairments.drift_deg_per_s)
        self._session = rng.uniform(0.5, 1.5, users), rng.random(users)

    def gains(self, times: NDArray[np.float64]) -> NDArray[np.complex128]:
        """(paths, times): fading, power and the user's own offset, but not the common offset."""
        turns = np.exp(2j * np.pi * self.user_offset_hz[:, None] * times)
        return np.asarray(self._fading(times) * np.sqrt(self._powers(times)) * turns[self.user])

    def cosines(self, time: float) -> NDArray[np.float64]:
        """Each path's directional cosine, with its drift."""
        swing = _DRIFT_SWING * np.sin(self._drift * time / _DRIFT_SWING)
        return np.asarray(self._sine * np.cos(self._elevation + swing))

    def active(self, frame_index: int) -> NDArray[np.bool_]:
        """Which users send this frame."""
        active = np.ones(self.layout.users, bool)
        if self.impairments.session_s is not None:
            length, phase = self._session
            cycle = 1.5 * length * self.impairments.session_s
            active = (frame_index * FRAME_SECONDS / cycle + phase) % 1 < 2 / 3
        active[list(self.impairments.silent_users)] = False
        return active

    def _powers(self, times: NDArray[np.float64]) -> NDArray[np.float64]:
        period = self.impairments.mode_period_s
        if period is None:
            return self.power[:, None]
        # Absent for a third of the period, and rising or fading for another.
        height = np.cos(2 * np.pi * (times / period + self._life[:, None]))
        envelope = np.sin(np.pi / 2 * np.clip(height + 0.5, 0, 1)) ** 4
        envelope[np.bincount(self.user)[self.user] == 1] = 1
        power = self.power[:, None] * envelope
        total = np.add.reduceat(power, np.searchsorted(self.user, np.arange(self.layout.users)))
        return np.asarray(power * (self.user_power[:, None] / total)[self.user])


def _given(value: float | None, otherwise: float) -> float:
    return float(otherwise if value is None else value)


def _place(layout: Layout, placement: str, rng: np.random.Generator) -> NDArray[np.float64]:
    """The sine of each user's azimuth. A user's number says nothing of it."""
    users, edge = layout.users, np.sin(HALF_SECTOR)
    if placement == "random":
        return np.asarray(np.sin(rng.uniform(-HALF_SECTOR, HALF_SECTOR, users)))
    size = min(4, users) if placement == "clustered" else 1
    clusters = -(-users // size)
    # The array resolves the sine evenly, so that is what a scheduler would spread.
    slot = 2 * edge / clusters
    centres = (np.arange(clusters) + 0.5 + rng.uniform(-0.25, 0.25, clusters)) * slot - edge
    grid_step = 1 / (2 * layout.antennas * layout.carrier_hz * layout.antenna_delay)
    apart = min(2.5 * grid_step, slot / size)
    reach = edge - apart * (size - 1) / 2
    sines = np.clip(centres, -reach, reach)[:, None] + apart * (np.arange(size) - (size - 1) / 2)
    return np.asarray(rng.permutation(sines.ravel()[:users]))
