#include <gnuradio/bstr/paths.h>

#include "fft.h"
#include "lanes.h"

#include <algorithm>
#include <cmath>

namespace gr::bstr {

void beam_power(const TiledBeams& beams, float scale, float* power)
{
    std::vector<Floats> total(beams.beams * tile_width / lane_count);
    for (Index tile = 0; tile < beams.tiles; ++tile) {
        std::fill(total.begin(), total.end(), Floats{});
        for (Index symbol = 0; symbol < beams.symbols; ++symbol) {
            Floats* sums = total.data();
            for (Index beam = 0; beam < beams.beams; ++beam)
                for (int lane = 0; lane < tile_width; lane += lane_count)
                    *sums++ += norm(load_tile(beams.at(symbol, tile, beam) + lane));
        }
        const Floats* sums = total.data();
        for (Index beam = 0; beam < beams.beams; ++beam)
            for (int lane = 0; lane < tile_width; lane += lane_count)
                store(power + beam * beams.subcarriers() + tile * tile_width + lane,
                      *sums++ * (scale / beams.symbols));
    }
}

void search_delays(const PathModel& model,
                   const std::int32_t* pairs,
                   Index pair_count,
                   const std::int32_t* symbols,
                   Index symbol_count,
                   Index fft_size,
                   Index first_bin,
                   float* result)
{
    const TiledBeams& beams = model.residual;
    const Index subcarriers = beams.subcarriers(), span = fft_size / 2;
    const Fft fft(fft_size, FFTW_BACKWARD);
    Scratch scratch;
    Sample *product = scratch.take(2 * padded(fft_size)), *delays = product + padded(fft_size);
    std::fill_n(product, fft_size, Sample{});
    std::vector<Complexes> row(symbol_count * subcarriers / lane_count);
    std::vector<float> power(span);
    float mean_power = 0;

    for (Index pair = 0; pair < pair_count; ++pair, pairs += 2, result += 2) {
        if (pair == 0 || pairs[0] != pairs[-2]) {
            // Shifting by first_bin here puts the delays of interest at the transform's start.
            const double step = 2 * pi * first_bin / fft_size;
            const Complexes ramp = phase_ramp(0, step);
            Floats total{};
            for (Index k = 0; k < subcarriers; k += lane_count) {
                const Complexes shift = splat(Sample(std::polar(1.0, step * k))) * ramp;
                for (Index s = 0; s < symbol_count; ++s) {
                    const Complexes value =
                        load_tile(beams.at(symbols[s], k / tile_width, pairs[0]) + k % tile_width);
                    row[(s * subcarriers + k) / lane_count] = value * shift;
                    total += norm(value);
                }
            }
            mean_power = sum(total) + 1e-30f;
        }
        std::fill(power.begin(), power.end(), 0.0f);
        Floats top{};
        for (Index s = 0; s < symbol_count; ++s) {
            const Sample* known =
                model.symbols + (pairs[1] * beams.symbols + symbols[s]) * subcarriers;
            for (Index k = 0; k < subcarriers; k += lane_count)
                store_interleaved(product + k,
                                  conj(load_interleaved(known + k)) *
                                      row[(s * subcarriers + k) / lane_count]);
            fft(product, delays);
            for (Index bin = 0; bin < span; bin += lane_count) {
                const Floats total = load(&power[bin]) + norm(load_interleaved(delays + bin));
                store(&power[bin], total);
                top = larger(total, top);
            }
        }
        int lane = 0;
        for (int other = 1; other < lane_count; ++other)
            lane = top[other] > top[lane] ? other : lane;
        Index peak = lane;
        while (peak + lane_count < span && power[peak] != top[lane])
            peak += lane_count;
        result[0] = first_bin + peak;
        result[1] = top[lane] / mean_power;
        if (peak > 0 && peak + 1 < span) {
            const float left = std::sqrt(power[peak - 1]), right = std::sqrt(power[peak + 1]);
            const float curvature = 2 * std::sqrt(power[peak]) - left - right;
            result[0] += curvature > 0 ? 0.5f * (right - left) / curvature : 0;
        }
    }
}

} // namespace gr::bstr
