"""Waveform 2 through ``bstr rx``, on a channel made here: two fading plane waves a station."""

import json

import numpy as np
import pytest
from gnuradio.bstr import load_profile
from gnuradio.bstr.cli.main import main
from gnuradio.bstr.phy.transmitter import StationTransmitter

RATE = 8000


def air(stations, snr_db, echo_ms=2, doppler_hz=1):
    """Each station has a start, an offset and a bearing of its own. SNR is in 3 kHz."""
    rng = np.random.default_rng(1)
    time = np.arange(max(map(len, stations)) + 2 * RATE) / RATE
    heard = (
        rng.normal(size=(len(time), 8, 2)) @ [1, 1j] * (RATE / 6000 / 10 ** (snr_db / 10)) ** 0.5
    )
    for samples, cosine in zip(stations, (0.1, -0.6, 0.7, -0.25)):
        start, offset_hz = rng.integers(RATE // 4, 3 * RATE // 2), rng.uniform(-100, 100)
        unit = samples / samples[samples != 0].std()
        for path in range(2):
            late = start + path * echo_ms * RATE // 1000
            tones = np.outer(time, offset_hz + rng.normal(0, doppler_hz / 2, 12)) + rng.random(12)
            wave = np.exp(2j * np.pi * tones).sum(axis=1) / 24**0.5
            wave *= np.pad(unit, (late, len(time) - late - len(unit)))
            heard += np.outer(wave, np.exp(-3j * (cosine + 0.05 * path) * np.arange(8))) / 8**0.5
    return heard.astype(np.complex64)


def receive(folder, samples, numerology="standard"):
    (folder / "profile.toml").write_text(f'base = "ssb"\n[waveform]\nnumerology = "{numerology}"')
    np.save(folder / "air.npy", samples)
    words = ["--profile", folder / "profile.toml", "--sample-rate", RATE, "--out", folder / "out"]
    assert main(["rx", str(folder / "air.npy"), *map(str, words)]) == 0
    return json.loads((folder / "out" / "report.json").read_text())


def send(user, modes, numerology="standard"):
    """A file that fills a frame in each of the modes: its frames' bytes, and their samples."""
    station = StationTransmitter(load_profile("ssb").replace(numerology=numerology), user)
    rng, contents, frames = np.random.default_rng(user), [], []
    for index, number in enumerate(modes):
        mode = station.layout.modes[number]
        payloads = [[rng.bytes(mode.payload_bytes), False, False] for _ in range(mode.codewords)]
        payloads[-1][1] = index == len(modes) - 1
        contents.append(b"".join(payload[0] for payload in payloads))
        frames.append(station.frame(payloads, number)[1])
    return contents, frames


@pytest.mark.parametrize(
    ("modes", "snr_db", "numerology", "channel"),
    [
        ([0], -4, "standard", (2, 1)),
        ([4], 5.5, "standard", (2, 1)),
        ([0, 2, 4, 6], 20, "standard", (2, 1)),
        ([5, 5, 5], 20, "disturbed", (6, 10)),
    ],
)
def test_unrelated_stations_deliver_their_files(tmp_path, modes, snr_db, numerology, channel):
    sent = [send(user, [mode] * 3, numerology) for user, mode in enumerate(modes)]
    samples = air([np.concatenate(frames) for _, frames in sent], snr_db, *channel)
    report = receive(tmp_path, samples, numerology)
    assert not report["findings"]
    for user, mode, (contents, _) in zip(report["users"], modes, sent):
        assert (user["mode"], user["lost"]) == (mode, 0)
        assert (tmp_path / "out" / user["files"][0]["path"]).read_bytes() == b"".join(contents)


def test_a_file_keeps_its_offsets_when_the_mode_changes_during_a_loss(tmp_path):
    contents, frames = send(0, [4, 10, 0, 7, 1])
    frames[2], contents[2] = 0 * frames[2], bytes(len(contents[2]))
    user = receive(tmp_path, air([np.concatenate(frames)], 35))["users"][0]
    (file,) = user["files"]
    assert file["holes"] == [{"offset": 240 + 3 * 576, "bytes": 24}] and file["ended"]
    assert (tmp_path / "out" / file["path"]).read_bytes() == b"".join(contents)
    assert (user["mode"], user["best_mode"]) == (1, 10)
