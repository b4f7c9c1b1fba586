// From samples to subcarriers to beams.
#pragma once

#include <gnuradio/bstr/tiles.h>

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

// One symbol's spectrum (subcarriers, antennas) to one symbol of `out`. Row r is beam
// a = first_beam + r: sum_m window[m] y[m] exp(2j pi a (m - (M - 1) / 2) / grid) / sqrt(M).
void transform_beams(const Sample* spectrum,
                     const float* window,
                     Index antennas,
                     Index grid,
                     Index first_beam,
                     const TiledBeams& out,
                     Index symbol);

// The adjoint, on a whole cycle of beams centred on broadside, added to one symbol's spectrum:
// out = spectrum + window x V beams.
void add_beams(const Sample* spectrum,
               const float* window,
               Index antennas,
               const TiledBeams& beams,
               Index symbol,
               Sample* out);

} // namespace gr::bstr
