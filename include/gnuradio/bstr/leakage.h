// Chooses the paths that a group's detector must model; the others count as noise.
//
// With w_p a path's signature on the group's whitened beams and P_p its power, user u's matched
// filter lets through, on average over the fading,
//   harm[p][u] = P_p (sum_q P_q (w_p' w_q)^2 / sum_q P_q |w_q|^2 + stray |w_p|^2 / rows),
// where q runs over u's own paths.
#pragma once

#include <gnuradio/bstr/tiles.h>

#include <cstdint>

namespace gr::bstr {

struct Leakage {
    Index paths, beams, rows, rank, own;
    const float* signatures;     // (paths, beams)
    const std::int32_t* row;     // (rows): the group's beams
    const double* whitening;     // (rows, rank)
    const double* power;         // (paths)
    const std::int32_t* user;    // (paths)
    const std::int32_t* member;  // (own): the group's users
    const double* tolerated;     // (own): the harm that each may be left with
    double stray;
};

// Leaves out the least harmful paths while that is tolerated, but not a member's strongest.
// kept is (paths), and ignored (own) the harm of the rest.
void choose_paths(const Leakage& leakage, bool* kept, double* ignored);

} // namespace gr::bstr
