// Order statistics, which NumPy finds slowly down the columns of a matrix.
#pragma once

#include <gnuradio/bstr/tiles.h>

namespace gr::bstr {

// out[column] is the upper median of |values|^2 over the rows of (rows, columns).
void median_power(const Sample* values, Index rows, Index columns, float* out);

} // namespace gr::bstr
