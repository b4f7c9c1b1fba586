// From noisy gains on the known symbols to a few components with a gain on every symbol.
#pragma once

#include <gnuradio/bstr/cohort_estimator.h>

#include "cohort_matrix.h"

namespace gr::bstr {

struct Components {
    std::vector<Index> response; // of each
    Matrix direction;            // (components, beams), of unit length
    Matrix gain;                 // (components, symbols)
    std::vector<double> error;   // (symbols): the error power of them all
};

// `measured` has a (beams, responses) matrix for each of the `symbols`, with white `noise` in it.
// A response's gains lie along a few directions, which stand out as singular vectors. Each is then
// carried over time by a Wiener filter about a Doppler shift of its own.
Components smooth(const FrameShape& frame,
                  const std::vector<Matrix>& measured,
                  const std::vector<Index>& symbols,
                  const std::vector<double>& noise);

} // namespace gr::bstr
