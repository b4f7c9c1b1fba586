#include <gnuradio/bstr/transforms.h>

#include "beam_tiles.h"

#include <algorithm>
#include <cfloat>
#include <cmath>
#include <numeric>

namespace gr::bstr {
namespace {

constexpr Index antennas_at_once = 64; // so that their symbol stays in the second-level cache

} // namespace

Index copy_samples(const Sample* from, Sample* to, float* level, Index count, Index antennas)
{
    const Index width = 2 * antennas, whole = width / lane_count * lane_count;
    const float share = 1.0f / width;
    Index replaced = 0;
    for (Index n = 0; n < count; ++n) {
        const float* in = reinterpret_cast<const float*>(from + n * antennas);
        float* out = reinterpret_cast<float*>(to + n * antennas);
        Floats total{};
        for (Index i = 0; i < whole; i += lane_count) {
            const Floats value = load(in + i);
            total += share * magnitude(value);
            stream(out + i, value);
        }
        level[n] = sum(total);
        for (Index i = whole; i < width; ++i)
            level[n] += share * std::abs(out[i] = in[i]);
        if (level[n] <= FLT_MAX)
            continue;
        finish_streaming();
        level[n] = 0;
        for (Sample* value = to + n * antennas; value < to + (n + 1) * antennas; ++value) {
            if (!std::isfinite(value->real()) || !std::isfinite(value->imag()))
                *value = 0, ++replaced;
            level[n] += share * std::abs(value->real()) + share * std::abs(value->imag());
        }
    }
    finish_streaming();
    return replaced;
}

void demodulate_symbol(const Sample* samples,
                       const Sample* rotation,
                       const Sample* weights,
                       Index fft_size,
                       Index subcarriers,
                       Index antennas,
                       Sample* out,
                       float* subcarrier_power)
{
    thread_local std::vector<Floats> powers;
    powers.assign(subcarriers, Floats{});
    const auto run = [&]<bool whole>(std::bool_constant<whole>, Index first, Index count) {
        LaneFft<-1>::of_size(fft_size)(
            whole ? count / lane_count : 1,
            [=](Index n, Index column) {
                const Sample* from = samples + n * antennas + first + column * lane_count;
                for (int line = 0; line < lane_count; line += 8)
                    prefetch(from + antennas + line);
                return splat(rotation[n]) * load_some(from, whole ? lane_count : count);
            },
            [=, power = powers.data()](Index bin, Index column, Complexes value) {
                Index k = bin + subcarriers / 2;
                k -= k < fft_size ? 0 : fft_size;
                if (k >= subcarriers)
                    return;
                const Index at = k * antennas + first + column * lane_count;
                if (weights)
                    value = value * load_some(weights + at, whole ? lane_count : count);
                power[k] += norm(value);
                if (whole)
                    stream_interleaved(out + at, value);
                else
                    store_some(out + at, value, count);
            });
    };
    const Index whole = antennas / lane_count * lane_count;
    for (Index first = 0; first < whole; first += antennas_at_once)
        run(std::true_type{}, first, std::min(antennas_at_once, whole - first));
    if (whole < antennas)
        run(std::false_type{}, whole, antennas - whole);
    for (Index k = 0; k < subcarriers; ++k)
        subcarrier_power[k] += sum(powers[k]);
    finish_streaming();
}

void transform_beams(const Sample* spectrum,
                     const std::int32_t* symbols,
                     const BeamGrid& beams,
                     const TiledBeams& out)
{
    std::vector<Index> rows(beams.count);
    std::iota(rows.begin(), rows.end(), 0);
    BeamTiles transform(beams, rows);
    std::vector<Complexes> tile(out.beams * tile_width / lane_count);
    float* const made = reinterpret_cast<float*>(tile.data());
    const Index vector = lane_count * beams.antennas;
    for (Index t = 0; t < out.symbols; ++t) {
        const Sample* from = spectrum + symbols[t] * out.subcarriers() * beams.antennas;
        for (Index number = 0; number < out.tiles; ++number) {
            for (int lane = 0; lane < tile_width; lane += lane_count, from += vector)
                transform(from, from + vector, [=](Index row, const Complexes& beam) {
                    store_tile(made + row * tile_floats + lane, beam);
                });
            // The transform gives its rows in an order that memory takes slowly.
            std::copy_n(made, out.beams * tile_floats, out.at(t, number));
        }
    }
}

} // namespace gr::bstr
