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

// out = factor x FFT(ramp x window): `used` subcarriers about the middle, lowest first.
void demodulate_window(
    const Sample* window, const Sample* ramp, Sample factor, Index size, Index used, Sample* out);

// For each symbol, with w = whitening (beams, beams) x values: adds |w|^2, summed over the beams,
// to power (subcarriers), and writes that of the inverse FFT of w x factors (symbols, subcarriers)
// to profiles (symbols, size).
void delay_profiles(const CohortGrid& values,
                    const Sample* whitening,
                    const Sample* factors,
                    Index size,
                    float* profiles,
                    float* power);

// out (symbols, bands, beams, beams): the sum of weights[k] v v^H over each band's subcarriers.
void covariances(const CohortGrid& values, const float* weights, Index bands, Sample* out);

// gains (beams, symbols, count) = sum over k of values x factors[symbol][k] x responses[j][k].
void project(const CohortGrid& values,
             const Sample* factors,
             const Sample* responses,
             Index count,
             Sample* gains);

// values -= sent[symbol][k] x sum over j of gains[beam][symbol][j] x responses[j][k].
void subtract_responses(const CohortGrid& values,
                        const Sample* sent,
                        const Sample* responses,
                        Index count,
                        const Sample* gains);

// User u's channel is exp(-j slope[u] x time x subcarrier) x the sum over its components j of
// gain[symbol][j] response[j][k] signature[j], with time and subcarrier counted from the middle.
struct Cohort {
    Index users, components, periods, bands;
    const std::int32_t* first;  // (users + 1): each one's first component
    const double* slope;        // (users)
    const Sample* gain;         // (symbols, components)
    const Sample* response;     // (components, subcarriers)
    const std::int32_t* period; // (symbols)
    // With S the signatures and R the noise's covariance in that period and band:
    const Sample* filter;    // (periods, bands, components, beams) = S^H R^-1
    const Sample* coupling;  // (periods, bands, components, components) = S^H R^-1 S
    const float* excess;     // (subcarriers): the noise after whitening
    const float* error;      // (symbols): more of it
};

// Linear MMSE detection with priors on these symbols. Beliefs are as in demapper.h; prior may be null.
void detect_cohort(const Cohort& cohort,
                   const CohortGrid& values,
                   const std::int32_t* symbols,
                   Index symbol_count,
                   const float* prior,
                   float* extrinsic);

} // namespace gr::bstr
