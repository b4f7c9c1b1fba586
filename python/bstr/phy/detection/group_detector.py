"""Runs a plan: the paper's beam structured detection with priors, group by group.

For group l, with y_l = B_l' V^H Lambda y on its B_l beams and D_l (B_l, N~_l) the users there:

    W_l = (D_l Sigma D_l^H + sigma_z U_l)^-1 D_l Sigma = T_l (Sigma K_l + sigma_z I)^-1 Sigma
    x^_l = mu_l + W_l^H (y_l - D_l mu),    T_l = U_l^-1 D_l,    K_l = D_l^H T_l

With C the first bracket, d a user's column, a = d^H C^-1 d and b = d^H C^-1 (y_l - D_l mu), its
extrinsic values are mu^e = mu + b / a and sigma^e = 1 / a - sigma.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from ... import kernels
from .. import buffers
from ..estimation.channel import PathChannel
from ..estimation.noise import Noise
from ..profile import Profile
from ..threads import in_parts
from ..transforms.beams import TILE, BeamBasis, TiledBeams, computed, untile
from ..waveform.layout import layout_of
from .demapper import Moments
from .detectors import detector_named
from .grouping import Indices
from .groups import Group, GroupBuilder
from .plans import GridSignatures, make_plan


class GroupDetector:
    """One channel's detector. ``channel`` has a gain for each symbol of ``beams``."""

    def __init__(
        self,
        profile: Profile,
        basis: BeamBasis,
        beams: TiledBeams,
        channel: PathChannel,
        noise: Noise,
        beam_sets: dict[int, Indices] | None = None,
        retry: NDArray[np.bool_] | None = None,
    ) -> None:
        self._profile, self._basis, self._channel = profile, basis, channel
        self._kind = detector_named(profile.receiver.detector)
        self._beams = computed(beams) if self._kind.on_grid else beams
        self._subcarriers = beams.shape[1] * TILE
        self._elements = beams.shape[0] * self._subcarriers
        self.plan = make_plan(profile, basis, channel, noise, self._subcarriers, beam_sets, retry)
        self._frequencies = layout_of(profile).numerology.frequencies(self._subcarriers)
        self.rotation = channel.common_rotation(self._frequencies)

    def keep_statistics(self) -> None:
        """Stores each element's Gram matrices at the next pass, so that later ones skip set-up."""
        if self._kind.on_grid:
            return
        groups = [group for group in self.plan.groups if not group.among_beams]
        ends = np.cumsum([len(g.users) * (len(g.users) + 3) * self._elements for g in groups])
        if groups:
            memory = buffers.empty((int(ends[-1]),), np.float32)
            for group, part in zip(groups, np.split(memory, ends[:-1])):
                group.statistics = part.reshape(self._elements, -1)

    def detect(self, prior: Moments | None, out: Moments, wanted: NDArray[np.bool_]) -> None:
        """Writes extrinsic beliefs into ``out``, at least for the ``wanted`` users."""
        groups = [group for group in self.plan.groups if wanted[group.own].any()]
        beams, mean = self._beams, None
        if self._kind.on_grid and prior is not None:
            beams, mean, prior = self._residual(prior), prior[:, :2], prior.copy()
            prior[:, :2] = 0
        if self._kind.as_printed:  # its matrices are too near singular for float32
            received = untile(computed(beams))
            for group in groups:
                detect_in_numpy(group, received, self.rotation, prior, out)
        else:
            run, rotation = kernels.load("signal").detect, self.rotation
            in_parts(
                beams.shape[1],
                lambda tiles: run(groups, beams, rotation, prior, out, tiles.start, tiles.stop),
            )
        for group in groups:
            group.statistics_ready = True
            if mean is not None:
                out[group.own, :2] += mean[group.own]

    def _residual(self, prior: Moments) -> NDArray[np.float32]:
        """The paper's V^H Lambda (y - V G mu), with every user and no threshold."""
        layout, basis, channel = layout_of(self._profile), self._basis, self._channel
        beams = computed(self._beams)
        bands = GroupBuilder(layout, basis, channel, self._subcarriers)
        signatures = GridSignatures(layout, basis, channel, 0.0)
        mean = (prior[:, 0] + 1j * prior[:, 1]).T.reshape(len(beams), self._subcarriers, -1)
        residual = buffers.empty(beams.shape, np.float32)
        for band, centre in enumerate(bands.band_frequencies(bands.band_tiles)):
            tiles = slice(band * bands.band_tiles, (band + 1) * bands.band_tiles)
            part = slice(tiles.start * TILE, tiles.stop * TILE)
            sent = channel.coefficients(self._frequencies[part]) * mean[:, part][..., channel.user]
            sent = sent.reshape(len(sent), -1, TILE, len(channel.user)).swapaxes(2, 3)
            planes = np.concatenate([sent.real, sent.imag], axis=3, dtype=np.float32)
            matrix = signatures(centre, slice(None), np.arange(basis.count)).astype(np.float32)
            heard = (matrix.T @ planes).reshape(*planes.shape[:2], -1, 2, TILE)
            residual[:, tiles] = beams[:, tiles] - heard
        return residual


