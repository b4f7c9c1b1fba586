// Linear MMSE detection with priors for one group of users, on that group's beams.
//
// A user's channel is a sum of paths: a real signature over the beams, which holds for a band of
// subcarriers, times gain[symbol] x exp(-j slope x subcarrier).
#pragma once

#include <gnuradio/bstr/transforms.h>

#include <cstdint>
#include <span>

namespace gr::bstr {

struct Group {
    Index rows;   // beams observed
    Index paths;  // ordered by user
    Index users;  // those solved for: the interferers, then the group's own
    Index own;
    // The users' Gram matrix comes from the paths' if rank is 0; otherwise from each user's column
    // on this many whitened beams, where neighbouring paths of one slope cost as one.
    Index rank;
    bool among_beams; // to solve among those beams, and not among the users
    Index band_tiles;
    const std::int32_t* row;        // (rows)
    const std::int32_t* user;       // (users)
    const std::int32_t* first_path; // (users + 1)
    const Sample* gain;             // (symbols, paths)
    // (symbols, users), or null for ones: a factor on all of a user's paths. Without priors, symbols
    // that differ only in this share one filter.
    const Sample* factor;
    const double* slope;            // (paths): radians a subcarrier, about the middle one
    // With W the signatures and U the beams' noise Gram matrix:
    //   rank 0: filter (bands, rows, paths) = U^-1 W, coupling (bands, paths, paths) = W' U^-1 W
    //   else:   filter (bands, rows, rank) = U^-1/2,  coupling (bands, paths, rank) = W' U^-1/2
    const float* filter;
    const float* coupling;
    const float* noise;     // (subcarriers)
    const float* own_noise; // (own, symbols): more noise, for that user's output alone
    // Optional store of each element's Gram matrix and matched outputs, for later passes.
    float* statistics;
    bool statistics_ready;
};

struct Pass {
    // Without data, the beams are made from the spectrum as they are needed, and stay in cache.
    TiledBeams beams;
    const Sample* spectrum;      // (any symbols, subcarriers, antennas)
    const std::int32_t* symbols; // its row for each of the beams' symbols
    BeamGrid grid;
    const Sample* rotation; // (symbols, subcarriers), common to every path; or null
    const float* prior;     // beliefs as in demapper.h, or null for none
    float* extrinsic;
};

// Floats of `statistics` for each resource element.
inline Index statistics_size(const Group& group) { return group.users * (group.users + 3); }

void detect_groups(std::span<const Group> groups, const Pass& pass, Index first_tile, Index end_tile);

} // namespace gr::bstr
