// From a group's beams and paths to its users' Gram matrix and matched outputs.
#pragma once

#include "heard.h"
#include "products.h"

#include <cmath>

namespace gr::bstr {

class Observer {
public:
    Observer(const Group& group, const Pass& pass, const Heard& heard)
        : d_group(group),
          d_pass(pass),
          d_heard(heard),
          d_outputs(group.rank ? group.rank : group.paths),
          d_filtered(d_outputs),
          d_columns(group.users * (group.rank ? group.rank : group.rows)),
          d_held(pass.beams.symbols + 1)
    {
        for (Index u = 0; u < group.users; ++u) {
            d_first_echo.push_back(d_echo_path.size());
            for (Index p = group.first_path[u]; p < group.first_path[u + 1]; ++p)
                if (!group.rank || p == group.first_path[u] || group.slope[p] != group.slope[p - 1]) {
                    d_echo_path.push_back(p);
                    d_lane_ramp.push_back(phase_ramp(0, -group.slope[p]));
                }
        }
        for (const Index row : std::span(group.row, group.rows))
            d_place.push_back(heard.place_of(row));
        d_first_echo.push_back(d_echo_path.size());
        d_echo_path.push_back(group.paths);
        const bool may_hold = group.factor && !pass.prior && !group.statistics && !group.among_beams;
        for (Index t = 1; t < pass.beams.symbols && may_hold; ++t) {
            const Sample* gain = group.gain + t * group.paths;
            d_held[t] = std::equal(gain, gain + group.paths, gain - group.paths);
        }
        d_ramp = d_coefficient = d_lane_ramp;
        d_signatures.resize(d_ramp.size() * 2 * group.rank);
    }

    // Moves to the vector that starts at this subcarrier.
    void start(Index subcarrier)
    {
        const Index band = subcarrier / tile_width / d_group.band_tiles;
        const double offset = subcarrier - d_pass.beams.subcarriers() / 2;
        d_filter = d_group.filter + band * d_group.rows * d_outputs;
        d_coupling = d_group.coupling + band * d_group.paths * d_outputs;
        for (std::size_t e = 0; e < d_ramp.size(); ++e) {
            const double turns = d_group.slope[d_echo_path[e]] * offset / (2 * pi);
            const float angle = 2 * pi * (turns - std::rint(turns));
            d_ramp[e] = splat(std::polar(1.0f, -angle)) * d_lane_ramp[e];
        }
    }

    // The users' Gram matrix, unless it is held, and after it their matched outputs.
    void observe(Index symbol, Index element, Complexes* gram)
    {
        d_element = element;
        const Complexes* heard = d_heard.of(symbol);
        const Index users = d_group.users, rank = d_group.rank;
        const Sample* gain = d_group.gain + symbol * d_group.paths;
        const bool held = d_held[symbol], shared = held || d_held[symbol + 1];
        const auto beam = [heard, place = d_place.data()](Index i) { return heard[place[i]]; };
        Complexes* matched = gram + row_start(users);
        if (rank || !shared)
            apply(d_filter, d_group.rows, d_outputs, beam, d_filtered.data());
        if (rank && !held)
            build_columns(gain);
        if (d_group.among_beams)
            return undo_rotation(d_filtered.data(), rank);
        if (rank) {
            if (!held)
                multiply(d_columns.data(), rank, users, users, 1, gram);
            match(rank, [from = d_filtered.data()](Index i) { return from[i]; }, matched);
            return undo_rotation(matched, users);
        }
        if (!held) {
            for (Index p = 0; p < d_group.paths; ++p)
                d_coefficient[p] = splat(gain[p]) * d_ramp[p];
            build_statistics(gram);
        }
        if (shared && !held)
            build_matched_filters();
        if (shared)
            match(d_group.rows, beam, matched);
        undo_rotation(matched, users);
    }

    // Whether the filter of the symbol before will do.
    bool held(Index symbol) const { return d_held[symbol]; }

    // For a group that is solved among its beams, observe() gives these two instead: D and y.
    Complexes* columns() { return d_columns.data(); }
    Complexes* filtered() { return d_filtered.data(); }

private:
    void undo_rotation(Complexes* values, Index count) const
    {
        if (!d_pass.rotation)
            return;
        const Complexes undo = conj(load_interleaved(d_pass.rotation + d_element));
        for (Index i = 0; i < count; ++i)
            values[i] = values[i] * undo;
    }

    // U^-1 D as (rows, users), which is cheaper to apply than the paths' filters.
    void build_matched_filters()
    {
        const Index users = d_group.users, paths = d_group.paths;
        in_blocks<widest_block>(0, d_group.rows, [&]<int height>(Size<height>, Index first) {
            const float* filter = d_filter + first * paths;
            for (Index u = 0, p = 0; u < users; ++u) {
                Complexes total[height] = {};
                for (; p < d_group.first_path[u + 1]; ++p)
#pragma GCC unroll 8
                    for (int i = 0; i < height; ++i)
                        total[i].add_scaled(filter[i * paths + p], d_coefficient[p]);
#pragma GCC unroll 8
                for (int i = 0; i < height; ++i)
                    d_columns[(first + i) * users + u] = total[i];
            }
        });
    }

