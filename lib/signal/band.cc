#include <gnuradio/bstr/band.h>

#include "split_rows.h"
#include "transpose.h"

#include <algorithm>
#include <vector>

namespace gr::bstr {

void median_power(const Sample* values, Index rows, Index columns, float* out)
{
    std::vector<Ints> powers(rows); // positive floats are in the order of their bits
    for (Index first = 0; first < columns; first += lane_count) {
        const Index count = std::min<Index>(lane_count, columns - first);
        for (Index row = 0; row < rows; ++row) {
            powers[row] = (Ints)magnitude(norm(load_some(values + row * columns + first, count)));
        }
        // Bit by bit, the largest number that no more than half of them are below.
        Ints median{};
        for (int bit = 30; bit >= 0; --bit) {
            const Ints trial = median | 1 << bit;
            Ints below{};
            for (const Ints power : powers)
                below -= (power - trial) >> 31;
            median = below <= int(rows / 2) ? trial : median;
        }
        std::memcpy(out + first, &median, count * sizeof(float));
    }
}

void correct_band(const Correction& correction,
                  const Sample* spectrum,
                  Index symbols,
                  Index first,
                  Index end,
                  Sample* out)
{
    const Index antennas = correction.antennas, vectors = (antennas + lane_count - 1) / lane_count;
    const auto part = [=](const Sample* row, Index v) {
        return load_some(row + v * lane_count, std::min<Index>(lane_count, antennas - v * lane_count));
    };
    std::vector<Complexes> filter, row(vectors);
    std::vector<Sample> filling(correction.holes);
    for (Index n = 0; n < correction.holes * vectors; ++n)
        filter.push_back(part(correction.filter + n / vectors * antennas, n % vectors));
    for (Index t = 0; t < symbols; ++t) {
        for (Index k = first; k < end; ++k) {
            const Index at = (t * correction.subcarriers + k) * antennas;
            for (Index v = 0; v < vectors; ++v) {
                const Sample* ahead = spectrum + at + 2 * antennas + v * lane_count;
                prefetch(ahead), prefetch(ahead + 8);
                row[v] = part(spectrum + at, v) * part(correction.weights + k * antennas, v);
            }
            in_blocks<widest_block>(0, correction.holes, [&]<int size>(Size<size>, Index h) {
                Complexes sums[size] = {};
                for (Index v = 0; v < vectors; ++v)
#pragma GCC unroll 8
                    for (int i = 0; i < size; ++i)
                        sums[i].add_product(filter[(h + i) * vectors + v], row[v]);
#pragma GCC unroll 8
                for (int i = 0; i < size; ++i)
                    filling[h + i] = { sum(sums[i].re), sum(sums[i].im) };
            });
            for (Index h = 0; h < correction.holes; ++h) {
                const Index v = correction.hole[h] / lane_count, lane = correction.hole[h] % lane_count;
                row[v].re[lane] = filling[h].real(), row[v].im[lane] = filling[h].imag();
            }
            for (Index v = 0, m = 0; v < vectors; ++v, m += lane_count) {
                if (antennas % lane_count == 0)
                    stream_interleaved(out + at + m, row[v]);
                else
                    store_some(out + at + m, row[v], std::min<Index>(lane_count, antennas - m));
            }
        }
    }
    finish_streaming();
}

void project_samples(const Sample* samples,
                     Index count,
                     Index antennas,
                     const Sample* weights,
                     Index beams,
                     Sample* out,
                     Index out_stride)
{
    std::vector<Complexes> heard(antennas), formed(beams);
    std::vector<Sample> last(lane_count * antennas);
    for (Index n = 0; n < count; n += lane_count) {
        const Index some = std::min<Index>(lane_count, count - n);
        const Sample* from = samples + n * antennas;
        if (some < lane_count)
            std::copy_n(from, some * antennas, last.data());
        to_lanes(some < lane_count ? last.data() : from, antennas, heard.data());
        for (Index at = 0; at < lane_count * antennas; at += 8)
            prefetch(from + lane_count * antennas + at);
        mix(weights, beams, antennas, heard.data(), formed.data());
        for (Index beam = 0; beam < beams; ++beam)
            store_some(out + beam * out_stride + n, formed[beam], some);
    }
}

void add_stations(const Stations& stations,
                  const Sample* from,
                  Sample* to,
                  float* level,
                  Index count,
                  Index antennas)
{
    const Index vectors = (antennas + lane_count - 1) / lane_count;
    const auto width = [=](Index v) { return std::min<Index>(lane_count, antennas - v * lane_count); };
    std::vector<Complexes> signatures;
    for (Index s = 0; s < stations.count; ++s)
        for (Index v = 0; v < vectors; ++v)
            signatures.push_back(load_some(stations.signatures + s * antennas + v * lane_count, width(v)));
    const float share = 0.5f / antennas;
    for (Index n = 0; n < count; ++n, from += antennas, to += antennas) {
        if (level[n] == 0) {
            std::fill_n(to, antennas, Sample{});
            continue;
        }
        Floats total{};
        in_blocks<4>(0, vectors, [&]<int size>(Size<size>, Index first) {
            Complexes sums[size];
#pragma GCC unroll 4
            for (int i = 0; i < size; ++i) {
                const Sample* given = from + (first + i) * lane_count;
                prefetch(given + 4 * antennas), prefetch(given + 4 * antennas + 8);
                sums[i] = load_some(given, width(first + i));
            }
            for (Index s = 0; s < stations.count; ++s) {
                const Complexes value = splat(stations.waveforms[s * stations.stride + n]);
#pragma GCC unroll 4
                for (int i = 0; i < size; ++i)
                    sums[i].add_product(value, signatures[s * vectors + first + i]);
            }
#pragma GCC unroll 4
            for (int i = 0; i < size; ++i) {
                total += share * magnitude(sums[i].re) + share * magnitude(sums[i].im);
                Sample* place = to + (first + i) * lane_count;
                if (from != to && antennas % lane_count == 0)
                    stream_interleaved(place, sums[i]);
                else
                    store_some(place, sums[i], width(first + i));
            }
        });
        level[n] = sum(total);
    }
    finish_streaming();
}

} // namespace gr::bstr