def detect_in_numpy(
    group: Group,
    received: NDArray[Any],
    rotation: NDArray[Any] | None,
    prior: Moments | None,
    out: Moments,
) -> None:
    """The detection kernel's mathematics in float64, on (symbols, subcarriers, beams)."""
    symbols, subcarriers = received.shape[:2]
    users, own, starts = len(group.users), len(group.own), group.first_path[:-1]
    for band in range(len(group.filter)):
        k = np.arange(subcarriers)[band * group.band_tiles * TILE :][: group.band_tiles * TILE]
        element = np.arange(symbols)[:, None] * subcarriers + k
        turn = (k - subcarriers // 2)[:, None] * group.slope
        coefficient = group.gain[:, None] * np.exp(-1j * turn)
        if group.factor is not None:
            coefficient *= np.repeat(group.factor, np.diff(group.first_path), axis=1)[:, None]
        if rotation is not None:
            coefficient *= rotation[:, k, None]
        filtered = received[:, k][..., group.rows] @ group.filter[band].astype(float)
        coupling = group.coupling[band].astype(float)
        if group.rank:
            filtered, coupling = filtered @ coupling.T, coupling @ coupling.T
        matched = np.add.reduceat(coefficient.conj() * filtered, starts, axis=2)
        gram = np.empty((symbols, len(k), users, users), complex)
        for user, mine in enumerate(np.split(np.arange(len(coupling)), starts[1:])):
            seen = (coefficient[..., mine].conj() @ coupling[mine]) * coefficient
            gram[:, :, user] = np.add.reduceat(seen, starts, axis=2)
        mean, variance = np.zeros(matched.shape, complex), np.ones(matched.shape)
        if prior is not None:
            known = prior[group.users[:, None, None], :, element].transpose(1, 2, 0, 3)
            mean, variance = known[..., 0] + 1j * known[..., 1], known[..., 2].astype(float)
        noise = group.noise[k, None].astype(float)
        # D^H C^-1 = (K Sigma + noise I)^-1 D^H U^-1, applied to each d and to the residual.
        system = gram * variance[..., None, :] + noise[..., None] * np.eye(users)
        residual = matched[..., None] - gram @ mean[..., None]
        solved = np.linalg.solve(system, np.concatenate([gram[..., -own:], residual], axis=3))
        a = np.maximum(np.einsum("tkuu->tku", solved[:, :, -own:, :own]).real, 1e-30)
        estimate = mean[..., -own:] + solved[:, :, -own:, own] / a
        spread = np.maximum(1 / a - variance[..., -own:], 1e-12)
        spread *= 1 + group.own_noise.T[:, None] / noise
        planes = np.stack([estimate.real, estimate.imag, spread], axis=3)
        out[group.own[:, None, None], :, element] = planes.transpose(2, 0, 1, 3)
