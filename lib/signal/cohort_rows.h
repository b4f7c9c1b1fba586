// A few rows of subcarriers, such as one symbol's beams, and their products.
#pragma once

#include "cohort_matrix.h"
#include "split_rows.h"

#include <cmath>

namespace gr::bstr {

// Shape (vectors of subcarriers, rows).
struct Rows {
    Index count = 0, vectors = 0;
    std::vector<Complexes> values;

    Rows() = default;
    Rows(Index rows, Index width) : count(rows), vectors(width / lane_count), values(count * vectors) {}
    Rows(Index rows, Index width, const Sample* from, Index stride) : Rows(rows, width)
    {
        read(from, stride);
    }

    void read(const Sample* from, Index stride)
    {
        for (Index row = 0; row < count; ++row)
            for (Index v = 0; v < vectors; ++v)
                (*this)[v][row] = load_interleaved(from + row * stride + v * lane_count);
    }

    Complexes* operator[](Index vector) { return values.data() + vector * count; }
    const Complexes* operator[](Index vector) const { return values.data() + vector * count; }
};

using Weights = std::vector<float>; // one for each subcarrier
using Residual = std::vector<Rows>; // the beams of each symbol

// The sums of a[i] conj(b[j]) over the vectors [first, end). If `hermitian`, half are computed.
inline Matrix products(const Rows& a, const Rows& b, Index first, Index end, bool hermitian = false)
{
    constexpr int side = lane_count == 16 ? 3 : 2;
    Matrix result(a.count, b.count);
    in_blocks<side>(0, a.count, [&]<int height>(Size<height>, Index i) {
        in_blocks<side>(0, hermitian ? i + height : b.count, [&]<int width>(Size<width>, Index j) {
            Complexes sums[height][width] = {};
            for (Index v = first; v < end; ++v)
#pragma GCC unroll 3
                for (int m = 0; m < height; ++m)
#pragma GCC unroll 3
                    for (int n = 0; n < width; ++n)
                        sums[m][n].add_product(a[v][i + m], conj(b[v][j + n]));
#pragma GCC unroll 3
            for (int m = 0; m < height; ++m)
#pragma GCC unroll 3
                for (int n = 0; n < width; ++n)
                    result[i + m][j + n] = { sum(sums[m][n].re), sum(sums[m][n].im) };
        });
    });
    for (Index i = 0; i < a.count && hermitian; ++i)
        for (Index j = 0; j < i; ++j)
            result[j][i] = std::conj(result[i][j]);
    return result;
}

// out = rows x weights
inline void weigh(const Rows& rows, const Weights& weights, Rows& out)
{
    for (Index v = 0; v < rows.vectors; ++v)
        for (Index row = 0; row < rows.count; ++row)
            out[v][row] = load(&weights[v * lane_count]) * rows[v][row];
}

// exp(2j pi (first + lane x step))
inline Complexes turning(double first, double step)
{
    Floats lanes{};
    for (int lane = 0; lane < lane_count; ++lane)
        lanes[lane] = lane;
    return phasor(float(first - std::rint(first)) + float(step - std::rint(step)) * lanes);
}

} // namespace gr::bstr
