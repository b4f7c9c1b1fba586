#include <gnuradio/bstr/detector.h>

#include "heard.h"
#include "hermitian.h"

#include <algorithm>
#include <vector>

namespace gr::bstr {
namespace {

constexpr bool whole_lines = sizeof(Floats) == 64; // of the cache, which can then be bypassed

// out[j] = sum_i matrix[i][j] x input(i) for a real matrix.
template <class Input>
inline void apply(const float* matrix, Index rows, Index columns, Input input, Complexes* out)
{
    in_blocks<widest_block>(0, columns, [&]<int width>(Size<width>, Index first) {
        Complexes total[width] = {};
        for (Index i = 0; i < rows; ++i) {
            const Complexes value = input(i);
#pragma GCC unroll 8
            for (int j = 0; j < width; ++j)
                total[j].add_scaled(matrix[i * columns + first + j], value);
        }
#pragma GCC unroll 8
        for (int j = 0; j < width; ++j)
            out[first + j] = total[j];
    });
}

// Works on one vector of resource elements at a time.
class GroupDetector {
public:
    GroupDetector(const Group& group, const Pass& pass, const Heard& heard)
        : d_group(group),
          d_pass(pass),
          d_heard(heard),
          d_outputs(group.rank ? group.rank : group.paths),
          d_size(group.among_beams ? group.rank : group.users),
          d_elements(pass.beams.symbols * pass.beams.subcarriers()),
          d_filtered(d_outputs),
          d_statistics(row_start(d_size) + d_size),
          d_lower(row_start(d_size)),
          d_mean(group.users),
          d_residual(d_size),
          d_vectors(std::max<Index>(4, group.own) * d_size),
          d_columns(group.users * (group.rank ? group.rank : group.rows)),
          d_held(pass.beams.symbols + 1),
          d_load(std::max(d_size, group.users))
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
        d_subcarrier = subcarrier;
        d_filter = d_group.filter + band * d_group.rows * d_outputs;
        d_coupling = d_group.coupling + band * d_group.paths * d_outputs;
        d_noise = load(d_group.noise + subcarrier);
        for (std::size_t e = 0; e < d_ramp.size() && !d_group.statistics_ready; ++e) {
            const double turns = d_group.slope[d_echo_path[e]] * offset / (2 * pi);
            const float angle = 2 * pi * (turns - std::rint(turns));
            d_ramp[e] = splat(std::polar(1.0f, -angle)) * d_lane_ramp[e];
        }
    }

    void run(Index first_symbol, Index end_symbol)
    {
        const TiledBeams& beams = d_pass.beams;
        const bool ready = d_group.statistics_ready;
        for (d_symbol = first_symbol; d_symbol < end_symbol; ++d_symbol) {
            d_element = d_symbol * beams.subcarriers() + d_subcarrier;
            Complexes* statistics = d_statistics.data();
            if (d_group.statistics)
                statistics = reinterpret_cast<Complexes*>(d_group.statistics) +
                             (d_subcarrier / lane_count * beams.symbols + d_symbol) *
                                 d_statistics.size();
            // The next symbol's, which follow these.
            const auto stored = reinterpret_cast<const char*>(statistics + d_statistics.size());
            d_next_statistics = d_group.statistics ? stored : nullptr;
            if (!ready)
                observe(d_heard.of(d_symbol), statistics);
            if (d_group.among_beams)
                solve_among_beams();
            else
                solve_among_users(statistics);
        }
    }

private:
    Index belief(Index member) const { return 3 * d_group.user[member] * d_elements + d_element; }

    // Prefetches are spread over the work, since a burst of them would stall on the miss queue.
    void prefetch_beliefs(const float* beliefs, Index member) const
    {
        // Three symbols on, or else the next tile's first ones.
        const bool wraps = d_symbol + 3 >= d_pass.beams.symbols;
        const float* next = beliefs + belief(member) + 3 * d_pass.beams.subcarriers() +
                            (wraps ? lane_count - d_elements : 0);
        for (Index plane = 0; plane < 3; ++plane)
            prefetch(next + plane * d_elements);
    }

    void prefetch_statistics(Index member) const
    {
        constexpr Index size = sizeof(Complexes);
        if (d_next_statistics)
            for (Index at = (row_start(member) + member) * size, end = at + (member + 2) * size;
                 at < end;
                 at += 64)
                prefetch(d_next_statistics + at);
    }

