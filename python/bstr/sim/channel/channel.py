"""One seeded draw of a skywave channel: who is where, and every path as a function of time."""

import numpy as np
from numpy.typing import NDArray

from ...errors import InputError
from ...phy.profile import Profile
from ...phy.waveform.layout import layout_of
from .aperture import Aperture, Directions
from .conditions import load_condition
from .fading import Fading
from .fading_table import Replay
from .noise_field import colouring
from .path_table import Condition, Modes
from .scatter import Scatter
from .settings import (
    CLEAN,
    DEFAULT_CHANNEL,
    ChannelSettings,
    Impairments,
    checked_number,
    random_stream,
)
from .users import azimuths, listed_or

_MAX_OFFSET_HZ = 50.0
_DRIFT_SWING = np.radians(3)


class Channel:
    """Paths are ordered by user. Time 0 is the end of the lead-in, and times are true seconds.

    Attributes, one value a path: ``user``, ``cosine``, ``delay`` (seconds), ``power``,
    ``mode_shift_hz``. One a user: ``user_power`` (over the array; the SNR is that of 1),
    ``user_start_s``, ``user_offset_hz`` (at time 0), ``user_drift_hz_per_s``, ``user_clock_ppm``
    (positive is fast), ``user_frames``. For all: ``offset_hz``, ``doppler_hz``, ``lead_in``
    (samples).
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
        if max(impairments.silent_users, default=0) >= layout.users:
            raise InputError(
                f"silent_users names a user past {layout.users - 1}, the profile's last"
            )
        self.aperture = Aperture(layout, impairments)
        condition = load_condition(settings.condition, settings.echo_ms)
        links = self._links(condition)
        self._draw_paths(links)
        self._draw_clocks()
        self._draw_motion()
        self._usual_doppler_hz = condition.doppler_hz
        self.doppler_hz = _given(settings.doppler_hz, condition.doppler_hz)
        self._replay = Replay(seed, links) if links[0].measured else None
        self.check_doppler(settings.doppler_hz)
        spectrum = self.doppler_hz, settings.doppler_spectrum
        self._fadings = [Fading(seed, len(self.user), *spectrum)]
        self.scattered_share = settings.scattered_share if settings.angular_spread_deg else 0.0
        self.scatter: Scatter | None = None
        if self.scattered_share:
            spread = np.radians(max(settings.angular_spread_deg, 1e-6))
            swing = _DRIFT_SWING * bool(impairments.drift_deg_per_s)
            shift = random_stream(seed, "lattice").random()
            self.scatter = Scatter(self.aperture, self.directions(0), spread, swing, shift)
            self._fadings.append(Fading(seed, len(self.scatter.mode), *spectrum, "scatter"))
        contrast_db = impairments.directional_noise_db
        self.noise_colouring = colouring(self.aperture, contrast_db, seed) if contrast_db else None

    def _links(self, condition: Condition) -> list[Modes]:
        users, count = self.layout.users, len(condition.links)
        if condition.by_user and count != users:
            raise InputError(
                f"{self.settings.condition} has {count} users and the profile {users}; "
                "make them agree"
            )
        rng = random_stream(self.seed, "ranges")
        if condition.by_user:
            return list(condition.links)
        measured = condition.links[0].measured  # Then none is used twice before all have been.
        drawn = (
            np.resize(rng.permutation(count), users)
            if measured
            else rng.integers(count, size=users)
        )
        return [condition.links[index] for index in drawn]

    def _draw_paths(self, links: list[Modes]) -> None:
        settings, users = self.settings, self.layout.users
        self.user = np.repeat(np.arange(users), [len(link.delay) for link in links])
        self._elevation = np.concatenate([link.elevation for link in links])
        self._azimuth = azimuths(self.layout, settings, self.seed)[self.user]
        if links[0].azimuth is not None and not settings.each_bearing_deg:
            self._azimuth = np.concatenate([np.asarray(link.azimuth) for link in links])
        self.cosine = np.sin(self._azimuth) * np.cos(self._elevation)
        self.delay = np.concatenate([link.delay for link in links])
        rank = random_stream(self.seed, "powers").permutation(users) / max(users - 1, 1)
        power_db = listed_or(settings, "power_db", rank * settings.power_spread_db)
        self.user_power = 10 ** (power_db / 10)
        self.power = np.concatenate([link.power for link in links]) * self.user_power[self.user]
        shifts = random_stream(self.seed, "shifts").uniform(-1, 1, len(self.user))
        self.mode_shift_hz = shifts * settings.mode_shift_hz
        arrival = np.concatenate([link.delay.argsort(kind="stable").argsort() for link in links])
        for place, shift_hz in enumerate(settings.each_mode_shift_hz):
            self.mode_shift_hz[arrival == place] = shift_hz

    def _draw_clocks(self) -> None:
        settings, users = self.settings, self.layout.users
        rng = random_stream(self.seed, "offsets")
        offset, lead_in = rng.uniform(-_MAX_OFFSET_HZ, _MAX_OFFSET_HZ), rng.uniform(0.05, 0.5)
        self.offset_hz = _given(settings.offset_hz, offset)
        self.lead_in = round(_given(settings.lead_in_s, lead_in) * self.layout.sample_rate)

        def own(name: str, low: float) -> NDArray[np.float64]:
            drawn = rng.uniform(low, 1, users) * getattr(settings, f"user_{name}")
            return listed_or(settings, name, drawn)

        self.user_offset_hz = own("offset_hz", -1)
        self.user_start_s = own("start_s", 0)
        self.user_clock_ppm = own("clock_ppm", -1)
        self.user_drift_hz_per_s = own("drift_hz_per_s", -1)
        frames = np.floor(1 + rng.random(users) * (settings.user_frames or np.inf))
        self.user_frames = listed_or(settings, "frames", frames)

    def _draw_motion(self) -> None:
        rng, users = random_stream(self.seed, "motion"), self.layout.users
        # Evenly staggered lives, so that a user always has a mode left.
        self._life = np.concatenate(
            [rng.permutation(n) / n + rng.random() for n in np.bincount(self.user)]
        )
        fastest = np.radians(self.impairments.drift_deg_per_s)
        self._drift = rng.uniform(-1, 1, len(self.user)) * fastest
        self._session = rng.uniform(0.5, 1.5, users), rng.random(users)

    def noise_variance(self, snr_db: float) -> float:
        """Of one antenna on one subcarrier."""
        occupied_hz = self.layout.subcarriers * self.layout.numerology.spacing_hz
        in_band = 10 ** (-checked_number("the SNR", snr_db, float, -100, 200) / 10)
        return float(in_band * occupied_hz / (self.settings.snr_bandwidth_hz or occupied_hz))

    def check_doppler(self, doppler_hz: float | None) -> float:
        """The spread that ``doppler_hz`` asks for; None is the condition's."""
        if doppler_hz is None:
            return self._usual_doppler_hz
        if self._replay:
            raise InputError("measured fading has its own Doppler spread; leave doppler_hz out")
        return float(checked_number("doppler_hz", doppler_hz, float, 0, 100))

    def set_doppler(self, doppler_hz: float, time: float) -> None:
        """Changes the spread from ``time`` on, with no jump in any gain."""
        self.doppler_hz = doppler_hz
        for fading in self._fadings:
            fading.set_spread(doppler_hz, time)

    @property
    def fastest_hz(self) -> float:
        """About how quickly ``mode_gains`` change."""
        spread_hz = self._replay.fastest_hz if self._replay else self.doppler_hz
        return float(1 + spread_hz + np.abs(self.mode_shift_hz).max())

    def gains(self, times: NDArray[np.float64]) -> NDArray[np.complex128]:
        """(paths, times) of the plane waves, with each user's own offset but not the common one."""
        return np.asarray(
            self.mode_gains(times) * np.exp(2j * np.pi * self.turns(times))[self.user]
        )

    def turns(self, times: NDArray[np.float64]) -> NDArray[np.float64]:
        """(users, times): the phase of each user's own offset and drift."""
        drift = self.user_drift_hz_per_s[:, None] / 2
        return np.asarray((self.user_offset_hz[:, None] + drift * times) * times)

    def mode_gains(self, times: NDArray[np.float64]) -> NDArray[np.complex128]:
        """(paths, times): what the ionosphere does to the plane wave of each mode."""
        fading = (self._replay or self._fadings[0])(times)
        return np.asarray(fading * self._envelopes(times) * np.sqrt(1 - self.scattered_share))

    def scattered_gains(self, times: NDArray[np.float64]) -> NDArray[np.complex64]:
        """(parts, times): the same for each part of ``scatter``."""
        assert self.scatter is not None
        ends = [self.scatter.shares(self.cosines(time)) for time in (times[0], times[-1])]
        first, last = np.sqrt(np.array(ends, np.float32) * np.float32(self.scattered_share))
        share = ((times - times[0]) / (times[-1] - times[0] or 1)).astype(np.float32)
        gains = self._fadings[1](times)
        gains *= self._envelopes(times).astype(np.complex64)[self.scatter.mode]
        gains *= first[:, None] + (last - first)[:, None] * share
        return gains

    def directions(self, time: float) -> Directions:
        """Of each path, with its drift."""
        swing = _DRIFT_SWING * np.sin(self._drift * time / _DRIFT_SWING)
        level = np.cos(self._elevation + swing)
        return Directions(np.sin(self._azimuth) * level, np.cos(self._azimuth) * level)

    def cosines(self, time: float) -> NDArray[np.float64]:
        """Each path's directional cosine, with its drift."""
        return self.directions(time).cosine

    def active(self, frame_index: int) -> NDArray[np.bool_]:
        """Which users send this frame, counted from each one's own start."""
        active = frame_index < self.user_frames
        if self.impairments.session_s is not None:
            length, phase = self._session
            cycle = 1.5 * length * self.impairments.session_s
            seconds = frame_index * self.layout.numerology.frame_seconds
            active &= (seconds / cycle + phase) % 1 < 2 / 3
        active[list(self.impairments.silent_users)] = False
        return np.asarray(active)

    def frame_starts(self, frame_index: int) -> NDArray[np.float64]:
        """The sample of the recording at which each user sends this frame; paths add ``delay``."""
        layout = self.layout
        sent = frame_index * layout.frame_length / (1 + self.user_clock_ppm * 1e-6)
        sent += self.user_start_s * layout.sample_rate
        return np.asarray(self.lead_in + sent * (1 + self.impairments.clock_ppm * 1e-6))

    def _envelopes(self, times: NDArray[np.float64]) -> NDArray[np.complex128]:
        turns = np.outer(self.mode_shift_hz, times)
        return np.asarray(np.sqrt(self._powers(times)) * np.exp(2j * np.pi * turns))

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
