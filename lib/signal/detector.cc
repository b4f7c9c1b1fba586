#include <gnuradio/bstr/detector.h>

#include "observer.h"

#include <algorithm>
#include <vector>

namespace gr::bstr {
namespace {

constexpr bool whole_lines = sizeof(Floats) == 64; // of the cache, which can then be bypassed

// Works on one vector of resource elements at a time.
class GroupDetector {
public:
    GroupDetector(const Group& group, const Pass& pass, const Heard& heard)
        : d_group(group),
          d_pass(pass),
          d_observer(group, pass, heard),
          d_size(group.among_beams ? group.rank : group.users),
          d_elements(pass.beams.symbols * pass.beams.subcarriers()),
          d_statistics(row_start(d_size) + d_size),
          d_lower(row_start(d_size)),
          d_mean(group.users),
          d_residual(d_size),
          d_vectors(std::max<Index>(4, group.own) * d_size),
          d_load(std::max(d_size, group.users))
    {
    }

    // Moves to the vector that starts at this subcarrier.
    void start(Index subcarrier)
    {
        d_subcarrier = subcarrier;
        d_noise = load(d_group.noise + subcarrier);
        d_observer.start(subcarrier);
    }

    // Symbols [first, end) of that vector, which have just been heard.
    void run(Index first, Index end)
    {
        const Index subcarriers = d_pass.beams.subcarriers();
        d_ahead = 3 * subcarriers;
        for (d_symbol = first; d_symbol < end; ++d_symbol) {
            d_element = d_symbol * subcarriers + d_subcarrier;
            d_observer.observe(d_symbol, d_element, d_statistics.data());
            if (d_group.statistics)
                keep_statistics();
            if (d_group.among_beams)
                solve_among_beams();
            else
                solve_among_users(d_statistics.data());
        }
    }

    // Subcarriers [first, end) from the stored statistics, in the order of memory.
    void run_again(Index first, Index end)
    {
        d_ahead = 4 * lane_count;
        for (d_symbol = 0; d_symbol < d_pass.beams.symbols; ++d_symbol)
            for (Index k = first; k < end; k += lane_count) {
                d_element = d_symbol * d_pass.beams.subcarriers() + k;
                d_noise = load(d_group.noise + k);
                d_next_statistics = reinterpret_cast<const char*>(stored() + d_statistics.size());
                solve_among_users(stored());
            }
    }

private:
    Index belief(Index member) const { return 3 * d_group.user[member] * d_elements + d_element; }

    Complexes* stored() const
    {
        return reinterpret_cast<Complexes*>(d_group.statistics) +
               d_element / lane_count * d_statistics.size();
    }

    void keep_statistics() const
    {
        Complexes* to = stored();
        for (const Complexes& value : d_statistics)
            stream(&to->re, value.re), stream(&to++->im, value.im);
    }

    // Prefetches are spread over the work, since a burst of them would stall on the miss queue.
    void prefetch_beliefs(const float* beliefs, Index member) const
    {
        for (Index plane = 0; plane < 3; ++plane)
            prefetch(beliefs + belief(member) + d_ahead + plane * d_elements);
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

    // Fills d_mean and returns the variance.
    [[gnu::always_inline]] Floats read_prior(Index member)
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
        const bool held = d_observer.held(d_symbol);
        if (!held)
            factorise(gram, d_load.data(), users, lower, [&](Index i) { prefetch_statistics(i); });
        substitute(lower, users, residual);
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
        Complexes *columns = d_observer.columns(), *residual = d_observer.filtered();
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
        substitute(d_lower.data(), rank, residual);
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
    Observer d_observer;
    const Index d_size, d_elements;
    std::vector<Complexes> d_statistics, d_lower, d_mean, d_residual, d_vectors;
    std::vector<Floats> d_load;
    Floats d_noise{};
    const char* d_next_statistics = nullptr;
    Index d_subcarrier = 0, d_symbol = 0, d_element = 0;
    Index d_ahead = 0; // elements, to the beliefs that are fetched now
};

} // namespace

void detect_groups(std::span<const Group> groups, const Pass& pass, Index first_tile, Index end_tile)
{
    [[maybe_unused]] const FlushSubnormals flush;
    const Index first = first_tile * tile_width, end = end_tile * tile_width;
    std::vector<Group> fresh;
    std::ranges::remove_copy_if(groups, std::back_inserter(fresh), &Group::statistics_ready);
    Heard heard(fresh, pass);
    std::vector<GroupDetector> detectors;
    for (const Group& group : groups)
        if (group.statistics_ready)
            GroupDetector(group, pass, heard).run_again(first, end);
        else
            detectors.emplace_back(group, pass, heard);
    const Index symbols = pass.beams.symbols, step = heard.symbols_at_once();
    for (Index k = first; k < end && !fresh.empty(); k += lane_count) {
        for (GroupDetector& detector : detectors)
            detector.start(k);
        for (Index t = 0; t < symbols; t += step) {
            heard.listen(k, t, std::min(t + step, symbols));
            for (GroupDetector& detector : detectors)
                detector.run(t, std::min(t + step, symbols));
        }
    }
    finish_streaming();
}

} // namespace gr::bstr