    // The users' Gram matrix, unless it is held, and after it their matched outputs.
    void observe(const Complexes* heard, Complexes* gram)
    {
        const Index users = d_group.users, rank = d_group.rank;
        const Sample* gain = d_group.gain + d_symbol * d_group.paths;
        const bool held = d_held[d_symbol], shared = held || d_held[d_symbol + 1];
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

    // The lower triangle of A^H A, for A (length, size) with the strides given.
    static void
    multiply(const Complexes* matrix, Index length, Index along, Index size, Index across, Complexes* out)
    {
        constexpr int side = lane_count == 16 ? 3 : 2;
        in_blocks<side>(0, size, [&]<int height>(Size<height>, Index i) {
            in_blocks<side>(0, i + height, [&]<int width>(Size<width>, Index j) {
                Complexes block[height][width] = {};
                for (const Complexes* row = matrix; row < matrix + length * along; row += along)
#pragma GCC unroll 3
                    for (int a = 0; a < height; ++a)
#pragma GCC unroll 3
                        for (int b = 0; b < width; ++b)
                            block[a][b].add_product(conj(row[(i + a) * across]),
                                                    row[(j + b) * across]);
                for (int a = 0; a < height; ++a)
                    for (int b = 0; b < width && j + b <= i + a; ++b)
                        out[row_start(i + a) + j + b] = block[a][b];
            });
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

    // Fills d_mean and returns the variance.
    Floats read_prior(Index member)
    {
        if (!d_pass.prior)
            return splat(1.0f);
        prefetch_beliefs(d_pass.prior, member);
        const float* prior = d_pass.prior + belief(member);
        d_mean[member] = { load(prior), load(prior + d_elements) };
        Floats variance = load(prior + 2 * d_elements);
        if (d_group.factor) {
            const Sample factor = d_group.factor[d_symbol * d_group.users + member];
            d_mean[member] = splat(factor) * d_mean[member];
            variance *= std::norm(factor);
        }
        return larger(variance, splat(1e-7f));
    }

    // `strength` is the user's signal to interference and noise ratio times the noise variance.
    [[gnu::always_inline]] void write(Index member, const Complexes& step, Floats strength)
    {
        const Index own = member - (d_group.users - d_group.own);
        const Floats noise = d_noise + d_group.own_noise[own * d_pass.beams.symbols + d_symbol];
        const Floats inverse = reciprocal(larger(strength, 1e-9f * d_noise));
        if (!whole_lines)
            prefetch_beliefs(d_pass.extrinsic, member);
        float* out = d_pass.extrinsic + belief(member);
        Complexes mean = d_mean[member] + inverse * step;
        Floats variance = inverse * noise;
        if (d_group.factor) {
            const Sample factor = d_group.factor[d_symbol * d_group.users + member];
            const float scale = 1 / std::norm(factor);
            mean = splat(scale * std::conj(factor)) * mean, variance *= scale;
        }
        for (const Floats plane : { mean.re, mean.im, variance }) {
            whole_lines ? stream(out, plane) : store(out, plane);
            out += d_elements;
        }
    }

    // With A = K + noise / variance = L L^H, user u needs only column u of L^-1.
    void solve_among_users(const Complexes* gram)
    {
        const Index users = d_group.users;
        Complexes *residual = d_residual.data(), *lower = d_lower.data();
        const Complexes* mean = d_mean.data();
        for (Index i = 0; i < users; ++i) {
            d_load[i] = d_pass.prior ? d_noise * reciprocal(read_prior(i)) : d_noise;
            Complexes value = gram[row_start(users) + i];
            if (d_pass.prior) {
                const Complexes* row = gram + row_start(i);
                value.add_scaled(-row[i].re, mean[i]);
                for (Index j = 0; j < i; ++j) {
                    value.subtract_product(row[j], mean[j]);
                    residual[j].subtract_product(conj(row[j]), mean[i]);
                }
            }
            residual[i] = value;
        }
        const bool held = d_held[d_symbol];
        if (!held)
            factorise(gram, d_load.data(), users, lower, [&](Index i) { prefetch_statistics(i); });
        substitute<1>(lower, 0, 0, users, residual);
        in_blocks<4>(users - d_group.own, users, [&]<int width>(Size<width>, Index first) {
            Complexes* columns = d_vectors.data() + (d_group.factor ? first + d_group.own - users : 0) * users;
            if (!held)
                invert_columns<width>(lower, first, users, columns);
            for (int b = 0; b < width; ++b) {
                const Index u = first + b;
                const Extrinsic own =
                    extrinsic_of(lower, d_load[u], u, users, columns + b, width, residual);
                write(u, own.step, own.strength);
            }
        });
    }

    // With C = D variance D^H + noise: a = d^H C^-1 d and b = d^H C^-1 r give the mean
    // prior + b / a and the variance 1 / a - prior variance.
    void solve_among_beams()
    {
        const Index users = d_group.users, rank = d_group.rank;
        Complexes *columns = d_columns.data(), *residual = d_filtered.data();
        for (Index u = 0; u < users; ++u) {
            const Floats variance = read_prior(u), deviation = variance * inverse_root(variance);
            for (Index i = 0; i < rank; ++i) {
                residual[i].subtract_product(columns[i * users + u], d_mean[u]);
                columns[i * users + u] = deviation * columns[i * users + u];
            }
        }
        multiply(columns, users, 1, rank, users, d_statistics.data());
        for (Index i = 0; i < row_start(rank); ++i)
            d_statistics[i] = conj(d_statistics[i]);
        std::fill(d_load.begin(), d_load.end(), d_noise);
        factorise(d_statistics.data(), d_load.data(), rank, d_lower.data(), [](Index) {});
        substitute<1>(d_lower.data(), 0, 0, rank, residual);
        in_blocks<4>(users - d_group.own, users, [&]<int width>(Size<width>, Index first) {
            for (Index i = 0; i < rank; ++i)
                std::copy_n(columns + i * users + first, width, &d_vectors[i * width]);
            substitute<width>(d_lower.data(), 0, 0, rank, d_vectors.data());
            for (int b = 0; b < width; ++b) {
                Floats explained{};
                Complexes step{};
                for (Index i = 0; i < rank; ++i) {
                    explained += norm(d_vectors[i * width + b]);
                    step.add_product(conj(d_vectors[i * width + b]), residual[i]);
                }
                const Floats variance = read_prior(first + b);
                const Floats scale = d_noise / larger(1 - explained, splat(1e-6f));
                write(first + b, scale * inverse_root(variance) * step, scale * explained / variance);
            }
        });
    }

    const Group& d_group;
    const Pass& d_pass;
    const Heard& d_heard;
    const Index d_outputs, d_size, d_elements;
    std::vector<Complexes> d_lane_ramp, d_ramp, d_coefficient, d_filtered, d_statistics, d_lower,
        d_mean, d_residual, d_vectors, d_columns;
    std::vector<char> d_held; // of each symbol: whether the filter of the one before will do
    std::vector<Floats> d_load;
    std::vector<Index> d_first_echo, d_echo_path; // of each user, and each echo's first
    std::vector<Index> d_place;                   // of each row in what is heard
    std::vector<float> d_signatures;
    Floats d_noise{};
    const float *d_filter = nullptr, *d_coupling = nullptr;
    const char* d_next_statistics = nullptr;
    Index d_subcarrier = 0, d_symbol = 0, d_element = 0;
};

} // namespace

void detect_groups(std::span<const Group> groups, const Pass& pass, Index first_tile, Index end_tile)
{
    [[maybe_unused]] const FlushSubnormals flush;
    Heard heard(groups, pass);
    std::vector<GroupDetector> detectors;
    for (const Group& group : groups)
        detectors.emplace_back(group, pass, heard);
    const bool ready = std::ranges::all_of(groups, &Group::statistics_ready);
    const Index symbols = pass.beams.symbols, step = ready ? symbols : heard.symbols_at_once();
    for (Index k = first_tile * tile_width; k < end_tile * tile_width; k += lane_count) {
        for (GroupDetector& detector : detectors)
            detector.start(k);
        for (Index first = 0; first < symbols; first += step) {
            const Index end = std::min(first + step, symbols);
            if (!ready)
                heard.listen(k, first, end);
            for (GroupDetector& detector : detectors)
                detector.run(first, end);
        }
    }
    finish_streaming();
}

} // namespace gr::bstr
