// Matrix products with one matrix in each lane, in blocks that stay in registers.
#pragma once

#include "blocking.h"
#include "hermitian.h"

namespace gr::bstr {

// out[j] = sum_i matrix[i][j] x input(i) for a real matrix.
template <class Input>
inline void apply(const float* matrix, Index rows, Index columns, Input input, Complexes* out)
{
    in_blocks<widest_block>(0, columns, [&]<int width>(Size<width>, Index first) {
        Complexes total[width] = {};
        for (Index i = 0; i < rows; ++i) {
            const Complexes value = input(i);
#pragma GCC unroll 8
            for (int j = 0; j < width; ++j)
                total[j].add_scaled(matrix[i * columns + first + j], value);
        }
#pragma GCC unroll 8
        for (int j = 0; j < width; ++j)
            out[first + j] = total[j];
    });
}

// The lower triangle of A^H A, for A (length, size) with the strides given.
inline void
multiply(const Complexes* matrix, Index length, Index along, Index size, Index across, Complexes* out)
{
    constexpr int side = lane_count == 16 ? 3 : 2;
    in_blocks<side>(0, size, [&]<int height>(Size<height>, Index i) {
        in_blocks<side>(0, i + height, [&]<int width>(Size<width>, Index j) {
            Complexes block[height][width] = {};
            for (const Complexes* row = matrix; row < matrix + length * along; row += along)
#pragma GCC unroll 3
                for (int a = 0; a < height; ++a)
#pragma GCC unroll 3
                    for (int b = 0; b < width; ++b)
                        block[a][b].add_product(conj(row[(i + a) * across]),
                                                row[(j + b) * across]);
            for (int a = 0; a < height; ++a)
                for (int b = 0; b < width && j + b <= i + a; ++b)
                    out[row_start(i + a) + j + b] = block[a][b];
        });
    });
}

} // namespace gr::bstr
