// Small Hermitian systems, one in each lane. Matrices are packed lower triangles, row by row.
#pragma once

#include "lanes.h"

namespace gr::bstr {

inline Index row_start(Index row) { return row * (row + 1) / 2; }

// Subtracts, from a height x width block at (i, j), its rows' products over columns [0, j).
template <int height, int width>
inline void eliminate(const Complexes* matrix, Complexes* lower, Index i, Index j)
{
    Complexes block[height][width];
    const Complexes *left[height], *right[width];
    for (int a = 0; a < height; ++a) {
        left[a] = lower + row_start(i + a);
        for (int b = 0; b < width; ++b)
            block[a][b] = matrix[row_start(i + a) + j + b];
    }
    for (int b = 0; b < width; ++b)
        right[b] = lower + row_start(j + b);
    for (Index k = 0; k < j; ++k)
#pragma GCC unroll 4
        for (int a = 0; a < height; ++a)
#pragma GCC unroll 4
            for (int b = 0; b < width; ++b)
                block[a][b].subtract_product(left[a][k], conj(right[b][k]));
#pragma GCC unroll 4
    for (int a = 0; a < height; ++a)
#pragma GCC unroll 4
        for (int b = 0; b < width; ++b) {
#pragma GCC unroll 4
            for (int k = 0; k < b; ++k)
                block[a][b].subtract_product(block[a][k], conj(right[b][j + k]));
            block[a][b] = right[b][j + b].re * block[a][b];
            lower[row_start(i + a) + j + b] = block[a][b];
        }
}

// Cholesky factor L of matrix + diag(load). Each diagonal entry of `lower` holds 1 / L_jj in its
// real part, and in its imaginary part the pivot less the load, found without cancellation.
// between(j) runs once for each row, for work that can hide behind the pivot's latency.
template <class Between>
inline void factorise(
    const Complexes* matrix, const Floats* load, Index size, Complexes* lower, Between between)
{
    constexpr int side = lane_count == 16 ? 3 : 2;
    const auto pivot = [&](Index j) {
        Complexes* row = lower + row_start(j);
        Floats re = matrix[row_start(j) + j].re, im{};
        for (Index k = 0; k < j; ++k) {
            re -= row[k].re * row[k].re;
            im -= row[k].im * row[k].im;
        }
        const Floats remaining = larger(re + im, 1e-6f * matrix[row_start(j) + j].re);
        row[j] = { inverse_root(remaining + load[j]), remaining };
        between(j);
    };
    for (Index j = 0; j < size; j += side) {
        const Index end = j + side < size ? j + side : size;
        for (Index i = j; i < end; ++i) {
            for (Index column = j; column < i; ++column)
                eliminate<1, 1>(matrix, lower, i, column);
            pivot(i);
        }
        Index i = end;
        for (; i + side <= size; i += side)
            eliminate<side, side>(matrix, lower, i, j);
        for (; i < size; ++i)
            eliminate<1, side>(matrix, lower, i, j);
    }
}

// Forward substitution in place on rows [first, size) of `width` interleaved vectors, whose rows
// before `start` are zero and whose rows before `first` are solved.
template <int width>
inline void
substitute(const Complexes* lower, Index start, Index first, Index size, Complexes* vectors)
{
    for (Index i = first; i < size; ++i) {
        const Complexes* row = lower + row_start(i);
        Complexes value[width];
        for (int b = 0; b < width; ++b)
            value[b] = vectors[i * width + b];
        for (Index k = start; k < i; ++k)
#pragma GCC unroll 4
            for (int b = 0; b < width; ++b)
                value[b].subtract_product(row[k], vectors[k * width + b]);
        for (int b = 0; b < width; ++b)
            vectors[i * width + b] = row[i].re * value[b];
    }
}

// The same for one whole vector. Two rows at a time, since one would wait on its own sums.
inline void substitute(const Complexes* lower, Index size, Complexes* vector)
{
    if (size % 2)
        vector[0] = lower[0].re * vector[0];
    for (Index i = size % 2; i < size; i += 2) {
        const Complexes *row = lower + row_start(i), *next = row + i + 1;
        Complexes value = vector[i], following = vector[i + 1];
        for (Index k = 0; k < i; ++k) {
            value.subtract_product(row[k], vector[k]);
            following.subtract_product(next[k], vector[k]);
        }
        vector[i] = value = row[i].re * value;
        following.subtract_product(next[i], value);
        vector[i + 1] = next[i + 1].re * following;
    }
}

// Columns [first, first + width) of L^-1, interleaved. Each is scaled to start with 1, which keeps
// it clear of underflow.
template <int width>
inline void invert_columns(const Complexes* lower, Index first, Index size, Complexes* columns)
{
    for (int b = 0; b < width; ++b) {
        for (Index i = first; i < size; ++i)
            columns[i * width + b] = Complexes{};
        columns[(first + b) * width + b].re = splat(1.0f);
        for (int a = b + 1; a < width; ++a) {
            const Complexes* row = lower + row_start(first + a) + first;
            Complexes value{};
            for (int k = b; k < a; ++k)
                value.subtract_product(row[k], columns[(first + k) * width + b]);
            columns[(first + a) * width + b] = row[a].re * value;
        }
    }
    substitute<width>(lower, first, first + width, size, columns);
}

// A user's extrinsic mean is its prior's plus step / strength, and its variance noise / strength.
struct Extrinsic {
    Complexes step;
    Floats strength;
};

// From the factor L of Gram + diag(load), the residual after substitution, and column u of L^-1,
// which is scaled to start with 1 and has its entries `stride` apart.
inline Extrinsic extrinsic_of(const Complexes* lower,
                              Floats load,
                              Index u,
                              Index size,
                              const Complexes* column,
                              Index stride,
                              const Complexes* residual)
{
    const Complexes diagonal = lower[row_start(u) + u];
    Complexes step = residual[u];
    Floats later{};
    for (Index i = u + 1; i < size; ++i) {
        later += norm(column[i * stride]);
        step.add_product(conj(column[i * stride]), residual[i]);
    }
    const Floats share = reciprocal(1 + later), root = diagonal.re * (diagonal.im + load);
    return { share * root * step, share * (diagonal.im - load * later) };
}

} // namespace gr::bstr
