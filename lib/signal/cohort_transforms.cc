#include <gnuradio/bstr/cohorts.h>

#include "cohort_rows.h"
#include "fft.h"
#include "transpose.h"

#include <algorithm>

namespace gr::bstr {
namespace {

// Meanwhile fetches as many samples from `next`, for a later call.
void scale(const Sample* from,
           const Sample* factors,
           Sample common,
           Index count,
           Sample* to,
           const Sample* next = nullptr)
{
    const Index whole = count / lane_count * lane_count;
    const Complexes all = splat(common);
    for (Index n = 0; n < whole; n += lane_count) {
        for (int line = 0; line < lane_count && next; line += 8)
            prefetch(next + n + line);
        store_interleaved(to + n, load_interleaved(from + n) * load_interleaved(factors + n) * all);
    }
    for (Index n = whole; n < count; ++n)
        to[n] = from[n] * factors[n] * common;
}

// exp(2j pi turn (n - zero)), for n up to `count` rounded up to whole vectors.
std::vector<Sample> ramp_of(double turn, Index zero, Index count)
{
    std::vector<Sample> ramp(count + lane_count);
    for (Index n = 0; n < count; n += lane_count)
        store_interleaved(&ramp[n], turning(turn * (n - zero), turn));
    return ramp;
}

void add(const Sample* from, Index count, Sample* to)
{
    for (Index n = 0; n < count; ++n)
        to[n] += from[n];
}

} // namespace

void beam_streams(const Sample* samples,
                  const Sample* weights,
                  Index count,
                  Index antennas,
                  Sample* out,
                  Index stride)
{
    constexpr Index at_once = 64; // samples: each beam's output is then several whole cache lines
    thread_local Scratch scratch;
    const Fft fft(antennas, FFTW_BACKWARD);
    const Index row = padded(antennas);
    Sample* weighted = scratch.take((at_once + 1) * row + 8 * at_once);
    Sample *beams = weighted + row, *eight = beams + at_once * row;
    for (Index first = 0; first < count; first += at_once) {
        const Index some = std::min(at_once, count - first), whole = some / block * block;
        for (Index n = 0; n < some; ++n) {
            const Sample* from = samples + (first + n) * antennas;
            scale(from, weights, 1, antennas, weighted, from + 2 * antennas);
            fft(weighted, beams + n * row);
        }
        for (Index beam = 0; beam < antennas; ++beam) {
            if (beam % 8 == 0)
                transpose(beams + beam, row, some, 8, eight, at_once);
            const Sample* from = eight + beam % 8 * at_once;
            Sample* to = out + beam * stride + first;
            for (Index n = 0; n < whole; n += block)
                stream(to + n, load(from + n));
            std::copy(from + whole, from + some, to + whole);
        }
    }
    finish_streaming();
}

void decimate(const float* samples,
              Index width,
              const float* taps,
              Index tap_count,
              Index stride,
              Index count,
              float* out)
{
    const Index vectors = width / lane_count;
    for (Index m = 0; m < count; ++m, samples += stride * width, out += width) {
        const float* later = samples + (tap_count + stride) * width; // rows that are new in two steps
        in_blocks<8>(0, vectors, [&]<int some>(Size<some>, Index first) {
            Floats sums[some] = {};
            for (Index j = 0; j < tap_count; ++j) {
                const float* row = samples + j * width + first * lane_count;
                if (j < stride)
                    for (int at = 0; at < some * lane_count; at += 16)
                        prefetch(later + (first * stride + j * some) * lane_count + at);
#pragma GCC unroll 8
                for (int i = 0; i < some; ++i)
                    sums[i] += taps[j] * load(row + i * lane_count);
            }
#pragma GCC unroll 8
            for (int i = 0; i < some; ++i)
                store(out + (first + i) * lane_count, sums[i]);
        });
        for (Index i = vectors * lane_count; i < width; ++i) {
            out[i] = 0;
            for (Index j = 0; j < tap_count; ++j)
                out[i] += taps[j] * samples[j * width + i];
        }
    }
}

void demodulate_rows(const Sample* streams,
                     Index length,
                     const std::int32_t* rows,
                     const SymbolWindows& windows,
                     Index used,
                     const CohortGrid& out,
                     float* power)
{
    thread_local Scratch scratch;
    const Index size = windows.size, width = out.subcarriers;
    const Fft fft(size, FFTW_FORWARD);
    Sample *turned = scratch.take(2 * padded(size) + width), *bins = turned + padded(size);
    Sample* ordered = bins + padded(size);
    std::fill_n(ordered, width, Sample{});
    const std::vector<Sample> ramp = ramp_of(windows.turn, 0, size);
    std::vector<Sample> factors;
    for (Index n = 0; n < windows.count; ++n) {
        const double angle = 2 * pi * windows.turn * (windows.place[n] - windows.zero);
        factors.push_back(windows.gain[n] * Sample(std::polar(1.0, angle)));
        if (power)
            std::fill_n(power + windows.symbol[n] * width, width, 0.0f);
    }
    for (Index beam = 0; beam < out.beams; ++beam)
        for (Index n = 0; n < windows.count; ++n) {
            const Sample* window = streams + rows[beam] * length + windows.place[n];
            const Sample* next = window - windows.place[n] + windows.place[(n + 1) % windows.count];
            scale(window, ramp.data(), factors[n], size, turned, next);
            fft(turned, bins);
            std::copy_n(bins + size - used / 2, used / 2, ordered + width / 2 - used / 2);
            std::copy_n(bins, used - used / 2, ordered + width / 2);
            Sample* to = out.at(beam, windows.symbol[n]);
            float* total = power ? power + windows.symbol[n] * width : nullptr;
            for (Index k = 0; k < width; k += lane_count) {
                stream(to + k, load(ordered + k)), stream(to + k + block, load(ordered + k + block));
                if (total)
                    store(total + k, load(total + k) + norm(load_interleaved(ordered + k)));
            }
        }
    finish_streaming();
}

void modulate_paths(
    const Paths& paths, const Sample* sent, Index size, Index prefix, Sample* streams, Index length)
{
    thread_local Scratch scratch;
    const Fft fft(size, FFTW_BACKWARD);
    const Index used = paths.subcarriers, half = used / 2;
    Sample *bins = scratch.take(2 * padded(size) + 2 * padded(used)), *body = bins + padded(size);
    Sample *symbol = body + padded(size), *values = symbol + padded(used);
    std::fill_n(bins, size, Sample{});
    std::fill_n(streams, paths.streams * length, Sample{});
    // Whole samples move a symbol, edges and all; only the rest is a phase.
    std::vector<Sample> responses(paths.count * padded(used));
    for (Index j = 0; j < paths.count; ++j) {
        const std::vector<Sample> ramp = ramp_of(double(paths.delay[j]) / size, half, used);
        scale(paths.response + j * used, ramp.data(), 1, used, &responses[j * padded(used)]);
    }
    for (Index t = 0; t < paths.symbols; ++t) {
        const Index start = std::lrint(paths.start[t]);
        const std::vector<Sample> ramp = ramp_of((start - paths.start[t]) / size, half, used);
        scale(sent + t * used, ramp.data(), 1 / std::sqrt(float(size)), used, symbol);
        for (Index s = 0; s < paths.streams; ++s)
            for (Index first = 0, end = 0; first < paths.count; first = end) {
                while (end < paths.count && paths.delay[end] == paths.delay[first])
                    ++end;
                const Sample* gain = paths.gain + (s * paths.symbols + t) * paths.count;
                for (Index k = 0; k < used; k += lane_count) {
                    Complexes channel{};
                    for (Index j = first; j < end; ++j)
                        channel.add_product(splat(gain[j]),
                                            load_interleaved(&responses[j * padded(used) + k]));
                    store_interleaved(values + k, channel * load_interleaved(symbol + k));
                }
                std::copy_n(values, half, bins + size - half);
                std::copy_n(values + half, used - half, bins);
                fft(bins, body);
                Sample* to = streams + s * length + start + paths.delay[first];
                add(body + size - prefix, prefix, to);
                add(body, size, to + prefix);
            }
    }
}

void subtract_streams(const CohortGrid& values,
                      const CohortGrid& streams,
                      const std::int32_t* symbols,
                      Index symbol_count,
                      const float* kept)
{
    const Index width = values.subcarriers, stride = values.symbols * width;
    const Weights weights(kept, kept + width);
    Rows heard(values.beams, width), own(streams.beams, width);
    const auto read_streams = [&](Index t) {
        own.read(streams.at(0, t), stride), weigh(own, weights, own);
    };
    Matrix gram(own.count, own.count), across(heard.count, own.count);
    for (Index n = 0; n < symbol_count; ++n) {
        read_streams(symbols[n]);
        heard.read(values.at(0, symbols[n]), stride);
        gram.add_scaled(1, products(own, own, 0, own.vectors, true));
        across.add_scaled(1, products(heard, own, 0, own.vectors));
    }
    const Matrix half = inverse_of_lower(cholesky(gram, 1e-5 * gram.trace() + 1e-20));
    const std::vector<Sample> shares = (across * adjoint(half) * half).samples();
    std::vector<Complexes> fit(heard.count);
    for (Index n = 0; n < symbol_count; ++n) {
        read_streams(symbols[n]);
        for (Index v = 0; v < own.vectors; ++v) {
            mix(shares.data(), heard.count, own.count, own[v], fit.data());
            for (Index beam = 0; beam < heard.count; ++beam) {
                Sample* place = values.at(beam, symbols[n]) + v * lane_count;
                store_interleaved(place, load_interleaved(place) - fit[beam]);
            }
        }
    }
}

} // namespace gr::bstr
