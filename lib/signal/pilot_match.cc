#include <gnuradio/bstr/pilot_match.h>

#include "cohort_rows.h"
#include "fft.h"

#include <algorithm>
#include <numeric>

namespace gr::bstr {
namespace {

constexpr float carrier = 4;     // times the usual power of a bin, to which louder ones are held down
constexpr Index most_beams = 12; // that give evidence together
constexpr double beyond_doubt = 60;
constexpr int tilts = 32;

// The upper median.
float middle(std::vector<float> values)
{
    std::ranges::nth_element(values, values.begin() + values.size() / 2);
    return values[values.size() / 2];
}

void copy_window(const Windows& windows, Index beam, Index n, Sample* to)
{
    if (const Sample* from = windows.at(beam, n))
        std::copy_n(from, windows.size, to);
    else
        std::fill_n(to, windows.size, Sample{});
}

void multiply(const Sample* a, const Sample* b, Index count, Sample* to)
{
    for (Index k = 0; k < count; k += lane_count)
        store_interleaved(to + k, load_interleaved(a + k) * load_interleaved(b + k));
}

void add_power(const Sample* values, Index count, float* power)
{
    Index k = 0;
    for (; k + lane_count <= count; k += lane_count)
        store(power + k, load(power + k) + norm(load_interleaved(values + k)));
    for (; k < count; ++k)
        power[k] += std::norm(values[k]);
}

// By Chernoff's bound, for the best delay or the best two, where chance makes the profile a sum of
// exponentials with these means.
double chernoff(const PilotMatch& match,
                const std::vector<double>& means,
                const std::vector<float>& profile)
{
    const double largest = std::ranges::max(means);
    if (!(largest > 0))
        return 0;
    const Index best = std::ranges::max_element(profile) - profile.begin();
    float second = 0;
    for (Index n = 0; n < match.delays; ++n)
        if (const Index apart = std::abs(n - best); match.nearest <= apart && apart <= match.furthest)
            second = std::max(second, profile[n]);
    const double pairs = std::log(2 * match.furthest / match.nearest);
    double nats = -INFINITY;
    for (int n = 0; n < tilts; ++n) {
        const double tilt = std::lerp(0.05, 0.98, n / (tilts - 1.0)) / largest;
        double cumulant = 0, product = 1;
        for (const double mean : means)
            if ((product *= 1 - tilt * mean) < 1e-200)
                cumulant -= std::log(std::exchange(product, 1));
        cumulant -= std::log(product);
        nats = std::max({ nats,
                          tilt * profile[best] - cumulant,
                          tilt * (profile[best] + second) - 2 * cumulant - pairs });
    }
    return nats;
}

// Of these beams, which may be correlated, with these weights.
double evidence_of(const Windows& windows,
                   const PilotMatch& match,
                   const Sample* spectra,
                   const float* power,
                   const std::vector<Index>& beams,
                   const std::vector<float>& weights)
{
    const Index size = windows.size;
    Rows matched(beams.size(), size);
    std::vector<Matrix> grams;
    for (Index pilot = 0; pilot < windows.count; ++pilot) {
        for (Index i = 0; i < matched.count; ++i) {
            const Sample* own = spectra + (beams[i] * windows.count + pilot) * size;
            const Floats scale = splat(std::sqrt(weights[i]) / size);
            for (Index k = 0; k < size; k += lane_count)
                matched[k / lane_count][i] = scale * load_interleaved(own + k) *
                                             load_interleaved(match.templates + pilot * size + k);
        }
        grams.push_back(products(matched, matched, 0, matched.vectors, true));
    }
    std::vector<double> means;
    for (const Eigensystem& system : eigensystems(grams))
        means.insert(means.end(), system.values.begin(), system.values.end());
    std::vector<float> profile(match.delays);
    for (Index i = 0; i < matched.count; ++i)
        for (Index n = 0; n < match.delays; ++n)
            profile[n] += weights[i] * power[beams[i] * match.delays + n];
    return chernoff(match, means, profile);
}

// Of all the beams as weighted, or of the best one alone.
double evidence_of(const Windows& windows,
                   const PilotMatch& match,
                   const Sample* spectra,
                   const float* power)
{
    const Index best =
        (std::max_element(power, power + windows.beams * match.delays) - power) / match.delays;
    const double alone =
        evidence_of(windows, match, spectra, power, { best }, { 1 }) - std::log(windows.beams);
    if (alone > beyond_doubt)
        return alone;
    std::vector<Index> beams(windows.beams);
    std::iota(beams.begin(), beams.end(), 0);
    std::ranges::stable_sort(beams, std::greater{}, [&](Index beam) { return match.weights[beam]; });
    beams.resize(std::min(most_beams, windows.beams));
    std::vector<float> weights;
    for (const Index beam : beams)
        weights.push_back(match.weights[beam]);
    return std::max(alone, evidence_of(windows, match, spectra, power, beams, weights));
}

} // namespace

void correlate_windows(const Windows& windows, const Sample* templates, Index delays, float* power)
{
    thread_local Scratch scratch;
    const Index size = windows.size;
    const Fft forward(size, FFTW_FORWARD), backward(size, FFTW_BACKWARD);
    Sample *samples = scratch.take(2 * padded(size)), *bins = samples + padded(size);
    for (Index n = 0; n < windows.count; ++n)
        for (Index beam = 0; beam < windows.beams; ++beam, power += delays) {
            if (const Sample* later = windows.at(std::min(beam + 2, windows.beams - 1), n))
                for (Index k = 0; k < size; k += 8)
                    prefetch(later + k);
            copy_window(windows, beam, n, samples);
            forward(samples, bins);
            multiply(bins, templates + n * size, size, bins);
            backward(bins, samples);
            std::fill_n(power, delays, 0.0f);
            add_power(samples, delays, power);
        }
}

Evidence match_pilots(const Windows& windows, const PilotMatch& match, Sample* spectra, float* power)
{
    [[maybe_unused]] const FlushSubnormals flush;
    thread_local Scratch scratch;
    const Index size = windows.size, pilots = windows.count, row = padded(size);
    const Fft forward(size, FFTW_FORWARD), backward(size, FFTW_BACKWARD);
    Sample *samples = scratch.take((2 + pilots) * row), *taps = samples + row, *bins = taps + row;
    std::vector<Sample> ramps(pilots * size);
    for (Index pilot = 0; pilot < pilots; ++pilot)
        for (Index k = 0; k < size; k += lane_count)
            store_interleaved(
                &ramps[pilot * size + k],
                turning(match.turn * (windows.place[pilot] - windows.place[0] + k), match.turn));
    std::vector<float> level(size), inside(2 * match.band + 1), chance(pilots);
    std::vector<bool> heard(pilots);
    std::fill_n(power, windows.beams * match.delays, 0.0f);

    for (Index beam = 0; beam < windows.beams; ++beam) {
        std::ranges::fill(level, 0);
        for (Index pilot = 0; pilot < pilots; ++pilot) {
            copy_window(windows, beam, pilot, samples);
            multiply(samples, &ramps[pilot * size], size, samples);
            forward(samples, bins + pilot * row);
            add_power(bins + pilot * row, size, level.data());
        }
        std::copy_n(level.begin(),
                    match.band + 1,
                    std::copy(level.end() - match.band, level.end(), inside.begin()));
        const Floats usual = splat(carrier * middle(inside) + 1e-19f);
        for (Index pilot = 0; pilot < pilots; ++pilot) {
            Floats total{};
            for (Index k = 0; k < size; k += lane_count) {
                Sample* place = bins + pilot * row + k;
                const Complexes held =
                    usual * reciprocal(larger(load(&level[k]), usual)) * load_interleaved(place);
                store_interleaved(place, held);
                total += norm(held) * norm(load_interleaved(match.templates + pilot * size + k));
            }
            chance[pilot] = sum(total) / (size * size) * match.inflation[beam];
        }
        const float least = 0.3f * middle(chance);
        for (Index pilot = 0; pilot < pilots; ++pilot) {
            Sample* own = spectra + (beam * pilots + pilot) * size;
            if (!(chance[pilot] > least)) {
                std::fill_n(own, size, Sample{});
                continue;
            }
            heard[pilot] = true;
            const Floats scale = splat(1 / std::sqrt(chance[pilot] + 1e-30f));
            for (Index k = 0; k < size; k += lane_count) {
                const Complexes value = scale * load_interleaved(bins + pilot * row + k);
                store_interleaved(own + k, value);
                store_interleaved(samples + k,
                                  splat(1.0f / size) * value *
                                      load_interleaved(match.templates + pilot * size + k));
            }
            backward(samples, taps);
            add_power(taps, match.delays, power + beam * match.delays);
        }
    }
    return { evidence_of(windows, match, spectra, power),
             std::count(heard.begin(), heard.end(), true) };
}

void neighbour_products(
    const Windows& windows, const float* share, Index lowest, Index bins, Index distances, Sample* out)
{
    [[maybe_unused]] const FlushSubnormals flush;
    constexpr Index stride = 4; // of the windows that measure the level
    thread_local Scratch scratch;
    const Index size = 2 * windows.size, row = padded(bins + lane_count + 2 * distances);
    const Fft fft(size, FFTW_FORWARD);
    Sample *samples = scratch.take(2 * padded(size) + windows.count * row),
           *whole = samples + padded(size);
    Sample* spectra = whole + padded(size);
    std::fill_n(samples, 2 * padded(size) + windows.count * row, Sample{});
    std::fill_n(out, distances * windows.count * bins, Sample{});
    std::vector<float> level(bins), scale(row);
    for (Index beam = 0; beam < windows.beams; ++beam) {
        std::ranges::fill(level, 0);
        for (Index n = 0; n < windows.count; ++n) {
            copy_window(windows, beam, n, samples);
            fft(samples, whole);
            for (Index k = 0, from = (lowest % size + size) % size; k < bins;
                 k += size - from, from = 0)
                std::copy_n(whole + from, std::min(bins - k, size - from), spectra + n * row + k);
            if (n % stride == 0)
                add_power(spectra + n * row, bins, level.data());
        }
        const float usual = middle(level), measured = (windows.count + stride - 1) / stride;
        for (Index k = 0; k < bins; ++k)
            scale[k] = std::sqrt(share[beam] / (std::max(level[k], usual) / measured + 1e-20f));
        for (Index d = 0; d < distances; ++d)
            for (Index n = 0; n < windows.count; ++n)
                for (Index k = 0; k < bins; k += lane_count) {
                    const Index other = k + 2 * (d + 1), some = std::min<Index>(lane_count, bins - k);
                    Sample* to = out + (d * windows.count + n) * bins + k;
                    Complexes total = load_some(to, some);
                    total.add_product(load(&scale[other]) * load_interleaved(spectra + n * row + other),
                                      load(&scale[k]) * conj(load_interleaved(spectra + n * row + k)));
                    store_some(to, total, some);
                }
    }
}

} // namespace gr::bstr
