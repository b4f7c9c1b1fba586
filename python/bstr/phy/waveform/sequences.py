"""The waveform's pseudo-random sequences: pilots, scrambler, interleavers and mode words."""

import functools
import hashlib

import numpy as np
from numpy.typing import NDArray

from .layout import Layout
from .modes import MODE_ELEMENTS

_POINTS = (np.array([1 + 1j, -1 + 1j, 1 - 1j, -1 - 1j]) / np.sqrt(2)).astype(np.complex64)
_MODE_WORDS = 16


def _stream(version: int, purpose: str, user: int, count: int) -> NDArray[np.uint8]:
    text = f"bstr{version} {purpose} {user}"
    return np.frombuffer(hashlib.shake_128(text.encode()).digest(count), np.uint8)


def _streams(layout: Layout, purpose: str, count: int) -> NDArray[np.uint8]:
    return np.stack([_stream(layout.version, purpose, user, count) for user in range(layout.users)])


def pilots(layout: Layout) -> NDArray[np.complex64]:
    """(users, pilot symbols, subcarriers). Waveform 1's first, the preamble, repeats after 8 ms."""
    return _pilots(layout.in_mode(0))


@functools.lru_cache(maxsize=4)
def _pilots(layout: Layout) -> NDArray[np.complex64]:
    shape = (layout.users, len(layout.numerology.pilots), layout.subcarriers)
    values = _POINTS[_streams(layout, "pilot", shape[1] * shape[2]).reshape(shape) & 3]
    if layout.version == 1:
        values[:, 0, 0::2] *= np.sqrt(2)
        values[:, 0, 1::2] = 0
    values.flags.writeable = False
    return values


@functools.lru_cache(maxsize=16)
def scrambler(layout: Layout) -> NDArray[np.uint8]:
    """(users x codewords, bytes), to be XORed onto each codeword's information."""
    size = layout.word_bytes
    return _streams(layout, "scramble", layout.codewords * size).reshape(-1, size)


@functools.lru_cache(maxsize=16)
def rotations(layout: Layout) -> NDArray[np.int32]:
    """(users, symbols a codeword): symbol j of codeword c takes slot j C + (c + r_j) mod C.

    Waveform 1's slots are the elements in order, so without rotations a codeword would sit on a
    comb of subcarriers, which one echo can null. Waveform 2 has `places` instead.
    """
    if layout.version != 1:
        return np.zeros((layout.users, layout.codeword_symbols), np.int32)
    draws = _streams(layout, "rotate", 2 * layout.codeword_symbols).view(">u2")
    return (draws.astype(np.int32) % layout.codewords).astype(np.int32)


def places(layout: Layout, user: int) -> NDArray[np.int32]:
    """Waveform 2's order of the data elements: those of the mode word, then each slot's."""
    return _places(layout.elements, int(user))


@functools.lru_cache(maxsize=512)
def _places(elements: int, user: int) -> NDArray[np.int32]:
    keys = _stream(2, "place", user, 4 * elements).view(">u4")
    order = np.argsort(keys, kind="stable")
    # One from each run, so that every data symbol has a known element once the mode is read.
    run = order * MODE_ELEMENTS // elements
    _, firsts = np.unique(run, return_index=True)
    return np.concatenate([order[firsts], np.delete(order, firsts)]).astype(np.int32)


@functools.lru_cache(maxsize=512)
def mode_words(user: int) -> NDArray[np.complex64]:
    """(16, MODE_ELEMENTS): orthogonal Walsh words, on a 4-QAM sequence of the user's own."""
    common = np.arange(_MODE_WORDS)[:, None] & np.arange(MODE_ELEMENTS)
    odd = (common ^ common >> 1 ^ common >> 2 ^ common >> 3) & 1
    carrier = _POINTS[_stream(2, "mode", user, MODE_ELEMENTS) & 3]
    return np.where(odd, -carrier, carrier)
