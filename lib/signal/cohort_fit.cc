#include <gnuradio/bstr/cohorts.h>

#include "fft.h"
#include "split_rows.h"

#include <algorithm>

namespace gr::bstr {
namespace {

Sample total(const Complexes& value) { return { sum(value.re), sum(value.im) }; }

} // namespace

void delay_profiles(const CohortGrid& values,
                    const Sample* whitening,
                    const Sample* factors,
                    Index size,
                    float* profiles,
                    float* power)
{
    thread_local Scratch scratch;
    const Fft fft(size, FFTW_BACKWARD);
    const Index beams = values.beams, row = padded(size);
    Sample *taps = scratch.take((beams + 1) * row), *rows = taps + row;
    for (Index beam = 0; beam < beams; ++beam)
        std::fill_n(rows + beam * row, size, Sample{});
    std::vector<Complexes> heard(beams), whitened(beams);
    for (Index t = 0; t < values.symbols; ++t, profiles += size) {
        for (Index k = 0; k < values.subcarriers; k += lane_count) {
            for (Index beam = 0; beam < beams; ++beam)
                heard[beam] = load_interleaved(values.at(beam, t) + k);
            mix(whitening, beams, beams, heard.data(), whitened.data());
            const Complexes factor = load_interleaved(factors + t * values.subcarriers + k);
            Floats own = load(power + k);
            for (Index beam = 0; beam < beams; ++beam) {
                own += norm(whitened[beam]);
                store_interleaved(rows + beam * row + k, whitened[beam] * factor);
            }
            store(power + k, own);
        }
        std::fill_n(profiles, size, 0.0f);
        for (Index beam = 0; beam < beams; ++beam) {
            fft(rows + beam * row, taps);
            for (Index n = 0; n < size; n += lane_count)
                store(profiles + n, load(profiles + n) + norm(load_interleaved(taps + n)));
        }
    }
}

void covariances(const CohortGrid& values, const float* weights, Index bands, Sample* out)
{
    constexpr int side = lane_count == 16 ? 3 : 2;
    const Index beams = values.beams, width = values.subcarriers / bands;
    const Index vectors = width / lane_count;
    std::vector<Complexes> rows(beams * vectors);
    std::vector<Floats> roots(values.subcarriers / lane_count);
    for (Index k = 0; k < values.subcarriers; ++k)
        roots[k / lane_count][k % lane_count] = __builtin_sqrtf(weights[k]);
    for (Index t = 0; t < values.symbols; ++t)
        for (Index band = 0; band < bands; ++band, out += beams * beams) {
            for (Index beam = 0; beam < beams; ++beam)
                for (Index v = 0; v < vectors; ++v)
                    rows[beam * vectors + v] =
                        roots[band * vectors + v] *
                        load_interleaved(values.at(beam, t) + band * width + v * lane_count);
            in_blocks<side>(0, beams, [&]<int height>(Size<height>, Index i) {
                in_blocks<side>(0, i + height, [&]<int count>(Size<count>, Index j) {
                    Complexes sums[height][count] = {};
                    for (Index v = 0; v < vectors; ++v)
#pragma GCC unroll 3
                        for (int a = 0; a < height; ++a)
#pragma GCC unroll 3
                            for (int b = 0; b < count; ++b)
                                sums[a][b].add_product(rows[(i + a) * vectors + v],
                                                       conj(rows[(j + b) * vectors + v]));
                    for (int a = 0; a < height; ++a)
                        for (int b = 0; b < count && j + b <= i + a; ++b) {
                            const Sample value = total(sums[a][b]);
                            out[(i + a) * beams + j + b] = value;
                            out[(j + b) * beams + i + a] = std::conj(value);
                        }
                });
            });
        }
}

void project(const CohortGrid& values,
             const Sample* factors,
             const Sample* responses,
             Index count,
             Sample* gains)
{
    const Index vectors = values.subcarriers / lane_count;
    const std::vector<Complexes> basis = by_vector(responses, count, values.subcarriers);
    std::vector<Complexes> row(vectors);
    for (Index beam = 0; beam < values.beams; ++beam)
        for (Index t = 0; t < values.symbols; ++t, gains += count) {
            for (Index k = 0; k < values.subcarriers; k += lane_count)
                row[k / lane_count] = load_interleaved(values.at(beam, t) + k) *
                                      load_interleaved(factors + t * values.subcarriers + k);
            in_blocks<widest_block>(0, count, [&]<int width>(Size<width>, Index first) {
                Complexes sums[width] = {};
                for (Index v = 0; v < vectors; ++v)
#pragma GCC unroll 8
                    for (int j = 0; j < width; ++j)
                        sums[j].add_product(row[v], basis[v * count + first + j]);
                for (int j = 0; j < width; ++j)
                    gains[first + j] = total(sums[j]);
            });
        }
}

void subtract_responses(const CohortGrid& values,
                        const Sample* sent,
                        const Sample* responses,
                        Index count,
                        const Sample* gains)
{
    const std::vector<Complexes> basis = by_vector(responses, count, values.subcarriers);
    std::vector<Complexes> channel(values.beams);
    std::vector<Sample> own(values.beams * count);
    for (Index t = 0; t < values.symbols; ++t) {
        for (Index beam = 0; beam < values.beams; ++beam)
            std::copy_n(gains + (beam * values.symbols + t) * count, count, &own[beam * count]);
        for (Index k = 0; k < values.subcarriers; k += lane_count) {
            mix(own.data(), values.beams, count, &basis[k / lane_count * count], channel.data());
            const Complexes symbol = load_interleaved(sent + t * values.subcarriers + k);
            for (Index beam = 0; beam < values.beams; ++beam) {
                Complexes left = load_interleaved(values.at(beam, t) + k);
                left.subtract_product(channel[beam], symbol);
                store_interleaved(values.at(beam, t) + k, left);
            }
        }
    }
}

} // namespace gr::bstr
