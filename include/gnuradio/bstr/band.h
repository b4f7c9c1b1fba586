// The defences' passes over a whole frame of samples, and over single beams of it.
#pragma once

#include <gnuradio/bstr/tiles.h>

namespace gr::bstr {

// out[column] is the upper median of |values|^2 over the rows of (rows, columns).
void median_power(const Sample* values, Index rows, Index columns, float* out);

// out (beams, count) = weights (beams, antennas) x the transpose of samples (count, antennas).
void project_samples(const Sample* samples,
                     Index count,
                     Index antennas,
                     const Sample* weights,
                     Index beams,
                     Sample* out,
                     Index out_stride);

struct Stations {
    Index count;
    const Sample* signatures; // (count, antennas)
    const Sample* waveforms;  // (count, stride)
    Index stride;
};

// to = from + each station's waveform x signature, for (count, antennas) samples, and their level:
// the mean of |re| and |im|. Rows whose level was 0 become zeros. `to` may be `from`.
void add_stations(const Stations& stations,
                  const Sample* from,
                  Sample* to,
                  float* level,
                  Index count,
                  Index antennas);

struct Correction {
    Index subcarriers, antennas, holes;
    const Sample* weights; // (subcarriers, antennas)
    const int32_t* hole;   // (holes,): which antennas they are
    const Sample* filter;  // (holes, antennas)
};

// out = spectrum x weights on subcarriers [first, end) of (symbols, subcarriers, antennas), and
// then out[hole] = filter x out.
void correct_band(const Correction& correction,
                  const Sample* spectrum,
                  Index symbols,
                  Index first,
                  Index end,
                  Sample* out);

// The FFT of `size` samples, a multiple of 256, or its inverse. `out` may be `in`.
void long_fft(const Sample* in, Index size, bool inverse, Sample* out);

} // namespace gr::bstr
