"""The defences tell a user behind a narrow filter from a narrow station."""

import numpy as np
import pytest
import scipy.signal
from gnuradio.bstr import sim
from gnuradio.bstr.payloads import Payloads
from gnuradio.bstr.phy import load_profile
from gnuradio.bstr.phy.band.narrowband import narrowband_part
from gnuradio.bstr.phy.transmitter import Transmitter

SSB = load_profile("ssb").replace(users=1)
SIX_KHZ = load_profile("small").replace(users=1, subcarriers=96, sample_rate=8000)


@pytest.mark.parametrize(
    ("profile", "half_width_hz"),
    [(SSB, 400), (SSB.replace(numerology="disturbed"), 400), (SIX_KHZ, 1100)],
)
def test_only_what_has_no_prefix_is_taken_out(profile, half_width_hz):
    transmitter, rng = Transmitter(profile), np.random.default_rng(0)
    layout = transmitter.layout
    user = transmitter.samples(*Payloads(layout, 0.1, 0, ()))[:, 0]
    station, noise = rng.normal(size=(2, len(user), 2)) @ [1, 1j]
    beat = np.exp(2j * np.pi * np.arange(len(user)) / layout.symbol_length)
    narrow = scipy.signal.butter(12, half_width_hz, fs=8000, output="sos")

    def share_taken(signal):
        signal = scipy.signal.sosfilt(narrow, signal)
        beam = (signal / signal.std() + 0.03 * noise).astype(np.complex64)
        part = narrowband_part(layout, beam, np.ones(len(beam), bool))
        return 0 if part is None else np.var(part)

    assert share_taken(user) == 0
    assert share_taken(station) > 0.9
    assert share_taken(beat + beat**2) > 0.9


def test_a_simulated_voice_covers_a_band_that_is_narrower_than_itself():
    (voice,) = sim.ArrayStream(sim.Channel(SSB, impairments=sim.Impairments(voices=1)), 20).stations
    assert voice.frequency_hz <= -1200 and voice.frequency_hz + 3000 >= 1200
