from pathlib import Path

import numpy as np
import pytest
from gnuradio.bstr import InputError, kernels
from gnuradio.bstr.phy import PathChannel, detect, load_profile
from gnuradio.bstr.phy.detection.group_detector import GroupDetector, detect_in_numpy
from gnuradio.bstr.phy.detection.plans import basis_for
from gnuradio.bstr.phy.estimation.noise import Noise
from gnuradio.bstr.phy.transforms.beams import PendingBeams, untile
from gnuradio.bstr.phy.waveform.layout import layout_of

ANTENNA_DELAY = 9 / 299_792_458


def beliefs(mean, variance):
    """(elements, users) to the kernels' layout."""
    planes = np.stack([mean.real.T, mean.imag.T, variance.T], axis=1)
    return np.ascontiguousarray(planes, np.float32)


@pytest.mark.parametrize("antennas", [33, 64])
@pytest.mark.parametrize("theirs, ours", [("mmse",) * 2, ("bstr",) * 2, ("wbstr", "wbstr-grid")])
def test_the_reference_vectors(antennas, theirs, ours, every_instruction_set, monkeypatch):
    data = np.load(Path(__file__).parent / "data" / f"detector_m{antennas}.npz")
    groups = [np.flatnonzero(data["group"] == group).tolist() for group in range(4)]
    profile = load_profile("small").replace(
        antennas=antennas, users=8, groups=groups, detector=ours
    )
    if ours == "wbstr-grid":
        assert np.allclose(basis_for(profile).taps, data["window"], atol=1e-9)
    beam, user = np.nonzero(data["G"])
    position = beam - len(data["G"]) // 2
    cosine = position / (2 * antennas * 16e6 * ANTENNA_DELAY)
    # The vectors have no frequency, so the array must not squint.
    positions = PathChannel.positions
    monkeypatch.setattr(
        PathChannel, "positions", lambda c, y, g, f=0.0: positions(c, y, g, 0 * np.array(f))
    )
    channel = PathChannel(user, cosine, np.zeros(len(user)), data["G"][beam, user][:, None])
    basis, elements = basis_for(profile), np.arange(16) % 6
    beams = basis.transform(data["y"][None, elements].astype(np.complex64), [0])
    sets = {u: position[user == u] - basis.first for u in range(8)}
    detector = GroupDetector(profile, basis, beams, channel, Noise(float(data["noise_var"])), sets)
    prior = beliefs(data["prior_mean"][elements], data["prior_var"][elements])
    out = np.zeros_like(prior)
    detector.detect(prior, out, np.ones(8, bool))
    expected = beliefs(data[f"{theirs}_mean"][elements], data[f"{theirs}_var"][elements])
    tolerance = 2e-3 if ours == "mmse" else 2e-4  # `mmse` looks these paths up between beams
    assert np.abs(out[:, :2] - expected[:, :2]).max() < tolerance
    assert np.abs(out[:, 2] / expected[:, 2] - 1).max() < tolerance


