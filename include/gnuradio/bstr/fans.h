// The Wiener estimate of one user's rays: g = (A + diag(loading))^-1 (b + A g_old).
//
// A is their Gram matrix, the array's Dirichlet kernel in position times a sinc in phase, and b
// their correlation with what the old gains left. Positions and phases are as in paths.h.
#pragma once

#include <gnuradio/bstr/tiles.h>

namespace gr::bstr {

struct Fan {
    Index rays, symbols, antennas;
    const double *position, *phase;          // half beamwidths, and radians at the band's edge
    const double* loading;                   // positive; or 0 for a ray that is to lose its gain
    const std::complex<double>* correlation; // (rays, symbols)
    std::complex<double>* gain;              // (rays, symbols)
};

void fit_fan(const Fan& fan);

} // namespace gr::bstr
