#include <gnuradio/bstr/transforms.h>

#include "fft.h"
#include "transpose.h"

#include <algorithm>
#include <cfloat>
#include <cmath>

namespace gr::bstr {
namespace {

constexpr Index antennas_at_once = 64; // so that their symbol stays in the second-level cache

void prefetch_samples(const Sample* from, Index samples)
{
    for (Index n = 0; n < samples; n += 8)
        prefetch(from + n);
}

// count is a multiple of the lanes.
void multiply(const Sample* a, const Sample* b, Sample* out, Index count)
{
    for (Index n = 0; n < count; n += lane_count)
        store_interleaved(out + n, load_interleaved(a + n) * load_interleaved(b + n));
}

// Weighs one subcarrier's values into `out`, and returns their power.
float deliver(Sample* values, const Sample* weights, Index count, Sample* out)
{
    const Index whole = count / lane_count * lane_count;
    if (weights)
        multiply(values, weights, values, whole);
    Floats total{};
    for (Index m = 0; m < whole; m += lane_count) {
        total += norm(load_interleaved(values + m));
        stream(out + m, load(values + m));
        stream(out + m + block, load(values + m + block));
    }
    float result = sum(total);
    for (Index m = whole; m < count; ++m) {
        out[m] = weights ? values[m] * weights[m] : values[m];
        result += std::norm(out[m]);
    }
    return result;
}

// Referring the phase to the array's centre makes every path's signature real.
std::vector<Sample> centring_of(Index antennas, Index grid, Index first_beam, Index beams)
{
    std::vector<Sample> centring(beams);
    const double step = -pi * (antennas - 1) / grid;
    std::complex<double> phasor = std::polar(1.0, step * first_beam);
    for (Sample& value : centring) {
        value = Sample(phasor);
        phasor *= std::polar(1.0, step);
    }
    return centring;
}

// The window for both parts of each sample, with the transform's scale.
std::vector<float> taps_of(const float* window, Index antennas)
{
    std::vector<float> taps(2 * antennas);
    for (Index i = 0; i < 2 * antennas; ++i)
        taps[i] = window[i / 2] / std::sqrt(float(antennas));
    return taps;
}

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
    thread_local Scratch scratch;
    const Fft fft(fft_size, FFTW_FORWARD);
    const Index stride = padded(fft_size), half = subcarriers / 2;
    Sample* rows = scratch.take((antennas_at_once + 2) * stride + 8 * antennas_at_once);
    Sample *rotated = rows + antennas_at_once * stride, *bins = rotated + stride;
    Sample* eight = bins + stride;

    for (Index first = 0; first < antennas; first += antennas_at_once) {
        const Index count = std::min(antennas_at_once, antennas - first);
        for (Index n = 0; n < fft_size; n += 8) {
            for (Index ahead = n + 16; ahead < std::min(n + 24, fft_size); ++ahead)
                prefetch_samples(samples + ahead * antennas + first, count);
            transpose(samples + n * antennas + first, antennas, 8, count, rows + n, stride);
        }
        for (Sample* row = rows; row < rows + count * stride; row += stride) {
            multiply(row, rotation, rotated, fft_size);
            fft(rotated, bins);
            std::copy_n(bins + fft_size - half, half, row);
            std::copy_n(bins, half, row + half);
        }
        for (Index k = 0; k < subcarriers; ++k) {
            if (k % 8 == 0)
                transpose(rows + k, stride, count, 8, eight, antennas_at_once);
            const Index at = k * antennas + first;
            subcarrier_power[k] += deliver(
                eight + k % 8 * antennas_at_once, weights ? weights + at : nullptr, count, out + at);
        }
    }
    finish_streaming();
}

void transform_beams(const Sample* spectrum,
                     const float* window,
                     Index antennas,
                     Index grid,
                     Index first_beam,
                     const TiledBeams& out,
                     Index symbol)
{
    thread_local Scratch scratch;
    const Fft fft(grid, FFTW_BACKWARD);
    const Index stride = padded(grid);
    Sample* windowed = scratch.take((tile_width + 1) * stride + 8 * tile_width);
    Sample *rows = windowed + stride, *columns = rows + tile_width * stride;
    std::fill_n(windowed, grid, Sample{});

    const std::vector<float> taps = taps_of(window, antennas);
    const std::vector<Sample> centring = centring_of(antennas, grid, first_beam, out.beams);

    for (Index tile = 0; tile < out.tiles; ++tile) {
        for (Index k = 0; k < tile_width; ++k, spectrum += antennas) {
            prefetch_samples(spectrum + 4 * antennas, antennas);
            const float* in = reinterpret_cast<const float*>(spectrum);
            float* weighted = reinterpret_cast<float*>(windowed);
            for (Index i = 0; i < 2 * antennas; ++i)
                weighted[i] = in[i] * taps[i];
            fft(windowed, rows + k * stride);
        }
        for (Index row = 0; row < out.beams;) {
            const Index bin = ((first_beam + row) % grid + grid) % grid;
            const Index count = std::min({ 8 - bin % 8, grid - bin, out.beams - row });
            transpose(rows + bin / 8 * 8, stride, tile_width, 8, columns, tile_width);
            const Sample* column = columns + bin % 8 * tile_width;
            for (const Index end = row + count; row < end; ++row, column += tile_width)
                for (int lane = 0; lane < tile_width; lane += lane_count) {
                    const Complexes beam = splat(centring[row]) * load_interleaved(column + lane);
                    stream(out.at(symbol, tile, row) + lane, beam.re);
                    stream(out.at(symbol, tile, row) + tile_width + lane, beam.im);
                }
        }
    }
    finish_streaming();
}

void add_beams(const Sample* spectrum,
               const float* window,
               Index antennas,
               const TiledBeams& beams,
               Index symbol,
               Sample* out)
{
    thread_local Scratch scratch;
    const Index grid = beams.beams, first_beam = -(grid / 2), stride = padded(grid);
    const Fft fft(grid, FFTW_FORWARD);
    Sample* heard = scratch.take((tile_width + 1) * stride + 8 * tile_width);
    Sample *rows = heard + stride, *columns = rows + tile_width * stride;
    const std::vector<float> taps = taps_of(window, antennas);
    const std::vector<Sample> centring = centring_of(antennas, grid, first_beam, grid);

    for (Index tile = 0; tile < beams.tiles; ++tile) {
        for (Index first = 0; first < grid; first += 8) {
            const Index count = std::min<Index>(8, grid - first);
            for (Index i = 0; i < count; ++i) {
                const Index row = (first + i - first_beam) % grid;
                for (int lane = 0; lane < tile_width; lane += lane_count)
                    store_interleaved(columns + i * tile_width + lane,
                                      splat(std::conj(centring[row])) *
                                          load_tile(beams.at(symbol, tile, row) + lane));
            }
            transpose(columns, tile_width, count, tile_width, rows + first, stride);
        }
        for (Index k = 0; k < tile_width; ++k, spectrum += antennas, out += antennas) {
            fft(rows + k * stride, heard);
            const float* given = reinterpret_cast<const float*>(spectrum);
            const float* added = reinterpret_cast<const float*>(heard);
            for (Index i = 0; i < 2 * antennas; ++i)
                reinterpret_cast<float*>(out)[i] = given[i] + taps[i] * added[i];
        }
    }
}

} // namespace gr::bstr