def scene(antennas, users, noise, seed, symbols=3, subcarriers=48):
    """Off-grid paths, and what the array hears by the defining formula."""
    rng = np.random.default_rng(seed)

    def normal(*shape):
        return rng.normal(size=(*shape, 2)) @ [0.5**0.5, 0.5**0.5 * 1j]

    user = np.repeat(rng.permutation(users), rng.integers(1, 12, users))
    cosine = np.linspace(-0.9, 0.9, users)[user] * rng.uniform(0.96, 1, len(user))
    gain = normal(len(user), symbols) / np.sqrt(np.bincount(user))[user, None]
    channel = PathChannel(
        user, cosine, rng.uniform(0, 4e-3, len(user)), gain, rng.uniform(0, 1e-5, symbols)
    )
    f = (np.arange(subcarriers) - subcarriers // 2) * 62.5
    place = np.arange(antennas) - (antennas - 1) / 2
    lag = np.einsum("k,m,p->kmp", 16e6 + f, place * ANTENNA_DELAY, cosine)
    delay = np.einsum("k,tp->tkp", f, channel.delay + channel.symbol_delay[:, None])
    paths = np.exp(-2j * np.pi * (lag + delay[:, :, None])) * gain.T[:, None, None] / antennas**0.5
    matrix = paths @ (user[:, None] == np.arange(users))
    variance = rng.choice([0, 1e-6, 0.01, 0.3, 1], (symbols, subcarriers, users))
    mean = normal(*variance.shape) * np.sqrt(1 - variance)
    sent = mean + normal(*variance.shape) * np.sqrt(variance)
    received = (matrix @ sent[..., None])[..., 0] + normal(
        symbols, subcarriers, antennas
    ) * noise**0.5
    return channel, matrix, received, sent, mean, variance


@pytest.mark.parametrize("name", ["mmse", "mmse-reference"])
@pytest.mark.parametrize("antennas, users, subcarriers", [(2, 1, 1), (7, 3, 21), (32, 13, 48)])
def test_mmse_matches_the_covariance_form(name, antennas, users, subcarriers):
    channel, h, received, _, mean, variance = scene(antennas, users, 0.02, 1, 2, subcarriers)
    profile = load_profile("small").replace(antennas=antennas, users=users, detector=name)
    got_mean, got_variance = detect(profile, received, channel, 0.02, mean, variance)
    adjoint = h.conj().swapaxes(2, 3)
    filters = adjoint @ np.linalg.inv(h * variance[:, :, None] @ adjoint + 0.02 * np.eye(antennas))
    a = np.einsum("tkum,tkmu->tku", filters, h).real
    b = (filters @ (received[..., None] - h @ mean[..., None]))[..., 0]
    assert np.abs(got_variance / (1 / a - variance) - 1).max() < 0.03
    assert np.abs((got_mean - mean - b / a) / np.sqrt(got_variance)).max() < 0.1


@pytest.mark.parametrize("name", ["mmse", "wbstr", "bstr", "bsd", "slepian"])
@pytest.mark.parametrize("noise", [0.1, 1e-3])
def test_the_kernel_matches_its_statement(name, noise, every_instruction_set):
    channel, _, received, _, mean, variance = scene(48, 14, noise, 2)
    profile = load_profile("small").replace(antennas=48, users=14, detector=name)
    basis = basis_for(profile)
    beams = basis.transform(received.astype(np.complex64), [0, 1, 2])
    detector = GroupDetector(profile, basis, beams, channel, Noise(noise))
    detector.keep_statistics()
    known = beliefs(mean.reshape(-1, 14), variance.reshape(-1, 14))
    for prior in None, known:  # the second pass runs on stored statistics
        got, expected = np.zeros_like(known), np.zeros_like(known)
        detector.detect(prior, got, np.ones(14, bool))
        for group in detector.plan.groups:
            detect_in_numpy(group, untile(beams), detector.rotation, prior, expected)
        assert np.abs(got[:, 2] / expected[:, 2] - 1).max() < 5e-3
        assert np.abs((got - expected)[:, :2] / np.sqrt(expected[:, 2:])).max() < 2e-2


@pytest.mark.parametrize("name", ["mmse", "wbstr", "wbstr-grid", "bstr", "bsd", "slepian"])
@pytest.mark.parametrize("antennas, fine_factor", [(63, 2), (64, 1), (64, 3), (40, 4)])
def test_the_stated_variance_is_the_real_error(name, antennas, fine_factor):
    channel, _, received, sent, mean, variance = scene(antennas, 12, 0.03, 3, 4, 96)
    changes = {"antennas": antennas, "users": 12, "detector": name, "fine_factor": fine_factor}
    if name == "wbstr-grid" and fine_factor == 1:
        changes["fine_factor"] = 2  # four beams cannot describe a path on so coarse a grid
    estimate, spread = detect(
        load_profile("small").replace(**changes), received, channel, 0.03, mean, variance
    )
    assert 0.7 < np.mean(np.abs(estimate - sent) ** 2 / spread) < 1.2


@pytest.mark.parametrize("one_delay", [False, True])
def test_users_with_a_wide_margin_share_filters_between_symbols(one_delay, every_instruction_set):
    rng, users, symbols, noise = np.random.default_rng(4), 10, 7, 1e-3
    profile = load_profile("small").replace(antennas=128, users=users)
    layout, user = layout_of(profile), np.repeat(np.arange(users), 12 if one_delay else 3)
    cosine = (user - 4.5) / 30 + rng.uniform(-0.01, 0.01, len(user))
    delay = user * 3e-4 if one_delay else rng.uniform(0, 3e-3, len(user))
    speed = 0.2 * user + rng.normal(0, 0.02, len(user))  # an offset, and slow fading
    phase = rng.uniform(0, 7, (len(user), 1)) + np.outer(speed, np.arange(symbols))
    channel = PathChannel(user, cosine, delay, np.exp(1j * phase), rng.uniform(0, 1e-5, symbols))
    sent = np.exp(2j * np.pi * rng.uniform(size=(symbols, 32, users)))
    matrices = np.stack([channel.matrices(layout, f) for f in (np.arange(32) - 16) * 62.5], 1)
    received = (matrices @ sent[..., None])[..., 0]
    received += rng.normal(0, (noise / 2) ** 0.5, (symbols, 32, 256)).view(complex)
    basis, sent = basis_for(profile), sent.reshape(-1, users)
    beams = PendingBeams(basis, received.astype(np.complex64), np.arange(symbols, dtype=np.int32))
    detector = GroupDetector(profile, basis, beams, channel, Noise(noise))
    for group in detector.plan.groups:
        assert bool(group.rank) == one_delay and np.all(np.diff(group.rows) >= 2)
        assert np.array_equal(group.gain[0], group.gain[2])
    for prior in None, beliefs(0.8 * sent, np.full(sent.shape, 0.04)):
        got, expected = np.zeros((2, users, 3, len(sent)), np.float32)
        detector.detect(prior, got, np.ones(users, bool))
        for group in detector.plan.groups:
            detect_in_numpy(
                group, basis.beams_of(beams.spectrum), detector.rotation, prior, expected
            )
        assert np.abs(got[:, 2] / expected[:, 2] - 1).max() < 5e-3
        assert np.abs((got - expected)[:, :2] / np.sqrt(expected[:, 2:])).max() < 2e-2
        assert np.median(np.abs(got[:, 0] + 1j * got[:, 1] - sent.T) ** 2, axis=1).max() < 0.005


def test_arrays_of_the_wrong_shape_are_refused():
    channel, _, received, *_ = scene(8, 3, 0.1, 0)
    with pytest.raises(InputError, match="subcarriers, 8"):
        detect(load_profile("small"), received[..., :7], channel, 0.1)
    with pytest.raises(InputError, match="paths, symbols"):
        detect(load_profile("small"), received[:2], channel, 0.1)
    with pytest.raises(InputError, match="did you mean 'wbstr'"):
        detect(load_profile("small").replace(detector="wbtsr"), received, channel, 0.1)


def test_neighbours_in_direction_share_a_group():
    cosine = np.array([0.5, -0.5, 0.52, -0.48, 0.0, -0.46])
    channel = PathChannel(np.arange(6), cosine, np.zeros(6), np.ones((6, 1)))
    profile = load_profile("medium").replace(users=6, group_size=3)
    basis = basis_for(profile)
    beams = basis.transform(np.zeros((1, layout_of(profile).subcarriers, 64), np.complex64), [0])
    plan = GroupDetector(profile, basis, beams, channel, Noise(0.01)).plan
    assert [sorted(group.own) for group in plan.groups] == [[1, 3, 5], [0, 2, 4]]


@pytest.mark.parametrize("seed", range(4))
def test_the_paths_left_out_are_the_least_harmful(seed, every_instruction_set):
    rng, paths, members, stray = np.random.default_rng(seed), 60, np.array([2, 5], np.int32), 0.3
    signatures = (rng.normal(size=(30, paths)) * (rng.random(paths) < 0.7)).astype(np.float32)
    rows, whitening = np.arange(4, 20, 2, dtype=np.int32), rng.normal(size=(8, 6))
    power, user = 10 ** rng.uniform(-4, 0, paths), rng.permutation(paths).astype(np.int32) % 8
    whitened = signatures[rows].T @ whitening
    energy, mine = np.sum(whitened**2, axis=1), user == members[:, None]
    share = mine * power / (mine @ (power * energy))[:, None]
    harm = power[:, None] * ((whitened @ whitened.T) ** 2 @ share.T + stray * energy[:, None] / 8)
    tolerated = harm.sum(axis=0) * [0.02, 0.1]
    order = np.argsort((harm / tolerated).max(axis=1))
    wanted = np.zeros(paths, bool)
    wanted[order] = np.any(np.cumsum(harm[order], axis=0) > tolerated, axis=1)
    wanted[np.argmax(mine * power * energy, axis=1)] = True
    kept, ignored = np.empty(paths, bool), np.empty(2)
    given = signatures.T.copy(), rows, whitening, power, user, members, tolerated, stray
    kernels.load("signal").choose_paths(*given, kept, ignored)
    assert np.array_equal(kept, wanted) and 2 < kept.sum() < 40
    assert np.allclose(ignored, harm[~wanted].sum(axis=0), rtol=1e-4)
