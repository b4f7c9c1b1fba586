#include "cohort_matrix.h"

#include "blocking.h"

#include <algorithm>
#include <numeric>

namespace gr::bstr {
namespace {

constexpr int most_sweeps = 12;
constexpr float diagonal_enough = 1e-13f; // the power off the diagonal, at unit trace

// Returns whether every pivot was above `least`.
bool factorise(const Matrix& a, double loading, double least, Matrix& lower)
{
    bool above = true;
    for (Index j = 0; j < a.rows; ++j)
        for (Index i = j; i < a.rows; ++i) {
            Complex value = a[i][j];
            for (Index k = 0; k < j; ++k)
                value -= lower[i][k] * std::conj(lower[j][k]);
            if (i == j) {
                above &= value.real() + loading > least;
                lower[j][j] = std::sqrt(std::max(least, value.real() + loading));
            } else
                lower[i][j] = value * (1 / lower[j][j].real());
        }
    return above;
}

// Jacobi's rotations, on one matrix in each lane.
void diagonalise(Index size, Complexes* matrix, Complexes* vectors)
{
    for (int sweep = 0; sweep < most_sweeps; ++sweep) {
        Floats off{};
        for (Index p = 0; p < size; ++p)
            for (Index q = p + 1; q < size; ++q)
                off += norm(matrix[p * size + q]);
        if (all_below(off, diagonal_enough))
            return;
        for (Index p = 0; p < size; ++p)
            for (Index q = p + 1; q < size; ++q) {
                Complexes *upper = matrix + p * size, *lower = matrix + q * size;
                const Floats half = 0.5f * (lower[q].re - upper[p].re), power = norm(upper[q]);
                const Floats square = half * half + power + 1e-30f,
                             root = square * inverse_root(square);
                const Floats ratio = reciprocal(half < 0 ? half - root : half + root);
                const Floats cosine = inverse_root(1 + power * ratio * ratio);
                const Complexes sine = (cosine * ratio) * upper[q];
                const Floats first = upper[p].re - power * ratio, second = lower[q].re + power * ratio;
                const auto turn = [cosine](Complexes by, Complexes& one, Complexes& other) {
                    Complexes a = cosine * one, b = cosine * other;
                    a.subtract_product(by, other), b.add_product(conj(by), one);
                    one = a, other = b;
                };
                for (Index k = 0; k < size; ++k) {
                    turn(conj(sine), vectors[p * size + k], vectors[q * size + k]);
                    if (k == p || k == q)
                        continue;
                    turn(sine, upper[k], lower[k]);
                    matrix[k * size + p] = conj(upper[k]), matrix[k * size + q] = conj(lower[k]);
                }
                upper[p].re = first, lower[q].re = second, upper[q] = lower[p] = Complexes{};
            }
    }
}

} // namespace

void Matrix::add_scaled(double scale, const Matrix& other)
{
    for (Index i = 0; i < rows * columns; ++i)
        values[i] += scale * other.values[i];
}

void Matrix::add_to_diagonal(double value)
{
    for (Index i = 0; i < rows; ++i)
        (*this)[i][i] += value;
}

double Matrix::trace() const
{
    double total = 0;
    for (Index i = 0; i < rows; ++i)
        total += (*this)[i][i].real();
    return total;
}

double Matrix::energy() const
{
    double total = 0;
    for (const Complex value : values)
        total += std::norm(value);
    return total;
}

Matrix operator*(const Matrix& a, const Matrix& b)
{
    Matrix product(a.rows, b.columns);
    using Parts = double __attribute__((vector_size(sizeof(Complex))));
    for (Index i = 0; i < a.rows; ++i)
        in_blocks<4>(0, b.columns, [&]<int width>(Size<width>, Index first) {
            // Sums by a's real parts and by its imaginary ones need no shuffling.
            Parts by_real[width] = {}, by_imaginary[width] = {};
            for (Index k = 0; k < a.columns; ++k)
#pragma GCC unroll 4
                for (int j = 0; j < width; ++j) {
                    by_real[j] += a[i][k].real() * load<Parts>(b[k] + first + j);
                    by_imaginary[j] += a[i][k].imag() * load<Parts>(b[k] + first + j);
                }
            for (int j = 0; j < width; ++j)
                product[i][first + j] = { by_real[j][0] - by_imaginary[j][1],
                                          by_real[j][1] + by_imaginary[j][0] };
        });
    return product;
}

Matrix transposed(const Matrix& a)
{
    Matrix result(a.columns, a.rows);
    for (Index i = 0; i < a.rows; ++i)
        for (Index j = 0; j < a.columns; ++j)
            result[j][i] = a[i][j];
    return result;
}

Matrix adjoint(const Matrix& a)
{
    Matrix result = transposed(a);
    for (Complex& value : result.values)
        value = std::conj(value);
    return result;
}

Matrix cholesky(const Matrix& a, double loading)
{
    Matrix lower(a.rows, a.rows);
    factorise(a, loading, loading, lower);
    return lower;
}

bool is_positive_definite(const Matrix& a)
{
    Matrix lower(a.rows, a.rows);
    return factorise(a, 0, 1e-300, lower);
}

Matrix inverse_of_lower(const Matrix& lower)
{
    Matrix inverse(lower.rows, lower.rows);
    for (Index i = 0; i < lower.rows; ++i)
        for (Index j = 0; j <= i; ++j) {
            Complex value = i == j;
            for (Index k = j; k < i; ++k)
                value -= lower[i][k] * inverse[k][j];
            inverse[i][j] = value * (1 / lower[i][i].real());
        }
    return inverse;
}

std::vector<Eigensystem> eigensystems(const std::vector<Matrix>& matrices)
{
    std::vector<Eigensystem> result;
    for (Index first = 0; first < Index(matrices.size()); first += lane_count) {
        const Index size = matrices[0].rows,
                    count = std::min<Index>(lane_count, matrices.size() - first);
        std::vector<Complexes> matrix(size * size), vectors(size * size);
        double traces[lane_count];
        for (Index lane = 0; lane < count; ++lane) {
            traces[lane] = matrices[first + lane].trace();
            if (!(traces[lane] > 1e-300 && traces[lane] < 1e300))
                traces[lane] = 0;
            for (Index i = 0; i < size * size && traces[lane]; ++i) {
                const Complex value = matrices[first + lane].values[i] * (1 / traces[lane]);
                matrix[i].re[lane] = value.real(), matrix[i].im[lane] = value.imag();
            }
        }
        for (Index i = 0; i < size; ++i)
            vectors[i * size + i].re = splat(1.0f);
        diagonalise(size, matrix.data(), vectors.data());
        std::vector<Index> order(size);
        for (Index lane = 0; lane < count; ++lane) {
            const auto value = [&](Index i) { return std::max(0.0f, matrix[i * size + i].re[lane]); };
            std::iota(order.begin(), order.end(), 0);
            std::ranges::sort(order, std::greater{}, value);
            Eigensystem& own =
                result.emplace_back(Eigensystem{ std::vector<double>(size), { size, size } });
            for (Index i = 0; i < size; ++i) {
                own.values[i] = traces[lane] * value(order[i]);
                const Complexes* vector = &vectors[order[i] * size];
                for (Index k = 0; k < size; ++k)
                    own.vectors[i][k] = { vector[k].re[lane], vector[k].im[lane] };
            }
        }
    }
    return result;
}

} // namespace gr::bstr
