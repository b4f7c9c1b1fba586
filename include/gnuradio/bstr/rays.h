// Carries many plane waves between known symbols and a cycle of beams, by a short kernel.
//
// With the window that undoes the kernel this is a non-uniform FFT, exact on every antenna. The
// model is that of paths.h; rays of one user and one phase should lie next to each other.
#pragma once

#include <gnuradio/bstr/paths.h>

namespace gr::bstr {

constexpr int ray_taps = 6;

struct Rays {
    Index count;
    const std::int32_t* user;
    const double *position, *phase;
    std::complex<double>* gain; // (count, symbols)
};

// Sets the model's residual to minus the sum of the rays.
void spread_rays(const PathModel& model, const Rays& rays);

// Sets each gain to the residual's correlation with that ray, over the number of subcarriers.
void gather_rays(const PathModel& model, const Rays& rays);

} // namespace gr::bstr
