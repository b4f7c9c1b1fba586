// The memory layout that the array kernels share.
#pragma once

#include <complex>
#include <cstddef>

namespace gr::bstr {

using Sample = std::complex<float>;
using Index = std::ptrdiff_t;

// Vector lanes run across subcarriers. A tile is 16 adjacent ones: their real parts, then their
// imaginary parts.
constexpr int tile_width = 16;
constexpr int tile_floats = 2 * tile_width;

// Shape (symbols, tiles, beams, 2, 16).
struct TiledBeams {
    float* data;
    Index symbols, tiles, beams;
    Index pitch = beams; // rows from one tile to the next

    float* at(Index symbol, Index tile, Index beam = 0) const
    {
        return data + ((symbol * tiles + tile) * pitch + beam) * tile_floats;
    }
    Index subcarriers() const { return tiles * tile_width; }
};

} // namespace gr::bstr
