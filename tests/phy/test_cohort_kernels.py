"""The kernels for stations that share no clock, against dense float64 formulas."""

import functools

import cohort_reference
import numpy as np
import pytest
from gnuradio.bstr import kernels
from gnuradio.bstr.phy import load_profile
from gnuradio.bstr.phy.stations import tiles
from gnuradio.bstr.phy.stations.cancellation import Neighbour
from gnuradio.bstr.phy.stations.channel import CohortEstimate, CohortNoise, StationChannel
from gnuradio.bstr.phy.stations.demodulation import beam_streams, demodulate_rows
from gnuradio.bstr.phy.stations.detection import detect_cohort
from gnuradio.bstr.phy.stations.estimation import estimate_cohort
from gnuradio.bstr.phy.sync.screening import Templates
from gnuradio.bstr.phy.waveform.layout import layout_of
from gnuradio.bstr.phy.waveform.sequences import pilots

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
    power = np.zeros(out.shape[1:], np.float32)
    written = demodulate_rows(layout, piece, [4, 1], 1007, -31.0, gains, out, power)
    turn = np.exp(2j * np.pi * 31 * np.arange(layout.frame_length) / layout.sample_rate)
    bodies = (streams[[4, 1], 7:] * turn).reshape(2, count, -1)[..., layout.prefix :]
    bins = np.arange(layout.subcarriers) - layout.subcarriers // 2
    expected = np.fft.fft(bodies, norm="ortho")[..., bins] * (gains * written)[:, None]
    assert written[:-1].all() and not written[-1]
    assert close(out[..., tiles.occupied(layout)], expected)
    assert close(power, np.sum(np.abs(out) ** 2, axis=0))


@functools.cache
def cohort_case(layout, beams, users, soft):
    """Two fading echoes of each user, noise, a carrier, and a neighbour for half of the frame."""
    rng, numerology, hertz = np.random.default_rng(beams), layout.numerology, layout.frequencies
    times, shape = numerology.symbol_times, (numerology.symbols, layout.subcarriers)
    spectrum, means, channels = normal(rng, beams, *shape), {}, []
    spectrum[..., 9] += 9 * normal(rng, beams, 1)
    spectrum += 4 * normal(rng, beams, 1, 1) * normal(rng, *shape) * (times > 0)[:, None]
    for user in range(users):
        sent = np.exp(0.5j * np.pi * rng.integers(4, size=shape)).astype(np.complex64)
        sent[numerology.pilot_symbols] = pilots(layout)[user]
        fading = normal(rng, 2, 3) @ np.exp(2j * np.pi * np.outer([0.3, 0.7, 1.1], times))
        late = np.add.outer([0.7e-3, 2.6e-3 - 4e-4 * user], 8e-5 * times)[..., None]
        echoes = fading[..., None] * np.exp(-2j * np.pi * late * hertz)
        channels.append(np.tensordot(normal(rng, beams, 2) * [3, 1], echoes, 1))
        spectrum += channels[-1] * sent
        means[user] = sent * (rng.random(shape) < 0.95)
    given = dict.fromkeys(means, 5e-5), means if soft else None
    return spectrum, given, channels, cohort_reference.estimate(layout, spectrum, *given, (5, 1))


@pytest.mark.parametrize(
    ("layout", "beams", "users", "soft"),
    [(SMALL, 5, 1, False), (SMALL, 11, 2, False), (SMALL, 3, 2, True), (NARROW, 4, 1, False)],
)
def test_the_estimator(layout, beams, users, soft):
    spectrum, given, channels, (fits, weights, noise) = cohort_case(layout, beams, users, soft)
    times, inside = layout.numerology.symbol_times, tiles.occupied(layout)
    got = estimate_cohort(layout, tiles.widened(layout, spectrum), np.zeros(len(times)), *given)
    for own, fit, true in zip(got.channels, fits, channels, strict=True):
        channel = np.einsum("jb,jt,jk->btk", own.signature, own.gain, own.response[:, inside])
        assert own.drift == pytest.approx(fit.drift, abs=1e-8)
        assert np.allclose(channel, fit.smoothed @ fit.basis, atol=0.01)
        assert np.allclose(own.error, fit.error / layout.subcarriers, rtol=0.02)
        channel *= np.exp(-2j * np.pi * own.drift * np.outer(times, layout.frequencies))
        assert np.linalg.norm(channel - true) < 0.15 * np.linalg.norm(true)
    whitening = got.noise.whitening
    assert np.allclose(
        whitening @ noise @ whitening.conj().swapaxes(2, 3), np.eye(beams), atol=0.01
    )
    assert np.allclose(got.noise.excess[inside], 1 / weights, rtol=0.01) and weights[9] < 0.5


@pytest.mark.parametrize("layout", [SMALL, NARROW])
def test_a_neighbours_stream_is_its_symbols_through_its_echoes(layout):
    rng, count, rate = np.random.default_rng(0), layout.numerology.symbols, layout.sample_rate
    gain, response = normal(rng, 3, count), normal(rng, 3, tiles.width(layout))
    delay, sent = np.array([9.2, -3, 8.9]), normal(rng, count, layout.subcarriers)
    signature = np.ones((3, 1), np.complex64)
    channel = StationChannel(0, gain, response, signature, delay / rate, 3e-4, np.zeros(count))
    (got,) = Neighbour(layout, None, channel, lambda: sent).streams
    expected, hertz = np.zeros(len(got), complex), layout.frequencies
    times = np.arange(layout.symbol_length)
    waves = np.exp(2j * np.pi * np.outer(times - layout.prefix, hertz / rate))
    for j, t in np.ndindex(3, count):
        drifted = 3e-4 * layout.numerology.symbol_times[t] * rate
        whole = round(delay[j]) + round(drifted)
        values = gain[j, t] * response[j, tiles.occupied(layout)] * sent[t]
        values = values * np.exp(2j * np.pi * (whole - drifted) * hertz / rate)
        expected[(t + 1) * len(times) + whole + times] += waves @ values
    assert close(got, expected * np.vdot(expected, got) / np.vdot(expected, expected))
    assert got.any()  # its scale is left to least squares


@pytest.mark.parametrize(("beams", "count"), [(1, 1), (11, 4)])
def test_streams_are_subtracted_by_least_squares(beams, count):
    rng, symbols = np.random.default_rng(beams), np.array([1, 3], np.int32)
    values, streams = normal(rng, beams, 4, 48), normal(rng, count, 4, 48)
    kept = (rng.random(48) < 0.9).astype(np.float32)
    own = (streams * kept * np.isin(np.arange(4), symbols)[:, None]).reshape(count, -1)
    expected = values.reshape(beams, -1) - values.reshape(beams, -1) @ np.linalg.pinv(own) @ own
    kernels.load("signal").subtract_streams(values, streams, symbols, kept)
    assert close(values.reshape(beams, -1), expected)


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
