// Fits a few paths for each user to known symbols in the beam domain, by least squares.
//
// Path p adds gain[p][t] x symbols[user][t][k] x exp(-j phase[p] v) x signature(row - position)
// to the beams, where v runs from -1 to 1 over the band and position moves with v (squint).
#pragma once

#include <gnuradio/bstr/tiles.h>

#include <cstdint>

namespace gr::bstr {

struct PathModel {
    TiledBeams residual;
    const Sample* symbols; // (users, symbols, subcarriers)
    double reach;          // no position is further from broadside, the middle row
    double row_step;       // the difference in position between neighbouring rows
    float wrap_sign;       // the rows are a full cycle of beams, which repeats with this sign
    double squint;         // relative change of position at v = 1
    Index taps, fractions;
    // (fractions + 1, 2, taps): a signature and its derivative by position, for each fractional
    // part of first_row(), from its whole part on.
    const float* table;

    double first_row(double position) const { return position / row_step + 1 - 0.5 * taps; }
};

// One user's paths, changed in place.
struct UserPaths {
    Index user, count;
    double* position;           // from broadside
    double* phase;              // the delay, as radians at the band's edge
    std::complex<double>* gain; // (count, symbols); all zero once a path is dropped
    const double* least_power;  // a path that explains less than this is dropped
    const double* energy;       // (symbols): mean |symbol|^2
};

// Takes the paths' contribution off the residual.
void subtract_paths(const PathModel& model, const UserPaths& paths);

// One Gauss-Newton step on the gains and, if `move`, on positions and phases.
void refine_paths(const PathModel& model, const UserPaths& paths, bool move);

// (symbols, 2): for one path, the residual's correlation with it, plain and weighted by v.
void correlate_path(const PathModel& model,
                    Index user,
                    double position,
                    double phase,
                    std::complex<double>* out);

// power (beams, subcarriers): scale x the mean over symbols.
void beam_power(const TiledBeams& beams, float scale, float* power);

// For each (row, user) pair, the strongest delay in [first_bin, first_bin + fft_size / 2), over
// the given symbols. result (pairs, 2): that bin, interpolated, and its power over the mean.
void search_delays(const PathModel& model,
                   const std::int32_t* pairs,
                   Index pair_count,
                   const std::int32_t* symbols,
                   Index symbol_count,
                   Index fft_size,
                   Index first_bin,
                   float* result);

} // namespace gr::bstr
