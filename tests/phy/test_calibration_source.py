"""Calibration from one source, against the array that the simulator drew."""

import numpy as np
import pytest
from array_support import UNEVEN, gain_error, link
from gnuradio.bstr.errors import InputError
from gnuradio.bstr.phy import load_profile
from gnuradio.bstr.phy.antennas.calibration_source import measure_source
from gnuradio.bstr.phy.waveform.layout import layout_of
from gnuradio.bstr.sim import Impairments
from gnuradio.bstr.sim.channel.reference import Reference

SMALL = load_profile("small")
LAYOUT = layout_of(SMALL)


def record(profile=SMALL, snr_db=28, cosine=0.0, tone=False, doppler_hz=0, seed=0, **faults):
    impairments = Impairments(array_seed=seed, **UNEVEN, **faults)
    reference = Reference(profile, 1, snr_db, cosine, tone, doppler_hz, seed, impairments)
    return np.concatenate(list(reference)), reference.stream.faults


@pytest.mark.parametrize("antennas", [2, 3, 8, 33])
@pytest.mark.parametrize("scale", [1e-25, 1e25])
def test_gains_and_delays_of_whole_samples(antennas, scale):
    profile = SMALL.replace(antennas=antennas)
    samples, truth = record(profile, cosine=-0.7, doppler_hz=1, delay_error_ns=50_000)
    found = measure_source(layout_of(profile), [samples * np.float32(scale)], -0.7)
    assert gain_error(found.calibration, truth.gain) < 0.01 and found.warnings == []
    assert np.std(found.calibration.delay - truth.delay) < 3e-7


@pytest.mark.parametrize("snr_db", [8, 18, 28])
def test_the_stated_error_is_the_true_one(snr_db):
    profile = SMALL.replace(antennas=32)
    samples, truth = record(profile, snr_db, seed=snr_db)
    found = measure_source(layout_of(profile), [samples])
    assert 0.6 < found.error / gain_error(found.calibration, truth.gain) < 1.6


def test_a_tone_gives_no_delays_and_dc_offsets_are_not_the_source():
    samples, truth = record(cosine=0.5, tone=True, dc_offset_db=20, dead_antennas=1)
    found = measure_source(LAYOUT, [samples], 0.5)
    assert gain_error(found.calibration, truth.gain) < 0.005
    assert np.array_equal(np.flatnonzero(found.calibration.dead), truth.dead)
    assert found.delay_error is None and np.abs(found.calibration.delay).max() < 1e-15
    assert "too narrow" in found.warnings[0]


def test_carriers_lightning_and_nans_do_no_harm():
    samples, truth = record(carriers=3, carrier_db=10, crash_rate_hz=5)
    samples[5000, 2] = np.nan
    assert gain_error(measure_source(LAYOUT, [samples]).calibration, truth.gain) < 0.01


def test_a_band_chooses_one_of_several_stations():
    samples, truth = record(cosine=0.3, tone=True, carriers=2)
    found = measure_source(LAYOUT, [samples], 0.3, (875, 1125))
    assert gain_error(found.calibration, truth.gain) < 0.005


@pytest.mark.parametrize(
    "make, message",
    [
        (lambda: record(snr_db=-60)[0], "no signal is common"),
        (lambda: record(snr_db=-60, dc_offset_db=60)[0], "no signal is common"),
        (lambda: record(noise_sources=1, noise_source_db=-2)[0], "several sources"),
        (lambda: link("small").samples, "several sources"),
        (lambda: record()[0][:1500], "less than 0.13 s"),
        (lambda: np.zeros((16_000, 8), np.complex64), "not zero"),
        (lambda: np.ones((16_000, 8), np.complex64), "no signal is common"),
        (lambda: record()[0] * (np.arange(8) == 3), "no signal is common"),
    ],
)
def test_useless_recordings_are_refused(make, message):
    with pytest.raises(InputError, match=message):
        measure_source(LAYOUT, [make()])
