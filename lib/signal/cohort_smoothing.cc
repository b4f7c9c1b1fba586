#include "cohort_smoothing.h"

#include "cohort_rows.h"
#include "hermitian.h"

#include <algorithm>
#include <array>
#include <numeric>

namespace gr::bstr {
namespace {

constexpr int spread_count = 18;     // of Gaussian Doppler spectra, from 0.1 to 40 Hz at two sigma
constexpr Index most_directions = 3; // for one frequency response
constexpr Index most_components = 24;
constexpr double negligible = 1e-4; // of the station's power
constexpr int shift_count = 65;
constexpr double shift_memory_seconds = 0.25; // gains further apart say little of the Doppler shift
constexpr double pooled = 8; // how much the station's common shift counts, in log-likelihood

struct Component {
    Index response;
    double energy, trust;
    std::vector<Complex> direction, series; // the gains are over the root of their noise
    double power = 0, shift_hz = 0;
};

// Of a rank-one signal in unit noise, from its singular value; 0 if noise could give that.
double signal_energy(double square, double rows, double columns)
{
    const double middle = square - rows - columns;
    if (!(square > 1.05 * std::pow(std::sqrt(rows) + std::sqrt(columns), 2)))
        return 0;
    return (middle + std::sqrt(std::max(middle * middle - 4 * rows * columns, 0.0))) / 2;
}

// Strongest first.
std::vector<Component> components_of(const std::vector<Matrix>& measured,
                                     const std::vector<double>& noise)
{
    const Index count = measured.size(), beams = measured[0].rows;
    const bool flipped = count < beams; // so that the eigenproblem is the smaller one
    std::vector<Matrix> scaled, grams;
    for (Index response = 0; response < measured[0].columns; ++response) {
        Matrix own(beams, count);
        for (Index t = 0; t < count; ++t)
            for (Index beam = 0; beam < beams; ++beam)
                own[beam][t] = measured[t][beam][response] * (1 / std::sqrt(noise[t]));
        scaled.push_back(flipped ? transposed(own) : own);
        grams.push_back(scaled.back() * adjoint(scaled.back()));
    }
    const std::vector<Eigensystem> systems = eigensystems(grams);
    std::vector<Component> found;
    double total = 0;
    for (Index response = 0; response < Index(systems.size()); ++response)
        for (Index rank = 0; rank < std::min({ most_directions, beams, count }); ++rank) {
            const double square = systems[response].values[rank];
            double energy = signal_energy(square, beams, count);
            if (found.empty()) // something is always kept
                energy = std::max(energy, 0.25 * square + 1e-20);
            if (energy == 0)
                continue;
            Matrix left(grams[0].rows, 1);
            std::copy_n(systems[response].vectors[rank], left.rows, left[0]);
            Matrix right = adjoint(left) * scaled[response];
            for (Complex& value : right.values)
                value *= 1 / std::sqrt(square + 1e-30);
            if (flipped)
                std::swap(left, right);
            // A weak component's direction is partly noise, and has drawn noise into its gains.
            const double trust =
                std::clamp((energy * energy - beams * count) / (energy * (energy + beams)), 0.3, 1.0);
            for (Complex& value : right.values)
                value *= trust * std::sqrt(energy + count);
            found.push_back({ response, energy, trust, left.values, right.values });
            total += energy;
        }
    std::ranges::stable_sort(found, std::greater{}, &Component::energy);
    while (Index(found.size()) > most_components || found.back().energy < negligible * total)
        found.pop_back();
    return found;
}

void find_shifts(const FrameShape& frame,
                 const std::vector<Index>& symbols,
                 std::vector<Component>& all)
{
    constexpr int vectors = (shift_count + lane_count - 1) / lane_count;
    const double gap = (frame.symbols - 1.0) / std::max<Index>(frame.pilots.size() - 1, 1); // symbols
    const double step = 1 / (gap * (shift_count - 1)), lowest = -0.5 / gap; // turns a symbol
    const double memory = std::min(shift_memory_seconds / frame.symbol_seconds(), 2 * gap);
    std::vector<Complexes> trials;
    for (Index lag = 0; lag < frame.symbols; ++lag)
        for (int v = 0; v < vectors; ++v)
            trials.push_back(splat(float(std::exp(-std::pow(lag / memory, 2)))) *
                             turning(-lag * (lowest + v * lane_count * step), -lag * step));
    std::vector<std::array<float, vectors * lane_count>> scores(all.size());
    float common[shift_count] = {}, largest = 1e-30f;
    for (std::size_t c = 0; c < all.size(); ++c) {
        std::vector<Complex> lagged(frame.symbols);
        for (std::size_t i = 0; i < symbols.size(); ++i)
            for (std::size_t j = 0; j < i; ++j)
                lagged[symbols[i] - symbols[j]] += all[c].series[i] * std::conj(all[c].series[j]);
        for (int v = 0; v < vectors; ++v) {
            Floats score{};
            for (Index lag = 1; lag < frame.symbols; ++lag)
                score += (splat(Sample(lagged[lag])) * trials[lag * vectors + v]).re;
            store(&scores[c][v * lane_count], score);
        }
        for (int n = 0; n < shift_count; ++n)
            common[n] += scores[c][n];
    }
    for (const float value : common)
        largest = std::max(largest, std::abs(value));
    for (std::size_t c = 0; c < all.size(); ++c) {
        float* own = scores[c].data();
        for (int n = 0; n < shift_count; ++n)
            own[n] += float(pooled * std::sqrt(symbols.size())) * common[n] / largest;
        all[c].shift_hz =
            (lowest + step * (std::max_element(own, own + shift_count) - own)) / frame.symbol_seconds();
    }
}

// Gains can be 70 dB over their noise, which single precision cannot factorise.
constexpr int double_count = lane_count / 2;
using Doubles = double __attribute__((vector_size(8 * double_count)));

// With a component in each lane, whose series has the covariance power x K + I = L D L^T.
class WienerFilter {
public:
    WienerFilter(const FrameShape& frame,
                 const std::vector<Index>& symbols,
                 const std::vector<double>& noise,
                 const Component* components,
                 Index count)
        : d_frame(frame),
          d_symbols(symbols),
          d_size(symbols.size()),
          d_count(count)
    {
        d_real.resize(d_size), d_imaginary.resize(d_size);
        d_lower.resize(row_start(d_size)), d_inverse.resize(d_size);
        for (const double level : noise)
            d_scale.push_back(1 / std::sqrt(level));
        for (Index lane = 0; lane < count; ++lane) {
            const Component& own = components[lane];
            d_power[lane] = own.power;
            for (Index i = 0; i < d_size; ++i) {
                const double turns = own.shift_hz * frame.time_of(symbols[i]);
                const Complex still = own.series[i] * std::polar(1.0, -2 * pi * turns);
                d_real[i][lane] = still.real(), d_imaginary[i][lane] = still.imag();
            }
        }
    }

