"""The estimator of lib/signal/cohort_*.cc, in dense float64, on the occupied subcarriers."""

import numpy as np
from gnuradio.bstr.phy.waveform.sequences import pilots


def turn(turns):
    return np.exp(2j * np.pi * turns)


def vertex(left, top, right):
    return (right - left) / 2 / np.maximum(2 * top - left - right, abs(right - left) / 2)


def covariance(residual, weights):
    terms = residual.shape[1] * np.count_nonzero(weights)
    return np.einsum("itk,jtk->ij", residual * weights, residual.conj()) / terms


def find_drift(layout, profiles, times, expected):
    step = min(0.5 / (layout.bandwidth_hz * layout.numerology.frame_seconds), 3e-4 / 8)
    drifts = step * np.arange(-round(3e-4 / step), round(3e-4 / step) + 1)
    lags = np.arange(1, layout.subcarriers * 3 // 4, max(1, layout.subcarriers // 128))
    back = turn(layout.numerology.spacing_hz * drifts[:, None, None] * np.outer(times, lags))
    sharpness = np.mean(abs(np.sum(back * np.fft.fft(profiles)[:, lags], axis=1)) ** 2, axis=1)
    best, height = 1 + sharpness[1:-1].argmax(), np.sqrt(sharpness)
    if height[best] - np.interp(expected, drifts, height) < 1.5:
        return expected
    return drifts[best] + step * vertex(*sharpness[best - 1 : best + 2])


def find_echoes(layout, profile, terms, worthless):
    """``worthless`` is None while no echo is known."""
    size, prefix = len(profile), layout.numerology.prefix_seconds
    step, floor = 1 / (layout.numerology.spacing_hz * size), np.sort(profile)[size * 2 // 5]
    reach = min(int(0.75 * prefix / step), size // 2)
    places = round(prefix / 2 / step) + np.arange(-reach, reach)
    three = profile[(places + np.array([[-1], [0], [1]])) % size]
    top = three[1].max()
    least = max(floor * (1 + 5 / terms**0.5 + 8 / terms), floor + 0.012 * (top - floor))
    least = min(least, top) if worthless is None else max(least, floor + worthless)
    peaks = np.flatnonzero((three[1] >= least) & (three[1] == three.max(axis=0)))
    peaks = peaks[np.argsort(-three[1, peaks])]
    return step * (places[peaks] + vertex(*np.sqrt(abs(three[:, peaks] - floor))))


def basis_of(layout, echoes, weights):
    delays = np.add.outer(np.array([0, 0.3, -0.3]) / layout.bandwidth_hz, echoes)
    taps = turn(-np.outer(delays, layout.frequencies))
    gram = taps * weights @ taps.conj().T + 1e-4 * (weights.sum() + 1) * np.eye(len(taps))
    return np.linalg.solve(np.linalg.cholesky(gram), taps)


def doppler_shifts(numerology, series, times):
    gap = (numerology.symbols - 1) / (len(numerology.pilots) - 1) * numerology.symbol_seconds
    shifts, lags = np.linspace(-0.5, 0.5, 65) / gap, np.subtract.outer(times, times)
    trials = turn(-shifts[:, None, None] * lags) * np.exp(-((lags / min(0.25, 2 * gap)) ** 2))
    score = np.einsum("ci,cj,sij->cs", series, series.conj(), trials * (lags > 0)).real
    common = score.sum(axis=0)
    return shifts[np.argmax(score + 8 * len(times) ** 0.5 * common / abs(common).max(), axis=1)]


def smooth(numerology, measured, which, noise):
    """(responses, beams, ``which`` symbols) on every symbol, and the error power there."""
    (responses, beams, count), times = measured.shape, numerology.symbol_times
    left, values, right = np.linalg.svd(measured / np.sqrt(noise), full_matrices=False)
    squares = values[:, :3] ** 2
    middle = squares - beams - count
    energy = (middle + np.sqrt(np.maximum(middle**2 - 4 * beams * count, 0))) / 2
    energy *= squares > 1.05 * (beams**0.5 + count**0.5) ** 2
    response, rank = np.nonzero(energy > 1e-4 * energy.sum())
    energy = energy[response, rank]
    trust = np.clip((energy**2 - beams * count) / (energy**2 + beams * energy), 0.3, 1)
    series = right[response, rank] * (trust * np.sqrt(energy + count))[:, None]
    spin = turn(np.outer(doppler_shifts(numerology, series, times[which]), times))
    still, power = (series / spin[:, which])[..., None], energy / np.sum(1 / noise)

    def wiener(spread_hz, roughness=0.0):
        across = np.exp(-0.5 * (np.pi * spread_hz * np.subtract.outer(times[which], times)) ** 2)
        across = power[:, None, None] * across / np.sqrt(noise)[:, None]
        white = (1 + roughness * power[:, None, None]) * np.eye(count)
        return across, across[..., which] / np.sqrt(noise) + white

    def cost(total):
        misfit = np.vdot(still, np.linalg.solve(total, still)).real
        return misfit + np.linalg.slogdet(total)[1].sum()

    spreads = np.geomspace(0.1, 40, 18)
    costs = np.array([cost(wiener(spread, 1e-4 / noise.mean())[1]) for spread in spreads])
    best = costs.argmin()
    across, total = wiener(spreads[best + (costs[best + 1] < costs[best] + 4)])
    filters = np.linalg.solve(total, across)
    gains = np.zeros((responses, beams, len(times)), complex)
    own = np.sum(filters * still, axis=1) * spin
    np.add.at(gains, response, left[response, :, rank][..., None] * own[:, None])
    return gains, power @ (2 - trust) - np.sum(filters * across, axis=(0, 1))


class Fit:
    """Keeps sent x the station's channel taken off the residual of the symbols ``which``."""

    def __init__(self, layout, residual, which, sent):
        self.layout, self.residual, self.which, self.sent = layout, residual, which, sent
        self.times = layout.numerology.symbol_times[which]
        self.energy = np.maximum(np.mean(abs(sent) ** 2, axis=1), 0.05)
        self.echoes, self.drift, self.taken = np.zeros(0), 0.0, 0

    def turned(self):
        return self.sent * turn(-self.drift * np.outer(self.times, self.layout.frequencies))

    def assume(self, gains):
        self.residual += self.taken
        self.gains, self.taken = gains, gains @ self.basis * self.turned()
        self.residual -= self.taken

    def refit(self):
        matched = self.residual * self.turned().conj() * self.weights / self.energy[:, None]
        self.assume(self.gains + matched @ self.basis.conj().T)

    def search(self, whitening, weights, size, expected):
        layout, (beams, count, width) = self.layout, self.residual.shape
        white = np.tensordot(whitening, self.residual, 1)
        taper = np.sin(np.pi * np.arange(1, width + 1) / (width + 1)) * np.sqrt(2 / (width + 1))
        taps = size * np.fft.ifft(white * self.turned().conj() * weights * taper, size)
        profiles, power = np.sum(abs(taps) ** 2, axis=0), np.sum(abs(white) ** 2, axis=(0, 1))
        over = power / np.sort(power)[width // 2] - 1.3 - 4 / np.sqrt(beams * count)
        weights, late, worthless = 1 / (1 + np.maximum(over, 0) * beams / 2), 0 * self.times, None
        if len(self.echoes):
            explained = np.sum(abs(np.tensordot(whitening, self.gains, 1)) ** 2)
            worthless = max(7e-4 * explained, 0.02 * count * width)
        else:
            self.drift = find_drift(layout, profiles, self.times, expected)
            late = self.drift * self.times * layout.numerology.spacing_hz * size
        places = np.arange(size)
        moved = [
            np.interp(places + by, places, own, period=size) for by, own in zip(late, profiles)
        ]
        found = find_echoes(layout, sum(moved), beams * count, worthless)
        if len(found):
            self.echoes, self.weights = np.append(self.echoes, found), weights
            self.basis = basis_of(layout, self.echoes, weights)
            self.assume(np.zeros((beams, count, len(self.basis))))
            self.refit()
        return weights, len(found)

    def smooth(self, whitening, noise):
        white = np.tensordot(whitening, self.gains, 1).transpose(2, 0, 1)
        white, self.error = smooth(self.layout.numerology, white, self.which, noise / self.energy)
        self.strength = np.sum(abs(white) ** 2, axis=(0, 1)) / self.layout.subcarriers
        self.smoothed = np.linalg.solve(whitening, white).transpose(1, 2, 0)


def noise_covariances(layout, residual, weights, whitening, periods, bands):
    """(periods, bands, beams, beams): the whole's, but where they differ by more than chance."""
    (beams, count, width), total = residual.shape, layout.numerology.symbols
    reach = 0.28 * max(max(2, 256 * bands / width) / count, 1.25 / periods) * total
    middles = (np.arange(periods)[:, None] + 0.5) * total / periods - 0.5
    share = np.exp(-0.5 * ((layout.numerology.pilot_symbols - middles) / reach) ** 2) + 1e-4
    share /= share.sum(axis=1, keepdims=True)
    white = np.tensordot(whitening, residual * weights**0.5, 1).reshape(beams, count, bands, -1)
    measured = np.einsum("pt,itbk,jtbk->pbij", share, white, white.conj(), optimize=True)
    values, vectors = np.linalg.eigh(measured * bands / width)
    scatter = 1.1 * np.sqrt(beams * np.sum(share**2, axis=1) * bands / width)[:, None, None]
    vectors, least = np.linalg.inv(whitening) @ vectors, np.linalg.norm(whitening, 2) ** -2
    deepest = 0.5 * least / np.sum(abs(vectors) ** 2, axis=2)
    ordinary = (abs(values**0.5 - 1) < scatter) | (scatter > 0.9)
    values = np.where(ordinary, 1, np.maximum(values, deepest))
    return vectors * values[:, :, None] @ vectors.conj().swapaxes(2, 3)


def estimate(layout, spectrum, drifts, soft, blocks):
    """Each user's Fit, the subcarriers' weights, and the noise in (periods, bands) ``blocks``."""
    which, (beams, symbols, width) = layout.numerology.pilot_symbols, spectrum.shape
    residual, weights = spectrum[:, which].astype(complex), np.ones(width)
    fits = [Fit(layout, residual, which, pilots(layout)[user]) for user in drifts]
    loading = 2e-5 * np.mean(abs(residual) ** 2) * np.eye(beams)

    def whitened():
        return np.linalg.inv(np.linalg.cholesky(covariance(residual, weights) + loading))

    whitening = whitened()
    for number in range(3):
        found, before = 0, whitening
        for fit, drift in zip(fits, drifts.values()):
            weights, count = fit.search(whitening, weights, 32 * -(-width // 16), drift)
            found += count
        if not found:
            break
        for fit in fits if len(fits) > 1 else ():
            fit.refit()
        whitening = whitened()
        if number and np.linalg.norm(whitening @ np.linalg.inv(before), 2) ** -2 > 0.7:
            break
    taken = min(sum(len(fit.basis) for fit in fits) / width, 0.7)
    for fit in fits:
        fit.smooth(whitening, np.full(len(which), 1 / (1 - taken)))
    if soft:
        left, doubt = spectrum.astype(complex), 0
        wholes = [Fit(layout, left, np.arange(symbols), soft[user]) for user in drifts]
        for fit, whole in zip(fits, wholes):
            whole.basis, whole.weights, whole.drift = fit.basis, fit.weights, fit.drift
            whole.assume(fit.smoothed)
            doubt += fit.strength * np.maximum(1 - whole.energy, 0)
        level = np.mean(abs(np.tensordot(whitening, left, 1)) ** 2, axis=(0, 2))
        for fit, whole in zip(fits, wholes):
            whole.refit()
            whole.smooth(whitening, np.maximum(level - doubt / beams, 1) + doubt)
            fit.smoothed, fit.error = whole.smoothed, whole.error
    for fit in fits:
        fit.assume(fit.smoothed[:, which])
    return fits, weights, noise_covariances(layout, residual, weights, whitened(), *blocks)