    // D, as (rank, users). An echo's paths add up to one signature for all the lanes.
    void build_columns(const Sample* gain)
    {
        const Index users = d_group.users, rank = d_group.rank;
        for (Index u = 0; u < users; ++u) {
            const Index first_echo = d_first_echo[u], end_echo = d_first_echo[u + 1];
            for (Index e = first_echo; e < end_echo; ++e)
                add_paths(gain, d_echo_path[e], d_echo_path[e + 1], &d_signatures[2 * e * rank]);
            in_blocks<widest_block>(0, rank, [&]<int width>(Size<width>, Index first) {
                Complexes total[width] = {};
                for (Index e = first_echo; e < end_echo; ++e) {
                    const float* real = &d_signatures[2 * e * rank + first];
#pragma GCC unroll 8
                    for (int i = 0; i < width; ++i)
                        total[i].add_product({ splat(real[i]), splat(real[rank + i]) }, d_ramp[e]);
                }
#pragma GCC unroll 8
                for (int i = 0; i < width; ++i)
                    d_columns[(first + i) * users + u] = total[i];
            });
        }
    }

    // out (2, rank): the real and imaginary parts of these paths' signatures times their gains.
    void add_paths(const Sample* gain, Index first, Index end, float* out) const
    {
        const Index rank = d_group.rank;
        for (Index i = 0; i < rank && rank < lane_count; ++i) {
            Sample total{};
            for (Index p = first; p < end; ++p)
                total += gain[p] * d_coupling[p * rank + i];
            out[i] = total.real(), out[rank + i] = total.imag();
        }
        const Index vectors = rank < lane_count ? 0 : (rank + lane_count - 1) / lane_count;
        in_blocks<4>(0, vectors, [&]<int width>(Size<width>, Index vector) {
            // The last vector overlaps the one before.
            const auto at = [=](int b) { return std::min((vector + b) * lane_count, rank - lane_count); };
            Complexes total[width] = {};
            for (Index p = first; p < end; ++p)
#pragma GCC unroll 4
                for (int b = 0; b < width; ++b)
                    total[b].add_scaled(load(d_coupling + p * rank + at(b)), splat(gain[p]));
#pragma GCC unroll 4
            for (int b = 0; b < width; ++b)
                store(out + at(b), total[b].re), store(out + rank + at(b), total[b].im);
        });
    }

    // The columns' inner products with input(0) to input(length - 1).
    template <class Input>
    void match(Index length, Input input, Complexes* out) const
    {
        const Index users = d_group.users;
        in_blocks<widest_block * 3 / 4>(0, users, [&]<int width>(Size<width>, Index first) {
            Complexes total[width] = {};
            const Complexes* column = d_columns.data() + first;
            for (Index i = 0; i < length; ++i, column += users) {
                const Complexes value = input(i);
#pragma GCC unroll 6
                for (int b = 0; b < width; ++b)
                    total[b].add_product(conj(column[b]), value);
            }
#pragma GCC unroll 6
            for (int b = 0; b < width; ++b)
                out[first + b] = total[b];
        });
    }

    // The users' Gram matrix K = D^H U^-1 D, and after it the matched outputs D^H U^-1 y.
    void build_statistics(Complexes* gram)
    {
        const Index users = d_group.users, paths = d_group.paths;
        const std::int32_t* first_path = d_group.first_path;
        const Complexes* coefficient = d_coefficient.data();
        for (Index i = 0; i < users; ++i) {
            Complexes matched{};
            Complexes* row = gram + row_start(i);
            const Index begin = first_path[i];
            in_blocks<widest_block>(begin, first_path[i + 1], [&]<int width>(Size<width>, Index first) {
                Complexes mine[width];
#pragma GCC unroll 8
                for (int p = 0; p < width; ++p) {
                    mine[p] = conj(coefficient[first + p]);
                    matched.add_product(mine[p], d_filtered[first + p]);
                }
                const float* coupling = d_coupling + first;
                for (Index j = 0, q = 0; j <= i; ++j) {
                    Complexes total = first == begin ? Complexes{} : row[j];
                    for (; q < first_path[j + 1]; ++q, coupling += paths) {
                        Complexes seen = splat(coupling[0]) * mine[0];
#pragma GCC unroll 8
                        for (int p = 1; p < width; ++p)
                            seen.add_scaled(coupling[p], mine[p]);
                        total.add_product(seen, coefficient[q]);
                    }
                    row[j] = total;
                }
            });
            gram[row_start(users) + i] = matched;
        }
    }

    const Group& d_group;
    const Pass& d_pass;
    const Heard& d_heard;
    const Index d_outputs;
    std::vector<Complexes> d_lane_ramp, d_ramp, d_coefficient, d_filtered, d_columns;
    std::vector<char> d_held;
    std::vector<Index> d_first_echo, d_echo_path; // of each user, and each echo's first
    std::vector<Index> d_place;                   // of each row in what is heard
    std::vector<float> d_signatures;
    const float *d_filter = nullptr, *d_coupling = nullptr;
    Index d_element = 0;
};

} // namespace gr::bstr
