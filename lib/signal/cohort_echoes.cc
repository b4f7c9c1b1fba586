#include "cohort_echoes.h"

#include "lane_fft.h"
#include "transpose.h"

#include <algorithm>

namespace gr::bstr {
namespace {

constexpr Index most_echoes = 16;
constexpr double sidelobe = 0.012;  // of a peak: the most that the sine window leaves beside it
constexpr double negligible = 7e-4; // of the station's power
constexpr double faint = 0.02;      // of the noise
constexpr double echo_width = 0.3;  // an echo is three taps this far apart, in units of 1 / bandwidth
constexpr double ridge = 1e-4;
constexpr double clear_drift = 1.5; // log-likelihood

// Where the parabola through three values peaks, from -1 to 1.
double vertex(double left, double top, double right)
{
    const double slope = (right - left) / 2;
    return slope / std::max(2 * top - left - right, std::abs(slope) + 1e-30);
}

Index wrapped(Index place, Index size) { return (place % size + size) % size; }

// A sine window of unit energy over the occupied subcarriers. Outside them the weights are zero.
Weights tapered(const FrameShape& frame, Weights weights)
{
    const double step = 0.5 / (frame.subcarriers + 1);
    for (Index k = 0; k < frame.width; k += lane_count) {
        const Floats sine = turning(step * (k - frame.margin() + 1), step).im;
        store(&weights[k], load(&weights[k]) * sine * float(2 * std::sqrt(step)));
    }
    return weights;
}

} // namespace

// The transforms' lanes hold as many symbols as fit, and then as many beams of each.
DelayProfiles::DelayProfiles(const FrameShape& frame,
                             const std::vector<Index>& symbols,
                             const Residual& heard,
                             const Matrix& whitening,
                             const std::vector<Rows>& sent,
                             const Weights& weights)
    : d_frame(frame),
      d_symbols(symbols),
      d_beams(whitening.rows),
      d_size(2 * frame.width),
      d_profiles(symbols.size() * d_size),
      d_power(frame.width)
{
    const Weights taper = tapered(frame, weights);
    const std::vector<Sample> matrix = whitening.samples();
    std::vector<Complexes> matched(frame.width);
    std::vector<Floats> sums;
    for (Index first = 0; first < Index(symbols.size()); first += lane_count) {
        const Index count = std::min<Index>(lane_count, symbols.size() - first);
        const Index together = lane_count / count;
        sums.assign(d_size, Floats{});
        for (Index beam = 0; beam < d_beams; beam += together) {
            const Index some = std::min(together, d_beams - beam);
            for (Index k = 0, v = 0; k < frame.width; k += lane_count, ++v) {
                Floats re[lane_count], im[lane_count], power = load(&d_power[k]);
                for (Index t = 0; t < count; ++t) {
                    const Complexes factor = load(&taper[k]) * conj(sent[first + t][v][0]);
                    const Complexes* beams = heard[first + t][v];
                    for (Index i = 0; i < some; ++i) {
                        Complexes value{};
                        for (Index j = 0; j <= beam + i; ++j)
                            value.add_product(splat(matrix[(beam + i) * d_beams + j]), beams[j]);
                        power += norm(value);
                        value = value * factor;
                        re[i * count + t] = value.re, im[i * count + t] = value.im;
                    }
                }
                for (Index lane = some * count; lane < lane_count; ++lane)
                    re[lane] = im[lane] = Floats{};
                store(&d_power[k], power);
                transpose_lanes(re), transpose_lanes(im);
                for (int lane = 0; lane < lane_count; ++lane)
                    matched[k + lane] = { re[lane], im[lane] };
            }
            LaneFft<+1>::of_size(d_size)(
                1,
                [from = matched.data(), width = frame.width](Index k, Index) {
                    return k < width ? from[k] : Complexes{};
                },
                [to = sums.data()](Index n, Index, const Complexes& tap) { to[n] += norm(tap); });
        }
        for (Index n = 0; n < d_size; n += lane_count) {
            Floats rows[lane_count];
            std::copy_n(&sums[n], lane_count, rows);
            transpose_lanes(rows);
            for (Index t = 0; t < count; ++t) {
                Floats total{};
                for (Index i = 0; i < together; ++i)
                    total += rows[i * count + t];
                store(&d_profiles[(first + t) * d_size + n], total);
            }
        }
    }
}

double DelayProfiles::find_drift(double expected) const
{
    const FrameShape& frame = d_frame;
    const double resolution = 0.5 / (frame.bandwidth_hz() * frame.symbols * frame.symbol_seconds());
    const double step = std::min(resolution, frame.most_drift / 8);
    const Index reach = std::lrint(frame.most_drift / step), trials = 2 * reach + 1;
    const Index stride = std::max<Index>(1, frame.subcarriers / 128);
    const Index lags = (frame.subcarriers * 3 / 4 - 2) / stride + 1;
    const Index vectors = (lags + lane_count - 1) / lane_count;

    // A profile that is late turns its harmonics, so they add up best when turned back.
    thread_local Scratch scratch;
    const Fft fft(d_size, FFTW_FORWARD);
    Sample *profile = scratch.take(2 * padded(d_size)), *harmonics = profile + padded(d_size);
    std::vector<Complexes> sums(trials * vectors);
    for (Index t = 0; t < Index(d_symbols.size()); ++t) {
        std::copy_n(&d_profiles[t * d_size], d_size, profile);
        fft(profile, harmonics);
        const double turn = step * frame.time_of(d_symbols[t]) * frame.spacing_hz;
        for (Index v = 0; v < vectors; ++v) {
            const Index lag = 1 + v * lane_count * stride;
            Sample some[lane_count] = {};
            for (Index lane = 0; lane < std::min<Index>(lane_count, lags - v * lane_count); ++lane)
                some[lane] = harmonics[lag + lane * stride];
            const Complexes by = turning(turn * lag, turn * stride);
            Complexes value =
                load_interleaved(some) * turning(-reach * turn * lag, -reach * turn * stride);
            for (Index trial = 0; trial < trials; ++trial, value = value * by)
                sums[v * trials + trial].add_scaled(1.0f, value);
        }
    }
    std::vector<double> sharpness(trials);
    for (Index v = 0; v < vectors; ++v)
        for (Index trial = 0; trial < trials; ++trial)
            sharpness[trial] += sum(norm(sums[v * trials + trial]));
    const Index best = std::max_element(sharpness.begin() + 1, sharpness.end() - 1) - sharpness.begin();

    // Sharpness grows as the square of the peaks' height, and the log-likelihood as the height.
    const auto height = [&](Index trial) { return std::sqrt(sharpness[trial] / lags); };
    const double place = std::clamp(expected / step + reach, 0.0, trials - 1.0);
    const Index below = std::min<Index>(place, trials - 2);
    if (!(height(best) - std::lerp(height(below), height(below + 1), place - below) >= clear_drift))
        return expected;
    return step * (best - reach + vertex(sharpness[best - 1], sharpness[best], sharpness[best + 1]));
}

std::vector<float> DelayProfiles::aligned(double drift) const
{
    std::vector<float> total(d_size), moved(d_size + 1);
    for (Index t = 0; t < Index(d_symbols.size()); ++t) {
        const double late = drift * d_frame.time_of(d_symbols[t]) * d_frame.spacing_hz * d_size;
        const float *own = &d_profiles[t * d_size], part = late - std::floor(late);
        std::rotate_copy(own, own + wrapped(std::floor(late), d_size), own + d_size, moved.begin());
        moved[d_size] = moved[0];
        for (Index n = 0; n < d_size; ++n)
            total[n] += (1 - part) * moved[n] + part * moved[n + 1];
    }
    return total;
}

std::vector<double> DelayProfiles::find_echoes(double drift, Index known, double explained) const
{
    std::vector<float> profile = aligned(drift);
    if (!std::ranges::all_of(profile, [](float value) { return std::isfinite(value); }))
        return {};
    // The places within the prefix, and a quarter more each way.
    const double step = 1 / (d_frame.spacing_hz * d_size), prefix = d_frame.prefix_seconds;
    const Index reach = std::min<Index>(0.75 * prefix / step, d_size / 2) + 1;
    const Index origin = std::lrint(prefix / 2 / step) - reach;
    std::vector<float> heights(2 * reach);
    for (Index n = 0, place = wrapped(origin, d_size); n < 2 * reach; ++n, ++place)
        heights[n] = profile[place = place < d_size ? place : 0];
    std::ranges::nth_element(profile, profile.begin() + d_size * 2 / 5);
    const double floor = profile[d_size * 2 / 5], terms = d_beams * d_symbols.size();
    const double highest = *std::max_element(heights.begin() + 1, heights.end() - 1);

    // Many terms rarely stray far, but the beams' noise is not quite white, nor independent.
    const double chance = floor * (1 + 5 / std::sqrt(terms) + 8 / terms);
    const double worthless =
        std::max(negligible * explained, faint * d_symbols.size() * d_frame.subcarriers);
    const double clear = std::max(chance, floor + sidelobe * (highest - floor));
    const double least = known ? std::max(clear, floor + worthless) : std::min(clear, highest);
    std::vector<Index> peaks;
    for (Index n = 1; n < 2 * reach - 1; ++n)
        if (heights[n] >= least && heights[n] >= std::max(heights[n - 1], heights[n + 1]))
            peaks.push_back(n);
    std::ranges::stable_sort(peaks, std::greater{}, [&](Index n) { return heights[n]; });
    const Index room = std::min(most_echoes, d_frame.subcarriers / 5) - known;
    peaks.resize(std::clamp<Index>(room, 0, peaks.size()));

    const auto size = [&](Index n) { return std::sqrt(std::abs(heights[n] - floor)); };
    std::vector<double> echoes;
    for (const Index n : peaks)
        echoes.push_back(step * (origin + n + vertex(size(n - 1), size(n), size(n + 1))));
    return echoes;
}

EchoBasis::EchoBasis(const FrameShape& frame, std::vector<double> delays, Weights given)
    : echoes(std::move(delays)),
      weights(std::move(given)),
      responses(3 * echoes.size(), frame.width)
{
    const Index count = responses.count;
    const double beside[] = { 0,
                              echo_width / frame.bandwidth_hz(),
                              -echo_width / frame.bandwidth_hz() };
    Rows taps(count, frame.width);
    for (Index row = 0; row < count; ++row)
        for (Index v = 0; v < taps.vectors; ++v)
            taps[v][row] = delayed(frame, echoes[row % echoes.size()] + beside[row / echoes.size()], v);
    weigh(taps, weights, responses);
    const Matrix gram = products(responses, taps, 0, taps.vectors, true);
    const auto matrix = inverse_of_lower(cholesky(gram, ridge * (gram[0][0].real() + 1))).samples();
    for (Index v = 0; v < taps.vectors; ++v)
        mix(matrix.data(), count, count, taps[v], responses[v]);
}

} // namespace gr::bstr
