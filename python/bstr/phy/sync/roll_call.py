"""Checks many stations at once, and cheaply, for frames just where they are expected."""

from collections.abc import Mapping

import numpy as np

from ..numerics import phasor, power_of
from .subband import View
from .track import Track

_BEAMS = 3  # for each station
_CLEAR = 10.0  # times what chance gives; noise passes it less than once in 10^15 tries
_SLACK = 3  # samples by which a path may have moved


def roll_call(band: View, tracks: Mapping[int, Track]) -> list[int]:
    """The users whose pilots stand clear in one of their beams, at one of their delays."""
    import scipy.fft

    if not tracks:
        return []
    grid, users, size = band.grid, np.array(list(tracks)), band.grid.fft_size
    first, last = np.array([(track.first, track.last) for track in tracks.values()]).T
    start = (first + last - grid.prefix) // 2
    beams = np.array([np.resize(track.beams, _BEAMS) for track in tracks.values()])
    places = (start + grid.prefix - band.origin)[:, None, None] + grid.pilot_starts
    every = np.lib.stride_tricks.sliding_window_view(band.streams, size, axis=1)
    windows = every[beams[:, :, None], np.clip(places, 0, every.shape[1] - 1)]
    turns = np.array([-track.offset_hz / grid.rate for track in tracks.values()])
    windows *= phasor(np.outer(turns, np.arange(size)))[:, None, None]
    matched = scipy.fft.fft(windows)[..., grid.bins] * grid.pilots[users, None].conj()
    chance = power_of(matched).sum(axis=3, keepdims=True) + np.float32(1e-30)
    power = np.mean(power_of(scipy.fft.ifft(matched, size, norm="forward")) / chance, axis=2)
    delay = (np.arange(size) + _SLACK) % size - _SLACK + start[:, None]
    due = (first[:, None] - _SLACK <= delay) & (delay <= last[:, None] + _SLACK)
    clear = np.max(power.max(axis=1) * due, axis=1) > _CLEAR
    return [user for user, heard in zip(tracks, clear) if heard]
