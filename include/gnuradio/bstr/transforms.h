// From samples to subcarriers to beams.
#pragma once

#include <gnuradio/bstr/tiles.h>

#include <cstdint>

namespace gr::bstr {

// Copies (count, antennas) samples with zeros for values that are not finite, and returns how
// many those were. level[n] is the mean of |re| and |im| over the antennas.
Index copy_samples(const Sample* from, Sample* to, float* level, Index count, Index antennas);

// One OFDM symbol: out (subcarriers, antennas) = weights x FFT(rotation x samples), lowest
// subcarrier first. weights may be null. Adds |out|^2 to each subcarrier's power.
void demodulate_symbol(const Sample* samples,
                       const Sample* rotation,
                       const Sample* weights,
                       Index fft_size,
                       Index subcarriers,
                       Index antennas,
                       Sample* out,
                       float* subcarrier_power);

// Row r is beam a = first + r: sum_m window[m] y[m] exp(2j pi a (m - (M - 1) / 2) / grid) / sqrt(M).
struct BeamGrid {
    const float* window;
    Index antennas, grid, first, count;
};

// These symbols of the spectrum (symbols, subcarriers, antennas), one for each of `out`.
void transform_beams(const Sample* spectrum,
                     const std::int32_t* symbols,
                     const BeamGrid& beams,
                     const TiledBeams& out);

} // namespace gr::bstr
