// Stations that share no clock: beams as streams of samples, and one cohort's work on its own few.
#pragma once

#include <gnuradio/bstr/tiles.h>

#include <cstdint>

namespace gr::bstr {

// Shape (beams, symbols, subcarriers), with a multiple of 16 subcarriers.
struct CohortGrid {
    Sample* data;
    Index beams, symbols, subcarriers;

    Sample* at(Index beam, Index symbol) const
    {
        return data + (beam * symbols + symbol) * subcarriers;
    }
};

// out[b][n] = sum_m weights[m] samples[n][m] exp(2j pi b m / antennas); out's rows are `stride` apart.
void beam_streams(const Sample* samples,
                  const Sample* weights,
                  Index count,
                  Index antennas,
                  Sample* out,
                  Index stride);

// out[m] = the sum over the taps j of taps[j] x samples[m x stride + j], on rows of `width` floats.
void decimate(const float* samples,
              Index width,
              const float* taps,
              Index tap_count,
              Index stride,
              Index count,
              float* out);

// Some of a frame's symbols in streams (rows, length).
struct SymbolWindows {
    Index count, size;
    const std::int32_t *place, *symbol; // (count): in the streams, and in the frame
    const float* gain;                  // (count)
    double turn;                        // turns a sample that undo the frequency offset
    Index zero;                         // the place at which they have turned by nothing
};

// For each of out's beams, from that row of the streams: gain x the FFT of each window, as `used`
// subcarriers about the middle with zeros beside. Writes their power (symbols, subcarriers),
// summed over the beams, unless that is null.
void demodulate_rows(const Sample* streams,
                     Index length,
                     const std::int32_t* rows,
                     const SymbolWindows& windows,
                     Index used,
                     const CohortGrid& out,
                     float* power);

// A station's frame by the paths of a few streams.
struct Paths {
    Index streams, count, symbols, subcarriers;
    const Sample* gain;        // (streams, symbols, paths)
    const Sample* response;    // (paths, subcarriers)
    const std::int32_t* delay; // (paths): whole samples, ascending
    const double* start;       // (symbols): the sample at which each one's prefix begins
};

// streams (streams, length) = the OFDM symbols of sent (symbols, subcarriers) x gain x response,
// each moved by its path's delay. The responses must hold that delay too, as a channel's do.
void modulate_paths(
    const Paths& paths, const Sample* sent, Index size, Index prefix, Sample* streams, Index length);

// Takes from each beam of `values` its least-squares fit by the rows of `streams`, on these symbols
// and where kept (subcarriers) is 1 rather than 0.
void subtract_streams(const CohortGrid& values,
                      const CohortGrid& streams,
                      const std::int32_t* symbols,
                      Index symbol_count,
                      const float* kept);

// User u's channel is exp(-j slope[u] x time x subcarrier) x the sum over its components j of
// gain[symbol][j] response[j][k] signature[j], with time and subcarrier counted from the middle.
struct Cohort {
    Index users, components, periods, bands;
    const std::int32_t* first;  // (users + 1): each one's first component
    const double* slope;        // (users)
    const Sample* gain;         // (symbols, components)
    const Sample* response;     // (components, subcarriers)
    const std::int32_t* period; // (symbols)
    const Sample* signature;    // (components, beams)
    const Sample* whitening;    // (periods, bands, beams, beams)
    const float* excess;        // (subcarriers): the noise after whitening
    const float* error;         // (symbols): more of it
};

// Linear MMSE detection with priors on these symbols. Beliefs are as in demapper.h; prior may be null.
void detect_cohort(const Cohort& cohort,
                   const CohortGrid& values,
                   const std::int32_t* symbols,
                   Index symbol_count,
                   const float* prior,
                   float* extrinsic);

} // namespace gr::bstr
