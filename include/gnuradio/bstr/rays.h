// Carries many plane waves between their gains and the spectrum of known symbols.
//
// This is a non-uniform FFT: a short kernel on a cycle of beams, and the window that undoes it. So
// it is exact on every antenna. Positions, phases and squint are as in paths.h.
#pragma once

#include <gnuradio/bstr/transforms.h>

namespace gr::bstr {

constexpr int ray_taps = 6;

// Rays of one user and one phase should lie next to each other, in order of position.
struct Rays {
    Index count, symbols, subcarriers;
    const std::int32_t* user;
    const double *position, *phase;
    std::complex<double>* gain; // (count, symbols)
    const Sample* sent;         // (users, symbols, subcarriers)
    double squint;
    BeamGrid beams;     // a whole cycle, centred on broadside
    const float* table; // (fractions + 1, ray_taps): the kernel, for each fraction of a position
    Index fractions;
};

// out (symbols, subcarriers, antennas) = rows `which` of the spectrum, less the rays.
void subtract_rays(const Rays& rays, const Sample* spectrum, const std::int32_t* which, Sample* out);

// Sets each gain to the residual's correlation with that ray, over the number of subcarriers.
void correlate_rays(const Rays& rays, const Sample* residual);

} // namespace gr::bstr
