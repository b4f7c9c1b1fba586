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

[[gnu::always_inline]] inline void transpose_lanes(Floats (&rows)[lane_count])
{
#pragma GCC unroll 4
    for (int stage = 1; stage < lane_count; stage *= 2) {
        std::pair<Floats, Floats> mixed[block];
#pragma GCC unroll 8
        for (int row = 0; row < block; ++row)
            mixed[row] = interleave({ rows[row], rows[row + block] }, LaneIndices{});
#pragma GCC unroll 8
        for (int row = 0; row < block; ++row)
            rows[2 * row] = mixed[row].first, rows[2 * row + 1] = mixed[row].second;
    }
}

// out[column] holds that column of a (lanes, columns) matrix.
inline void to_lanes(const Sample* from, Index columns, Complexes* out)
{
    const Index whole = columns / block * block;
    for (Index column = 0; column < whole; column += block) {
        Floats rows[lane_count];
#pragma GCC unroll 16
        for (int row = 0; row < lane_count; ++row)
            rows[row] = load(from + row * columns + column);
        transpose_lanes(rows);
#pragma GCC unroll 8
        for (int i = 0; i < block; ++i)
            out[column + i] = { rows[2 * i], rows[2 * i + 1] };
    }
    for (Index column = whole; column < columns; ++column)
        out[column] = gather(from + column, columns);
}

} // namespace gr::bstr