    // K is `correlation` by lag over the roots of the noise, plus `roughness` x I.
    // Returns the series' negative log-likelihood.
    double assume(const std::vector<double>& correlation, double roughness)
    {
        std::vector<Doubles> row(d_size);
        for (Index i = 0; i < d_size; ++i) {
            for (Index j = 0; j < i; ++j)
                row[j] = d_power * (correlation[d_symbols[i] - d_symbols[j]] * d_scale[i] * d_scale[j]);
            substitute(row.data(), i);
            Doubles pivot = d_power * (d_scale[i] * d_scale[i] + roughness) + 1;
            for (Index j = 0; j < i; ++j)
                pivot -= row[j] * (d_lower[row_start(i) + j] = row[j] * d_inverse[j]);
            d_inverse[i] = 1 / (pivot > 1 ? pivot : 1 - Doubles{});
        }
        d_white[0] = d_real, d_white[1] = d_imaginary;
        Doubles misfit{};
        for (std::vector<Doubles>& part : d_white) {
            substitute(part.data(), d_size);
            for (Index i = 0; i < d_size; ++i)
                misfit += part[i] * part[i] * d_inverse[i];
        }
        double cost = 0;
        for (Index lane = 0; lane < d_count; ++lane) {
            cost += misfit[lane];
            for (Index i = 0; i < d_size; ++i)
                cost -= std::log(float(d_inverse[i][lane]));
        }
        return cost;
    }

