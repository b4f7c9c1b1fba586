// Matrices as small as a cohort's beams, in double precision.
#pragma once

#include <gnuradio/bstr/tiles.h>

#include <vector>

namespace gr::bstr {

using Complex = std::complex<double>;

struct Matrix {
    Index rows = 0, columns = 0;
    std::vector<Complex> values;

    Matrix() = default;
    Matrix(Index height, Index width) : rows(height), columns(width), values(height * width) {}
    Matrix(Index height, Index width, const Sample* from)
        : rows(height),
          columns(width),
          values(from, from + height * width)
    {
    }

    Complex* operator[](Index row) { return values.data() + row * columns; }
    const Complex* operator[](Index row) const { return values.data() + row * columns; }
    std::vector<Sample> samples() const { return { values.begin(), values.end() }; }

    void add_scaled(double scale, const Matrix& other);
    void add_to_diagonal(double value);
    double trace() const;
    double energy() const;
};

Matrix operator*(const Matrix& a, const Matrix& b);
Matrix adjoint(const Matrix& a);
Matrix transposed(const Matrix& a);

// L with L L^H = a + loading x I, for a covariance. No pivot falls below the loading.
Matrix cholesky(const Matrix& a, double loading);
bool is_positive_definite(const Matrix& a);
Matrix inverse_of_lower(const Matrix& lower);

struct Eigensystem {
    std::vector<double> values; // descending
    Matrix vectors;             // one in each row
};

// Of covariances of one size, in single precision.
std::vector<Eigensystem> eigensystems(const std::vector<Matrix>& matrices);

} // namespace gr::bstr
