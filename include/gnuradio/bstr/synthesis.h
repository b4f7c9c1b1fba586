// What antennas should hear of known symbols through plane waves.
#pragma once

#include <gnuradio/bstr/tiles.h>

#include <cstdint>

namespace gr::bstr {

struct PlaneWaves {
    Index paths, antennas, symbols, subcarriers;
    const std::int32_t* user; // (paths)
    const Sample* gain;       // (paths, symbols)
    const double* slope;      // (paths): turns from one subcarrier to the next, about the middle
    const float* place;       // (antennas): in spacings from the array's middle
    const Sample* sent;       // (users, symbols, subcarriers)
};

// out[t][k][a] = sum over p of gain x sent x exp(-2j pi (slope x subcarrier + step[p] x place[a]))
// for the subcarriers k of one tile, with `stride` from one symbol t to the next.
void hear_tile(const PlaneWaves& waves, Index tile, const float* step, Sample* out, Index stride);

} // namespace gr::bstr
