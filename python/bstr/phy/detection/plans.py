"""Each built-in detector as a choice of beams, groups and interferers."""

import functools
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..estimation.channel import PathChannel
from ..estimation.noise import Noise
from ..numerics import middle
from ..profile import Profile
from ..transforms.beams import BeamBasis, beam_basis, visible_basis
from ..transforms.windows import threshold_of, window_taps
from ..waveform.layout import Layout, layout_of
from .detectors import detector_named
from .grouping import (
    HASTY,
    QUICK,
    THOROUGH,
    Effort,
    Indices,
    beam_sets_of,
    group_by_direction,
)
from .groups import GroupBuilder, Plan, Signatures, whitening_of
from .nulling import Nulls

_LARGE_ARRAY = 128  # antennas; a smaller one has time to spare


def basis_for(profile: Profile, taps: NDArray[np.float64] | None = None) -> BeamBasis:
    """The beams that the profile's detector works on, if it is given these taps or its own."""
    kind = detector_named(profile.receiver.detector)
    if not kind.windowed:
        taps = np.ones(profile.array.antennas)
    elif taps is None:
        taps = window_taps(profile)
    if kind.groups == "one":
        return beam_basis(taps, 1)  # unitary, so nothing is lost
    return visible_basis(layout_of(profile), taps, profile.receiver.fine_factor)


@dataclass(frozen=True)
class GridSignatures:
    """The paper's model H = V G, with each path fitted to its four nearest beams."""

    layout: Layout
    basis: BeamBasis
    channel: PathChannel
    threshold: float

    @functools.cached_property
    def _leakage(self) -> NDArray[np.float64]:
        leakage = self.basis.response(self.basis.taps, np.arange(2 * self.basis.grid + 4)).real
        leakage[np.abs(leakage) <= self.threshold] = 0
        return leakage

    def __call__(self, frequencies: Any, paths: Any, rows: Any) -> NDArray[np.float64]:
        basis = self.basis
        position = self.channel.positions(self.layout, basis.grid, frequencies)[..., paths]
        near = np.arange(4) - 1
        beams = np.floor(position).astype(int)[..., None] + near
        plain = beam_basis(np.ones(basis.antennas), basis.grid // basis.antennas)
        overlap = plain.signatures(position % 1 + 1 + plain.first, np.arange(4))
        fit = overlap @ np.linalg.pinv(plain.response(plain.taps, near[:, None] - near).real, 1e-6)
        offsets = np.abs(rows + basis.first - beams[..., None])
        return np.asarray(np.einsum("...b,...br->...r", fit, self._leakage[offsets]))


def _thresholded(layout: Layout, basis: BeamBasis, channel: PathChannel, low: float) -> Signatures:
    return functools.partial(channel.signatures, layout, basis.thresholded(low))


def make_plan(
    profile: Profile,
    basis: BeamBasis,
    channel: PathChannel,
    noise: Noise,
    subcarriers: int,
    beam_sets: dict[int, Indices] | None = None,
    retry: NDArray[np.bool_] | None = None,
) -> Plan:
    """With ``retry`` the plan is for those users alone, and takes more trouble over them."""
    layout, receiver = layout_of(profile), profile.receiver
    kind = detector_named(receiver.detector)
    may_hurry = kind.adaptive and retry is None
    may_hurry &= layout.antennas >= _LARGE_ARRAY and receiver.iterations > 1
    effort = THOROUGH if retry is not None else QUICK
    if beam_sets is None:
        beam_sets = beam_sets_of(layout, basis, channel, subcarriers, kind.on_grid, effort)
    if retry is not None:
        beam_sets = {user: rows for user, rows in beam_sets.items() if retry[user]}
    if not beam_sets:
        return Plan([], {})
    nulls = Nulls(basis, noise)
    signatures: Signatures | None = None
    if kind.windowed:
        form = GridSignatures if kind.on_grid else _thresholded
        signatures = form(layout, basis, channel, threshold_of(receiver, basis.taps))
    builder = GroupBuilder(layout, basis, channel, subcarriers, signatures)
    every_path = np.arange(len(channel.user))

    if kind.groups == "one":
        rows = np.arange(basis.count)
        subspace = _slepian_subspace(basis, beam_sets) if kind.slepian else None
        level = builder.noise_levels(noise, [rows])[0]
        subspace = nulls.apply(subspace, rows, level)
        everyone = np.unique(channel.user).tolist()
        return Plan([builder.build(everyone, rows, every_path, subspace, level)], beam_sets)

    members = [sorted(own) for own in _members(profile, beam_sets, channel, effort)]
    row_sets = [np.unique(np.concatenate([beam_sets[user] for user in own])) for own in members]
    loading = 0.0 if kind.as_printed else receiver.loading
    groups = []
    for own, rows, level in zip(members, row_sets, builder.noise_levels(noise, row_sets)):
        own_effort, step = effort, 1
        ample = may_hurry and builder.have_margin(own, float(middle(level)[0]))
        if ample and nulls.apply(None, rows, level) is None:
            own_effort, step = HASTY, receiver.fine_factor
            level = np.maximum(level, builder.floor(own, own_effort))
        rows = rows[(rows + basis.first) % step == 0]
        whitening, paths, ignored = whitening_of(basis, rows, loading / step), every_path, None
        if kind.adaptive:
            paths, ignored = builder.significant_paths(
                own, rows, whitening, float(level.min()), own_effort
            )
        elif kind.on_grid:
            mine = set(rows.tolist())
            overlapping = [user for user, beams in beam_sets.items() if not mine.isdisjoint(beams)]
            paths = np.flatnonzero(np.isin(channel.user, overlapping))
        precision = np.float64 if kind.as_printed else np.float32
        among_beams = not kind.windowed
        nulling = nulls.apply(whitening, rows, level)
        groups.append(
            builder.build(
                own, rows, paths, nulling, level, ignored, among_beams, precision, own_effort.bands
            )
        )
        builder.hold(groups[-1], own_effort.held_error)
    return Plan(groups, beam_sets)


def _members(
    profile: Profile, beam_sets: dict[int, Indices], channel: PathChannel, effort: Effort
) -> list[list[int]]:
    receiver = profile.receiver
    alone = detector_named(receiver.detector).groups == "single"
    if receiver.groups and not alone:
        heard = ([user for user in group if user in beam_sets] for group in receiver.groups)
        return [group for group in heard if group]
    most = 1 if alone else receiver.group_size * effort.group_sizes
    layout = layout_of(profile)
    turns = channel.main_cosine(layout.users) * layout.antenna_delay * layout.carrier_hz
    return group_by_direction(beam_sets, (turns + 0.5) % 1, most, effort.group_cost)


def _slepian_subspace(basis: BeamBasis, beam_sets: dict[int, Indices]) -> NDArray[np.float64]:
    """An orthonormal basis of the Slepian sequences modulated to each run of a user's beams."""
    rows, sequences = np.arange(basis.count), []
    for beams in beam_sets.values():
        for run in np.split(beams, np.flatnonzero(np.diff(beams) > 1) + 1):
            # The leading singular vectors of the steering vectors over an interval are its
            # modulated Slepian sequences. The run reaches at least a beam past the paths.
            low, high = (run[1], run[-2]) if len(run) > 3 else (run[0], run[-1])
            positions = np.linspace(low, high, 8 * len(run)) + basis.first
            _, values, vectors = np.linalg.svd(basis.signatures(positions, rows), False)
            sequences.append(vectors[values**2 > 0.01 * values[0] ** 2])
    _, values, vectors = np.linalg.svd(np.concatenate(sequences), False)
    return np.asarray(vectors[values > 1e-3].T, float)
