"""A second transmitter, written from docs/waveform.md alone, one symbol at a time."""

import hashlib
import math
import zlib
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest
from gnuradio.bstr.phy import load_profile
from gnuradio.bstr.phy.codes import make_code
from gnuradio.bstr.phy.profile import CodeSettings
from gnuradio.bstr.phy.transmitter import StationTransmitter, Transmitter
from gnuradio.bstr.phy.waveform.layout import layout_of
from gnuradio.bstr.phy.waveform.packets import from_words, intact, packets_of, random_packets

PILOTS = [0, 6, 11, 17, 23, 29, 34, 40]


def stream(purpose, user, count, waveform=1):
    return hashlib.shake_128(f"bstr{waveform} {purpose} {user}".encode()).digest(count)


def point(b):
    s = [1 - 2 * int(bit) for bit in b]
    if len(s) == 2:
        return complex(s[0], s[1]) / 2**0.5
    if len(s) == 4:
        return complex(s[0] * (2 - s[2]), s[1] * (2 - s[3])) / 10**0.5
    return complex(s[0] * (4 - s[2] * (2 - s[4])), s[1] * (4 - s[3] * (2 - s[5]))) / 42**0.5


def frame_from_the_page(profile, user, frame, data):
    n, k, bits, size = 256, 192, int(np.log2(profile.waveform.qam)), 198
    rows = 2112 // bits
    count = 33 * k // rows
    scrambler, turns = stream("scramble", user, count * size), stream("rotate", user, 2 * rows)
    elements = np.zeros(33 * k, complex)
    for c in range(count):
        payload = data[188 * c : 188 * (c + 1)]
        last = 0x8000 if c == (len(data) - 1) // 188 else 0
        word = (frame * count + c).to_bytes(4, "big") + (last + len(payload)).to_bytes(2, "big")
        word += payload.ljust(188, b"\0")
        word += zlib.crc32(word, user).to_bytes(4, "big")
        word = np.array([a ^ b for a, b in zip(word, scrambler[c * size :])], np.uint8)
        coded = make_code(profile.code).encode(np.unpackbits(word)[None])[0]
        for j in range(rows):
            turn = 256 * turns[2 * j] + turns[2 * j + 1]
            elements[j * count + (c + turn) % count] = point(coded[j::rows])
    pilot_bytes, data_rows, samples = (
        stream("pilot", user, 8 * k),
        iter(elements.reshape(33, k)),
        [],
    )
    for symbol in range(41):
        if symbol in PILOTS:
            chosen = pilot_bytes[PILOTS.index(symbol) * k :][:k]
            values = np.array([point([byte & 1, byte >> 1 & 1]) for byte in chosen])
            values *= np.resize([2**0.5, 0], k) if symbol == 0 else 1
        else:
            values = next(data_rows)
        phase = np.outer(np.arange(-n // 4, n), np.arange(k) - k / 2) / n
        samples.append(np.exp(2j * np.pi * phase) @ values / k**0.5)
    return np.concatenate(samples)


@pytest.mark.parametrize("qam", [4, 16, 64])
def test_the_page_describes_the_transmitter(qam):
    profile = load_profile("small").replace(qam=qam)
    data = np.random.default_rng(qam).bytes(700)
    packets = packets_of(layout_of(profile), 5, [b"", b"x", data], [False, False, True])
    ours = Transmitter(profile).samples(packets)[:, 2]
    assert np.abs(ours - frame_from_the_page(profile, 2, 5, data)).max() < 1e-5


def test_format_1_never_changes():
    """Stored recordings depend on these bits."""
    transmitter = Transmitter(load_profile("small"))
    grid = transmitter.grid(packets_of(transmitter.layout, 1, [b"gr-bstr" * 99, b"", b"\0"]))
    levels = np.rint(grid.view(np.float32) * 20).astype(np.int8)
    assert hashlib.sha256(levels.tobytes()).hexdigest()[:16] == "5f6a13eb36b782ed"


# Spacing, prefix in milliseconds, symbols, pilot symbols.
NUMEROLOGIES = {
    "standard": (50, 5, 80, [0, 5, 11, 18, 24, 30, 37, 42, 48, 55, 61, 68, 74, 79]),
    "disturbed": (100, 8, 132, [n for n in range(132) if n % 33 % 2 == 0]),
}


def modes_on_the_page():
    """Rows of mode, b, r, L and the two bit rates."""
    page = (Path(__file__).parents[2] / "docs" / "waveform.md").read_text()
    lines = page[page.index("mode  b") :].split("\n\n")[0].splitlines()[1:]
    return [[Fraction(cell) for cell in line.split()] for line in lines]


def point_of_byte(byte):
    return point([byte & 1, byte >> 1 & 1])


def elements_from_the_page(total, user, mode, sequence, offset, data, last, framed):
    """A frame whose first packet holds ``data``; the others are empty."""
    _, b, r, *_ = modes_on_the_page()[mode]
    b, blocks = int(b), math.ceil((total - 96) / 4096)
    n, count = 12 * ((total - 96) // (6 * blocks)), blocks * b // 2
    room = max(16, math.floor(r * n / (8 * b)))
    k, size = 8 * (room + 12), room + 12
    second = k <= 292 or (k <= 3824 and k / n <= 0.67) or (k <= 3840 and k / n <= 0.25)
    code = make_code(CodeSettings("nr", n, k, base_graph=2 if second else 1))
    keys, scrambler = stream("place", user, 4 * total, 2), stream("scramble", user, count * size, 2)
    order = sorted(range(total), key=lambda e: (keys[4 * e : 4 * e + 4], e))
    elements = np.zeros(total, complex)
    for i, byte in enumerate(stream("mode", user, 96, 2)):
        first = next(e for e in order if 96 * e // total == i)
        order.remove(first)
        elements[first] = point_of_byte(byte) * (-1) ** (mode & i).bit_count()
    for c in range(count):
        short = len(data) < room
        word = (sequence + c).to_bytes(4, "big")
        word += (offset + 2**31 * last + 2**30 * framed + 2**29 * short).to_bytes(4, "big")
        word += (data + b"\x80" * short).ljust(room, b"\0")
        word += zlib.crc32(word, user).to_bytes(4, "big")
        word = np.array([x ^ y for x, y in zip(word, scrambler[c * size :])], np.uint8)
        coded = code.encode(np.unpackbits(word)[None])[0]
        for j in range(n // b):
            elements[order[j * count + c]] = point(coded[j :: n // b])
        offset = 0 if last else offset + (0 if framed else len(data))
        data, last, framed = b"", False, False
    return elements


def shaped_from_the_page(x, rate, bandwidth, peak):
    def h(z):
        return np.sin(np.pi * np.clip(z, 0, 1) / 2) ** 2

    def clip(level, x):
        return np.minimum(abs(x), 10 ** (level / 20)) * np.exp(1j * np.angle(x))

    def norm(x):
        return x / np.mean(abs(x) ** 2) ** 0.5

    def filtered(x):
        f = np.fft.fftfreq(len(x), 1 / (q * rate))
        return np.fft.ifft(np.fft.fft(x) * h((bandwidth / 2 + 175 - abs(f)) / 150))

    q, duration = math.ceil(6 * bandwidth / rate), len(x) / rate
    t = np.arange(q * len(x)) / (q * rate)
    ramp = h(np.minimum(t, duration - t) / 0.002)
    x = np.fft.ifft(np.insert(np.fft.fft(x), len(x) // 2, np.zeros((q - 1) * len(x))))
    x = norm(filtered(x))
    for _ in range(4):
        x = norm(x - 1.5 * filtered(x - ramp * clip(peak - 0.5, x)))
    return (ramp * clip(peak, x))[::q]


def waveform_2_from_the_page(waveform, user, mode, *packet):
    """At a peak of 1."""
    spacing, prefix, symbols, pilots = NUMEROLOGIES[waveform.numerology]
    rate, k = waveform.sample_rate, waveform.bandwidth_hz // spacing
    elements = elements_from_the_page((symbols - len(pilots)) * k, user, mode, *packet)
    data_rows = iter(elements.reshape(-1, k))
    pilot_values = [point_of_byte(byte) for byte in stream("pilot", user, len(pilots) * k, 2)]
    pilot_rows, n = iter(np.reshape(pilot_values, (-1, k))), rate // spacing
    phase = np.outer(np.arange(-prefix * rate // 1000, n), np.arange(k) - k / 2) / n
    rows = [next(pilot_rows if symbol in pilots else data_rows) for symbol in range(symbols)]
    plain = (rows @ np.exp(2j * np.pi * phase).T).ravel() / k**0.5
    peak = float(modes_on_the_page()[mode][3])
    return shaped_from_the_page(plain, rate, waveform.bandwidth_hz, peak) / 10 ** (peak / 20)


@pytest.mark.parametrize(
    "settings",
    [{}, {"numerology": "disturbed"}, {"bandwidth_hz": 6000, "sample_rate": 16_000}],
    ids=["ssb", "disturbed", "wider"],
)
def test_the_page_describes_a_station_that_changes_its_mode(settings):
    profile, rng = load_profile("ssb").replace(**settings), np.random.default_rng(0)
    station, sequence, offset = StationTransmitter(profile, 3), 0, 0
    for mode in rng.permutation(11).tolist():
        length = max(station.layout.modes[mode].payload_bytes - [0, 1, 99][mode % 3], 0)
        payload = data, last, framed = rng.bytes(length), mode == 7, mode == 4
        packets, ours = station.frame([payload], mode)
        theirs = waveform_2_from_the_page(profile.waveform, 3, mode, sequence, offset, *payload)
        assert np.abs(ours - theirs).max() < 1e-4
        sequence, offset = sequence + len(packets), 0 if last else offset + len(data) * (not framed)


@pytest.mark.parametrize(("numerology", "column"), [("standard", 4), ("disturbed", 5)])
def test_the_page_lists_the_bit_rates(numerology, column):
    modes = layout_of(load_profile("ssb").replace(numerology=numerology)).modes
    listed = [row[column] for row in modes_on_the_page()]
    assert [round(mode.payload_bit_per_s) for mode in modes] == listed


def test_format_2_never_changes():
    digest = hashlib.sha256()
    for numerology in NUMEROLOGIES:
        for mode in range(11):
            transmitter = Transmitter(load_profile("ssb").replace(numerology=numerology, mode=mode))
            chunks = [b"gr-bstr" * 2, b"", b"\0", bytes(range(16))]
            grid = transmitter.grid(packets_of(transmitter.layout, 1, chunks, [True] * 4))
            digest.update(np.rint(grid.ravel().view(np.float32) * 20).astype(np.int8).tobytes())
    assert digest.hexdigest()[:16] == "5b6905de27c8f539"


@pytest.mark.parametrize("name", ["small", "medium", "paper", "wide"])
def test_every_profile_carries_1_7_bits_a_second_a_hertz(name):
    layout = layout_of(load_profile(name))
    rate = 8 * layout.payload_bytes * layout.codewords / 0.82
    assert rate / (62.5 * layout.subcarriers) > 1.7


def test_the_crc_rejects_flipped_bits_and_another_users_packet():
    transmitter, rng = Transmitter(load_profile("small")), np.random.default_rng(0)
    layout, every = transmitter.layout, np.arange(36)
    sent = random_packets(layout, rng, 0)
    words = transmitter.words(sent)
    assert intact(layout, words, every).all()
    assert from_words(layout, words, every).payloads() == sent.payloads()
    assert not intact(layout, np.roll(words, layout.codewords, axis=0), every).any()
    assert not intact(layout, np.zeros_like(words), every).any()
    words[every, rng.integers(0, 198, 36)] ^= (1 << rng.integers(0, 8, 36)).astype(np.uint8)
    assert not intact(layout, words, every).any()
