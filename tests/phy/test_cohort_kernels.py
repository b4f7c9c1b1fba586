"""The kernels for stations that share no clock, against dense float64 formulas."""

import numpy as np
import pytest
from gnuradio.bstr import kernels
from gnuradio.bstr.phy import load_profile
from gnuradio.bstr.phy.stations import tiles
from gnuradio.bstr.phy.stations.channel import CohortEstimate, CohortNoise, StationChannel
from gnuradio.bstr.phy.stations.demodulation import beam_streams, demodulate_rows
from gnuradio.bstr.phy.stations.detection import detect_cohort
from gnuradio.bstr.phy.sync.screening import Templates
from gnuradio.bstr.phy.waveform.layout import layout_of

pytestmark = pytest.mark.usefixtures("every_instruction_set")
SMALL = layout_of(load_profile("small"))
NARROW = layout_of(load_profile("ssb").replace(numerology="disturbed"))


def normal(rng, *shape):
    return (rng.standard_normal((*shape, 2)) @ [1, 1j] / np.sqrt(2)).astype(np.complex64)


def close(got, expected):
    return np.abs(got - expected).max() < 2e-5 * np.abs(expected).max()


@pytest.mark.parametrize(("count", "antennas"), [(131, 3), (64, 8), (1001, 37)])
def test_beam_streams(count, antennas):
    rng = np.random.default_rng(count)
    samples, weights = normal(rng, count, antennas), normal(rng, antennas)
    expected = np.fft.ifft(samples * weights, norm="ortho").T
    assert close(beam_streams(samples, weights)[:, :count], expected)


@pytest.mark.parametrize("layout", [SMALL, NARROW])
def test_demodulation_of_the_symbols_that_a_piece_holds(layout):
    rng, count = np.random.default_rng(0), layout.numerology.symbols
    streams, gains = normal(rng, 5, layout.frame_length + 7), rng.random(count)
    out = np.zeros((2, count, tiles.width(layout)), np.complex64)
    piece = streams, 1000, 1000 + layout.frame_length
    written = demodulate_rows(layout, piece, [4, 1], 1007, -31.0, gains, out)
    turn = np.exp(2j * np.pi * 31 * np.arange(layout.frame_length) / layout.sample_rate)
    bodies = (streams[[4, 1], 7:] * turn).reshape(2, count, -1)[..., layout.prefix :]
    bins = np.arange(layout.subcarriers) - layout.subcarriers // 2
    expected = np.fft.fft(bodies, norm="ortho")[..., bins] * (gains * written)[:, None]
    assert written[:-1].all() and not written[-1]
    assert close(out[..., tiles.occupied(layout)], expected)


@pytest.mark.parametrize(("beams", "count"), [(1, 1), (7, 9), (13, 20)])
def test_the_passes_of_the_fit(beams, count):
    rng, run = np.random.default_rng(beams), kernels.load("signal")
    values, factors = normal(rng, beams, 3, 96), normal(rng, 3, 96)
    responses, whitening = normal(rng, count, 96), normal(rng, beams, beams)

    profiles, power = np.empty((3, 192), np.float32), np.zeros(96, np.float32)
    run.delay_profiles(values, whitening, factors, profiles, power)
    whitened = np.tensordot(whitening, values, 1)
    assert close(profiles, np.sum(np.abs(192 * np.fft.ifft(whitened * factors, 192)) ** 2, axis=0))
    assert close(power, np.sum(np.abs(whitened) ** 2, axis=(0, 1)))

    sums, weights = np.empty((3, 2, beams, beams), np.complex64), rng.random(96, np.float32)
    run.covariances(values, weights, sums)
    parts = values.reshape(beams, 3, 2, 48)
    assert close(sums, np.einsum("itbk,jtbk,bk->tbij", parts, parts.conj(), weights.reshape(2, 48)))

    gains = np.empty((beams, 3, count), np.complex64)
    run.project(values, factors, responses, gains)
    assert close(gains, (values * factors) @ responses.T)
    expected = values - gains @ responses * factors
    run.subtract_responses(values, factors, responses, gains)
    assert close(values, expected)


@pytest.mark.parametrize(("layout", "users"), [(SMALL, 1), (SMALL, 3), (NARROW, 4)])
def test_detection_is_the_mmse_turbo_detector(layout, users):
    rng, beams, width = np.random.default_rng(users), 5, tiles.width(layout)
    count, data = layout.numerology.symbols, layout.numerology.data_symbols
    error = np.full(count, 0.25, np.float32)
    channels = tuple(
        StationChannel(
            user,
            *(normal(rng, user + 2, size) for size in (count, width, beams)),
            np.zeros(user + 2),
            rng.uniform(-1e-4, 1e-4),
            error,
        )
        for user in range(users)
    )
    whitening = np.eye(beams, dtype=np.complex64) + 0.3 * normal(rng, 2, 2, beams, beams)
    period, excess = np.arange(count, dtype=np.int32) % 2, 1 + rng.random(width, np.float32)
    estimate = CohortEstimate(channels, CohortNoise(whitening, period, excess, 1.0))
    spectrum = normal(rng, beams, count, width)
    priors = {user: rng.random((3, layout.elements), np.float32) for user in range(users)}
    got = detect_cohort(layout, spectrum, estimate, priors)

    for element in rng.integers(layout.elements, size=20):
        t, k = data[element // layout.subcarriers], element % layout.subcarriers
        hertz, k = layout.frequencies[k], k + tiles.occupied(layout).start
        late = np.array([c.drift for c in channels]) * layout.numerology.symbol_times[t]
        h = np.array([c.gain[:, t] * c.response[:, k] @ c.signature for c in channels]).T
        h = h * np.exp(-2j * np.pi * hertz * late)
        white = whitening[period[t], 2 * k // width].astype(complex)
        real, imaginary, variance = np.array([priors[u][:, element] for u in range(users)]).T
        total = h * variance @ h.conj().T + (excess[k] + 0.25) * np.linalg.inv(
            white.conj().T @ white
        )
        filters = np.linalg.solve(total, h).conj().T
        a, mean = np.diag(filters @ h).real, real + 1j * imaginary
        mean = mean + filters @ (spectrum[:, t, k] - h @ mean) / a
        ours = np.array([got[user][:, element] for user in range(users)]).T
        assert np.allclose(ours, [mean.real, mean.imag, 1 / a - variance], rtol=2e-3, atol=2e-4)


@pytest.mark.parametrize(("starts", "shifts"), [(1, 1), (37, 15), (16, 20)])
def test_screening_is_a_correlation(starts, shifts):
    rng, rows = np.random.default_rng(shifts), np.array([0, 3, 8])
    pilots = np.exp(0.5j * np.pi * (rng.integers(4, size=(5, 3, 25)) + 0.5))
    products = normal(rng, starts + 5, 2 * 23 + shifts)
    padded = np.pad(products, ((0, 3), (0, 0)))
    seen = padded[np.arange(starts)[:, None] + rows]
    seen = seen[..., np.arange(shifts)[:, None] + 2 * np.arange(23)]
    sums = np.einsum("npsk,upk->uns", seen, pilots[..., :-2] * pilots[..., 2:].conj())
    chance = 23 * np.mean(np.abs(padded) ** 2, axis=1)[np.arange(starts)[:, None] + rows].sum(
        axis=1
    )
    assert close(
        Templates(pilots, rows, 2).score(products, starts), np.abs(sums) ** 2 / chance[:, None]
    )
