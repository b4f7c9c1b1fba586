"""Waveform 2's spectrum, peaks, packets and soft mapping."""

from dataclasses import replace

import numpy as np
import pytest
import scipy.signal
from gnuradio.bstr import InputError
from gnuradio.bstr.payloads import Payloads
from gnuradio.bstr.phy import load_profile
from gnuradio.bstr.phy.codes import make_code
from gnuradio.bstr.phy.receiver import Decoder
from gnuradio.bstr.phy.transmitter import StationTransmitter, Transmitter
from gnuradio.bstr.phy.values import Llrs
from gnuradio.bstr.phy.waveform.layout import layout_of
from gnuradio.bstr.phy.waveform.packets import from_words, intact, random_packets, to_words
from gnuradio.bstr.phy.waveform.soft import demap_user, map_user, mode_likelihoods

SSB = load_profile("ssb")
NUMEROLOGIES = ["standard", "disturbed"]


@pytest.mark.parametrize("numerology", NUMEROLOGIES)
@pytest.mark.parametrize(("mode", "idle"), [(0, True), (0, False), (6, False), (8, 0), (10, True)])
def test_ssb_keeps_its_mask_and_its_peaks(numerology, mode, idle):
    station, rng = (
        StationTransmitter(SSB.replace(numerology=numerology), mode % 4),
        np.random.default_rng(1),
    )
    chosen = station.layout.modes[mode]
    payloads = [[] if idle else [(rng.bytes(chosen.payload_bytes), False, False)] for _ in range(4)]
    samples = np.concatenate([station.frame(each, mode)[1] for each in payloads])
    assert np.abs(samples).max() <= 1
    keyed = np.pad(samples, 2000)  # the start and the end must not splatter either
    hertz, density = scipy.signal.welch(
        keyed, 8000, nperseg=512, detrend=False, return_onesided=False
    )
    assert density[abs(hertz) >= 1400].max() < 1e-4 * density[abs(hertz) < 1100].mean()
    power = np.abs(scipy.signal.resample(samples, 6 * len(samples))) ** 2
    limit = {2: 5, 4: 7, 6: 8.5}[chosen.bits_per_symbol]
    assert 10 * np.log10(np.quantile(power, 0.999) / power.mean()) < limit


def test_every_length_flag_and_ending_comes_back():
    station, rng = StationTransmitter(SSB, 2), np.random.default_rng(2)
    layout, offset = station.layout.in_mode(0), 0
    for length in range(25):
        data = (rng.bytes(length) + [b"\x80", b"\0", b"\x80\0"][length % 3])[-length:][:length]
        last, framed = length % 7 == 6, length % 5 == 4
        sent, _ = station.frame([(data, last, framed)], 0)
        information, row = np.zeros((4, layout.word_bytes), np.uint8), np.array([2])
        information[row] = to_words(layout, sent)
        assert intact(layout, information, np.arange(4)).tolist() == [False, False, True, False]
        got = from_words(layout, information, row)
        assert got.payload.tobytes() == data.ljust(24, b"\0")
        assert (got.length, got.last, got.framed) == (length, last, framed)
        assert (got.user, got.sequence, got.offset) == (2, length, offset)
        offset = 0 if last else offset + length * (not framed)


def test_a_payload_too_large_for_the_mode_is_refused():
    with pytest.raises(InputError, match="24 bytes"):
        StationTransmitter(SSB, 0).frame([(bytes(25), False, False)], 0)


PROFILES = [
    *(SSB.replace(numerology=n, bandwidth_hz=hz) for n in NUMEROLOGIES for hz in (800, 2400)),
    SSB.replace(bandwidth_hz=6800),
    load_profile("small").replace(qam=64),
]


@pytest.mark.parametrize("profile", PROFILES)
def test_every_mode_is_read_decoded_and_mapped_again(profile):
    transmitter, rng, user = Transmitter(profile), np.random.default_rng(3), 1
    for mode in transmitter.layout.modes:
        layout = transmitter.layout.in_mode(mode.number)
        sent = random_packets(layout, rng, 0)
        sent = sent.take(sent.user == user)
        symbols = transmitter.grid(sent)[layout.numerology.data_symbols].ravel()
        efficiency = mode.bits_per_symbol * mode.code.information / mode.code.length
        variance = 1 / (2**efficiency - 1) / 3.2  # 5 dB from capacity
        noise = rng.normal(0, (variance / 2) ** 0.5, (2, layout.elements))
        beliefs = np.float32(
            [symbols.real + noise[0], symbols.imag + noise[1], 0 * noise[0] + variance]
        )
        assert mode_likelihoods(transmitter.layout, user, beliefs).argmax() == mode.number
        llr = demap_user(layout, user, beliefs)
        prior = np.zeros_like(llr)
        information, _ = make_code(mode.code).decode(llr, extrinsic=prior, saturate_converged=True)
        np.testing.assert_array_equal(information, transmitter.words(sent))
        certain = [symbols.real, symbols.imag, np.zeros(layout.elements)]
        np.testing.assert_allclose(map_user(layout, user, prior), certain, atol=1e-3)