    // After assume(): writes each component's row of gains, without its shift, and adds its error.
    void run(const std::vector<double>& correlation, Complex* gains, double* error) const
    {
        std::vector<Doubles> reach(d_size);
        for (Index t = 0; t < d_frame.symbols; ++t) {
            for (Index i = 0; i < d_size; ++i)
                reach[i] = d_power * (correlation[std::abs(t - d_symbols[i])] * d_scale[i]);
            substitute(reach.data(), d_size);
            Doubles real{}, imaginary{}, left = d_power;
            for (Index i = 0; i < d_size; ++i) {
                const Doubles weight = reach[i] * d_inverse[i];
                real += weight * d_white[0][i], imaginary += weight * d_white[1][i];
                left -= weight * reach[i];
            }
            for (Index lane = 0; lane < d_count; ++lane) {
                gains[lane * d_frame.symbols + t] = { real[lane], imaginary[lane] };
                error[t] += std::max(0.0, left[lane]);
            }
        }
    }

private:
    // Applies L^-1 to the first `count` values.
    void substitute(Doubles* values, Index count) const
    {
        for (Index i = 1; i < count; ++i) {
            const Doubles* row = &d_lower[row_start(i)];
            Doubles even = values[i], odd{};
            for (Index k = 0; k + 1 < i; k += 2)
                even -= row[k] * values[k], odd -= row[k + 1] * values[k + 1];
            values[i] = i % 2 ? even + odd - row[i - 1] * values[i - 1] : even + odd;
        }
    }

    const FrameShape& d_frame;
    const std::vector<Index>& d_symbols;
    Index d_size, d_count;
    Doubles d_power{};
    std::vector<double> d_scale;
    std::vector<Doubles> d_real, d_imaginary, d_lower, d_inverse, d_white[2];
};

std::vector<double> correlation_of(const FrameShape& frame, int spread)
{
    const double hertz = 0.1 * std::pow(400, spread / (spread_count - 1.0));
    std::vector<double> by_lag(frame.symbols);
    for (Index lag = 0; lag < frame.symbols; ++lag)
        if (const double apart = pi * hertz * lag * frame.symbol_seconds(); apart < 10)
            by_lag[lag] = std::exp(-0.5 * apart * apart);
    return by_lag;
}

// The widest that is nearly the likeliest: too narrow a filter costs more than too wide.
int choose_spread(const FrameShape& frame, std::vector<WienerFilter>& filters, double roughness)
{
    std::vector<double> cost(spread_count, INFINITY);
    const auto judge = [&](int spread) {
        const std::vector<double> correlation = correlation_of(frame, spread);
        cost[spread] = 0;
        for (WienerFilter& filter : filters)
            cost[spread] += filter.assume(correlation, roughness);
    };
    for (int spread = 1; spread < spread_count; spread += 3)
        judge(spread);
    const int rough = std::ranges::min_element(cost) - cost.begin();
    for (int spread = 0; spread < spread_count; ++spread)
        if (spread != rough && std::abs(spread - rough) < 3)
            judge(spread);
    const int best = std::ranges::min_element(cost) - cost.begin();
    const int wider = std::min(best + 1, spread_count - 1);
    return cost[wider] < cost[best] + 4 ? wider : best;
}

} // namespace

Components smooth(const FrameShape& frame,
                  const std::vector<Matrix>& measured,
                  const std::vector<Index>& symbols,
                  const std::vector<double>& noise)
{
    std::vector<Component> found = components_of(measured, noise);
    find_shifts(frame, symbols, found);
    const Index count = found.size();
    double precision = 0, doubt = 0;
    for (const double level : noise)
        precision += 1 / level;
    for (Component& own : found) {
        own.power = own.energy / precision;
        doubt += own.power * (1 - own.trust);
    }
    std::vector<WienerFilter> filters;
    for (Index first = 0; first < count; first += double_count)
        filters.emplace_back(
            frame, symbols, noise, &found[first], std::min<Index>(double_count, count - first));
    const double roughness = 1e-4 * noise.size() / std::reduce(noise.begin(), noise.end());
    const std::vector<double> correlation =
        correlation_of(frame, choose_spread(frame, filters, roughness));

    Components result{ {}, { count, measured[0].rows }, { count, frame.symbols }, {} };
    result.error.assign(frame.symbols, doubt);
    for (std::size_t n = 0; n < filters.size(); ++n) {
        filters[n].assume(correlation, 0);
        filters[n].run(correlation, result.gain[n * double_count], result.error.data());
    }
    for (Index c = 0; c < count; ++c) {
        result.response.push_back(found[c].response);
        std::ranges::copy(found[c].direction, result.direction[c]);
        const double speed = 2 * pi * found[c].shift_hz;
        const Complex step = std::polar(1.0, speed * frame.symbol_seconds());
        Complex turn = std::polar(1.0, speed * frame.time_of(0));
        for (Index t = 0; t < frame.symbols; ++t, turn *= step)
            result.gain[c][t] *= turn;
    }
    return result;
}

} // namespace gr::bstr
