// Small complex matrices times vectors whose lanes run across subcarriers.
#pragma once

#include "blocking.h"

#include <vector>

namespace gr::bstr {

// (rows, subcarriers) samples as (vectors of subcarriers, rows).
inline std::vector<Complexes> by_vector(const Sample* from, Index rows, Index subcarriers)
{
    std::vector<Complexes> result(rows * subcarriers / lane_count);
    for (Index row = 0; row < rows; ++row)
        for (Index k = 0; k < subcarriers; k += lane_count)
            result[k / lane_count * rows + row] = load_interleaved(from + row * subcarriers + k);
    return result;
}

// out[i] = sum over j of matrix[i][j] x in[j].
inline void mix(const Sample* matrix, Index rows, Index columns, const Complexes* in, Complexes* out)
{
    in_blocks<widest_block>(0, rows, [&]<int height>(Size<height>, Index first) {
        Complexes sums[height] = {};
        for (Index j = 0; j < columns; ++j)
#pragma GCC unroll 8
            for (int i = 0; i < height; ++i)
                sums[i].add_product(splat(matrix[(first + i) * columns + j]), in[j]);
#pragma GCC unroll 8
        for (int i = 0; i < height; ++i)
            out[first + i] = sums[i];
    });
}

} // namespace gr::bstr
