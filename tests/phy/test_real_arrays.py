"""Arrays that are no perfect line at half a wavelength."""

import numpy as np
import pytest
from array_support import Link
from gnuradio.bstr.phy import load_profile
from gnuradio.bstr.phy.antennas.report import AMBIGUOUS, NOT_LOCATED

SMALL = load_profile("small")
SUPERDARN = SMALL.replace(antennas=16, spacing_m=15.24, carrier_hz=13e6)


def bearing_errors(sent, frame):
    """From each user's reported cosine to each of its true paths'."""
    paths = sent.channel
    return [paths.cosine[paths.user == u] - cosine for u, cosine in enumerate(frame.report.cosine)]


def test_grating_lobes_decode_and_their_bearings_are_called_ambiguous():
    sent = Link(SUPERDARN, settings={"each_bearing_deg": (65, 5, -28)})
    (frame,) = sent.receive()
    assert sent.lost([frame]) == 0 and frame.warnings == [AMBIGUOUS]
    period = 299792458 / 13e6 / 15.24
    assert frame.findings == {"ambiguous_users": [0], "cosine_period": [round(period, 4)]}
    errors = bearing_errors(sent, frame)
    errors[0] = (errors[0] + period / 2) % period - period / 2
    assert max(np.abs(error).min() for error in errors) < 0.01


def test_squint_tells_a_long_array_s_lobes_apart():
    profile = load_profile("medium").replace(antennas=200, users=3, carrier_hz=24e6)
    sent = Link(profile, settings={"each_bearing_deg": (65, 5, -60)})
    (frame,) = sent.receive()
    assert sent.lost([frame]) == 0
    assert max(np.abs(error).min() for error in bearing_errors(sent, frame)) < 0.003


@pytest.mark.parametrize("carrier_hz", [8e6, 13e6])
@pytest.mark.parametrize("scatter_m", [1, 20])
def test_stated_positions_give_true_bearings_and_snr(carrier_hz, scatter_m):
    rng = np.random.default_rng(scatter_m)
    positions = np.outer(np.arange(12), [16.5, 0]) + rng.normal(0, scatter_m, (12, 2))
    profile = SMALL.replace(positions_m=positions, carrier_hz=carrier_hz)
    sent = Link(profile, frames=2)
    frames = sent.receive()
    assert sent.lost(frames) == 0
    for frame in frames:
        assert frame.warnings == []
        assert max(np.abs(error).min() for error in bearing_errors(sent, frame)) < 0.02
        heard = np.sum(np.abs(sent.samples[frame.report.start :][:13120]) ** 2) / 13120
        total_db = 10 * np.log10(np.sum(10 ** (frame.report.snr_db / 10)))
        assert total_db == pytest.approx(26 + 10 * np.log10(heard), abs=0.8)


def test_stated_positions_that_do_not_fit_give_packets_and_no_bearings():
    positions = np.outer(np.arange(24), [16.5, 0]) + np.random.default_rng(0).normal(0, 2, (24, 2))
    sent = Link(SMALL.replace(positions_m=positions), random_phases=True)
    (frame,) = sent.receive()
    assert sent.lost([frame]) == 0 and frame.warnings == [NOT_LOCATED]
    assert np.isnan(frame.report.cosine).all()


@pytest.mark.parametrize("profile, seed", [("small", 0), ("small", 1), ("medium", 2)])
def test_small_errors_of_position_and_coupling_blame_nothing(profile, seed):
    sent = Link(profile, 30, seed, position_error_m=0.2, coupling_db=-14)
    (frame,) = sent.receive()
    assert sent.lost([frame]) == 0 and frame.warnings == [] and frame.report.detector == "wbstr"