def test_the_decoder_takes_each_user_in_its_own_mode():
    transmitter, modes = Transmitter(SSB), np.array([9, 0, 7, 0])
    layout = transmitter.layout
    (sent,) = Payloads(layout, 1, 0, (), modes)
    symbols = transmitter.grid(sent)[layout.numerology.data_symbols].reshape(-1, 4)
    llr = np.zeros((layout.code_length, 4, 3), np.int8)
    for user, own in enumerate(symbols.T):
        beliefs = np.float32([own.real, own.imag, np.full(len(own), 0.05)])
        words = demap_user(layout.in_mode(modes[user]), user, beliefs)
        llr[:, user, : words.shape[1]] = words
    llr[:, 2, 0] = 0
    *_, result = Decoder(SSB).take(Llrs.from_data(SSB, llr.reshape(-1, 12), {"modes": modes}))
    expected = sent.take([0, 1, 2, 3, 5, 6])
    assert result.packets.payloads() == expected.payloads()
    for column in ("user", "sequence", "mode", "offset"):
        np.testing.assert_array_equal(getattr(result.packets, column), getattr(expected, column))
    assert (result.report.codewords - result.report.decoded).tolist() == [0, 0, 1, 0]


@pytest.mark.parametrize(("frames_later", "seed", "given"), [(0.01, 0, 0), (0.01, 1, 4), (1, 0, 4)])
def test_a_frame_captured_twice_gives_its_packets_once(frames_later, seed, given):
    transmitter, decoder = Transmitter(SSB), Decoder(SSB)
    layout = transmitter.layout

    def decoded(start, seed):
        llr = np.zeros((layout.code_length, 4, 3))
        llr[..., 0] = 8.0 * transmitter.codewords(*Payloads(layout, 1, seed, ())).T - 4
        llrs = Llrs.from_data(SSB, llr.reshape(-1, 12), {"modes": np.full(4, 4)})
        report = replace(llrs.report, station_start=np.full(4, start), stations_aligned=False)
        return decoder.take(replace(llrs, report=report))[-1]

    assert len(decoded(0, 0).packets) == 4
    second = decoded(frames_later * layout.frame_length, seed)
    assert (
        len(second.packets) == sum(second.report.decoded) == sum(second.report.codewords) == given
    )


def test_rates_grow_with_the_bandwidth():
    narrow, wide = (
        layout_of(SSB.replace(sample_rate=64_000, bandwidth_hz=hz)) for hz in (2400, 48_000)
    )
    for one, twenty in zip(narrow.modes, wide.modes):
        assert twenty.payload_bit_per_s / one.payload_bit_per_s == pytest.approx(20, rel=0.05)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('base = "ssb"\n[waveform]\nqam = 16', "qam is no setting of waveform 2"),
        ('base = "ssb"\n[code]\nlength = 1056', "length is no setting of waveform 2"),
        ('base = "small"\n[waveform]\nnumerology = "disturbed"', "add version = 2"),
        ('base = "ssb"\n[waveform]\nnumerology = "disturbd"', "did you mean 'disturbed'"),
        ('base = "ssb"\n[waveform]\nbandwidth_hz = 2700', "multiple of 400"),
        ('base = "ssb"\n[waveform]\nbandwidth_hz = 8000', "up to 7200"),
        ('base = "ssb"\n[waveform]\nsample_rate = 12000', "multiple of 8000"),
        ('base = "ssb"\n[waveform]\nversion = 3', "waveform.version"),
    ],
)
def test_a_setting_that_would_do_nothing_or_cannot_work_is_refused(tmp_path, text, cause):
    (tmp_path / "mine.toml").write_text(text)
    with pytest.raises(InputError, match=cause):
        load_profile(tmp_path / "mine.toml")
