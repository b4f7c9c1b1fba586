#include "cohort_whitening.h"

#include <algorithm>
#include <numeric>

namespace gr::bstr {
namespace {

constexpr double loading = 2e-5;  // of the power heard: no null is deeper than float32 can keep
constexpr Index band_width = 192; // subcarriers, across which a neighbour's direction hardly moves
constexpr Index most_bands = 16;
constexpr double snapshots = 256; // at least, behind each period's covariance
constexpr double most_periods = 5;
constexpr float erased = 1e9;

Index bands_in(Index width)
{
    Index bands = std::clamp<Index>(width / band_width, 1, most_bands);
    while (width % (tile_width * bands))
        --bands;
    return bands;
}

// (periods, symbols): the weights of the measured symbols.
std::vector<std::vector<double>> periods_of(const FrameShape& frame,
                                            const std::vector<Index>& symbols,
                                            Index bands)
{
    const double share = std::max(2.0, snapshots * bands / frame.subcarriers) / symbols.size();
    const Index count = std::clamp(1.75 / share, 1.0, most_periods);
    const double reach = 0.28 * std::max(share, 1.25 / count) * frame.symbols;
    std::vector<std::vector<double>> periods(count);
    for (Index period = 0; period < count; ++period) {
        std::vector<double>& weights = periods[period];
        const double middle = (period + 0.5) * frame.symbols / count - 0.5;
        for (const Index symbol : symbols)
            weights.push_back(std::exp(-0.5 * std::pow((symbol - middle) / reach, 2)) + 1e-4);
        const double total = std::reduce(weights.begin(), weights.end());
        for (double& weight : weights)
            weight /= total;
    }
    return periods;
}

} // namespace

Covariance::Covariance(const Residual& residual, const Weights& weights, double heard)
    : d_weights(weights),
      d_whole(residual[0].count, residual[0].count)
{
    const Index bands = bands_in(weights.size()), width = weights.size() / bands;
    for (auto band = weights.begin(); band < weights.end(); band += width)
        d_used.push_back(std::max<Index>(width - std::count(band, band + width, 0.0f), 1));
    const double terms = residual.size() * std::reduce(d_used.begin(), d_used.end());
    const Index vectors = width / lane_count;
    Rows weighted(d_whole.rows, weights.size());
    for (const Rows& beams : residual) {
        weigh(beams, weights, weighted);
        for (Index band = 0; band < bands; ++band) {
            d_sums.push_back(products(weighted, beams, band * vectors, (band + 1) * vectors, true));
            d_whole.add_scaled(1 / terms, d_sums.back());
        }
    }
    d_heard = heard ? heard : d_whole.trace() / d_whole.rows;
    d_root = cholesky(d_whole, loading * d_heard + 1e-30);
    d_whitening = inverse_of_lower(d_root);
    d_whole.add_to_diagonal(loading * d_heard + 1e-30);
}

bool Covariance::keeps(double share, const Covariance& other) const
{
    Matrix difference = d_whole;
    difference.add_scaled(-share, other.d_whole);
    return is_positive_definite(difference);
}

CohortNoise Covariance::noise(const FrameShape& frame, const std::vector<Index>& symbols) const
{
    const Index beams = d_whole.rows, bands = d_used.size();
    const auto periods = periods_of(frame, symbols, bands);
    const Matrix right = adjoint(d_whitening);
    std::vector<Matrix> matrices;
    for (const std::vector<double>& shares : periods)
        for (Index band = 0; band < bands; ++band) {
            Matrix measured(beams, beams);
            for (Index t = 0; t < Index(shares.size()); ++t)
                measured.add_scaled(shares[t] / d_used[band], d_sums[t * bands + band]);
            matrices.push_back(d_whitening * measured * right);
        }
    matrices.push_back(d_whole);
    const std::vector<Eigensystem> systems = eigensystems(matrices);
    const std::vector<double>& whole = systems.back().values;
    const double least = std::max(whole.back(), loading * d_heard + 1e-30);

    CohortNoise noise{ Index(periods.size()), bands, {}, {}, {}, 0 };
    for (Index block = 0; block < noise.periods * bands; ++block) {
        const std::vector<double>& shares = periods[block / bands];
        const double squares = std::inner_product(shares.begin(), shares.end(), shares.begin(), 0.0);
        // The eigenvalues of white noise lie within (1 -+ scatter)^2.
        const double scatter = 1.1 * std::sqrt(beams * squares / d_used[block % bands]);
        Matrix whitening = d_whitening;
        for (Index i = 0; i < beams && scatter <= 0.9; ++i) {
            const double local = systems[block].values[i];
            if (std::abs(std::sqrt(local) - 1) < scatter)
                continue;
            Matrix direction(beams, 1);
            std::copy_n(systems[block].vectors[i], beams, direction[0]);
            const double deepest = 0.5 * least / std::max((d_root * direction).energy(), least);
            whitening.add_scaled(1 / std::sqrt(std::max(local, deepest)) - 1,
                                 direction * (adjoint(direction) * d_whitening));
        }
        noise.whitening.insert(noise.whitening.end(), whitening.values.begin(), whitening.values.end());
    }
    for (Index symbol = 0; symbol < frame.symbols; ++symbol)
        noise.period.push_back(symbol * noise.periods / frame.symbols);
    for (const float weight : d_weights)
        noise.excess.push_back(1 / (weight + 1 / erased));
    const double terms = symbols.size() * std::reduce(d_used.begin(), d_used.end());
    const double bias = std::pow(1 - 0.5 * std::sqrt(std::min(beams / terms, 1.0)), 2);
    const Index quiet = std::max<Index>(1, beams / 3);
    noise.floor = std::max(std::reduce(whole.end() - quiet, whole.end()) / quiet, least) / bias;
    return noise;
}

Weights subcarrier_weights(const std::vector<float>& power, Index beams, Index symbols)
{
    std::vector<float> heard;
    std::ranges::copy_if(power, std::back_inserter(heard), [](float value) { return value > 0; });
    std::ranges::nth_element(heard, heard.begin() + heard.size() / 2);
    const float usual = heard.empty() ? 1 : heard[heard.size() / 2];
    // What stands clear of the scatter is taken to come from one direction, half in the way.
    const float clear = 1.3f + 4 / std::sqrt(float(beams * symbols));
    Weights weights(power.size());
    for (std::size_t k = 0; k < power.size(); ++k)
        weights[k] = (power[k] > 0) / (1 + std::max(0.0f, power[k] / usual - clear) * beams / 2);
    return weights;
}

} // namespace gr::bstr
