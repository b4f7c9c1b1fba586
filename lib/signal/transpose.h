// Transposes matrices of samples.
#pragma once

#include "lanes.h"

namespace gr::bstr {

constexpr int block = lane_count / 2; // samples in a vector
using Samples = double __attribute__((vector_size(4 * lane_count)));

template <std::size_t... lane>
[[gnu::always_inline]] inline void transpose_block(
    const Sample* from, Index from_stride, Sample* to, Index to_stride, std::index_sequence<lane...>)
{
    Samples rows[block] = { load<Samples>(from + lane * from_stride)... };
#pragma GCC unroll 4
    for (int stage = 1; stage < block; stage *= 2) {
        Samples mixed[block];
#pragma GCC unroll 4
        for (int row = 0; row < block / 2; ++row) {
            const Samples a = rows[row], b = rows[row + block / 2];
            mixed[2 * row] = __builtin_shufflevector(a, b, (lane / 2 + lane % 2 * block)...);
            mixed[2 * row + 1] =
                __builtin_shufflevector(a, b, (block / 2 + lane / 2 + lane % 2 * block)...);
        }
        ((rows[lane] = mixed[lane]), ...);
    }
    (store(to + lane * to_stride, rows[lane]), ...);
}

inline void transpose(
    const Sample* from, Index from_stride, Index rows, Index columns, Sample* to, Index to_stride)
{
    const Index whole_rows = rows / block * block, whole_columns = columns / block * block;
    for (Index row = 0; row < whole_rows; row += block)
        for (Index column = 0; column < whole_columns; column += block)
            transpose_block(from + row * from_stride + column,
                            from_stride,
                            to + column * to_stride + row,
                            to_stride,
                            std::make_index_sequence<block>{});
    for (Index row = 0; row < rows; ++row)
        for (Index column = row < whole_rows ? whole_columns : 0; column < columns; ++column)
            to[column * to_stride + row] = from[row * from_stride + column];
}

} // namespace gr::bstr
