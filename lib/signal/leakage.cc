#include <gnuradio/bstr/leakage.h>

#include <algorithm>
#include <numeric>
#include <vector>

namespace gr::bstr {
namespace {

using Row = std::vector<float>; // a value for each path that is near

void add_scaled(Row& total, float scale, const Row& values)
{
    for (std::size_t i = 0; i < total.size(); ++i)
        total[i] += scale * values[i];
}

void add_squares(Row& total, float scale, const Row& values)
{
    for (std::size_t i = 0; i < total.size(); ++i)
        total[i] += scale * values[i] * values[i];
}

// The members' own paths, and those that the group's beams hear at all.
std::vector<Index> near_paths(const Leakage& given)
{
    std::vector<Index> near;
    for (Index p = 0; p < given.paths; ++p) {
        const auto hears = [&](Index row) { return given.signatures[p * given.beams + row] != 0; };
        if (std::any_of(given.row, given.row + given.rows, hears) ||
            std::count(given.member, given.member + given.own, given.user[p]))
            near.push_back(p);
    }
    return near;
}

// (rank, near)
std::vector<Row> whitened_signatures(const Leakage& given, const std::vector<Index>& near)
{
    std::vector<Row> whitened(given.rank, Row(near.size()));
    Row signature(near.size());
    for (Index r = 0; r < given.rows; ++r) {
        for (std::size_t i = 0; i < near.size(); ++i)
            signature[i] = given.signatures[near[i] * given.beams + given.row[r]];
        for (Index j = 0; j < given.rank; ++j)
            add_scaled(whitened[j], given.whitening[r * given.rank + j], signature);
    }
    return whitened;
}

} // namespace

void choose_paths(const Leakage& given, bool* kept, double* ignored)
{
    const std::vector<Index> near = near_paths(given);
    const std::vector<Row> whitened = whitened_signatures(given, near);
    const Index count = near.size();
    Row energy(count), product(count), worst(count);
    for (const Row& dimension : whitened)
        add_squares(energy, 1, dimension);

    std::fill_n(kept, given.paths, false);
    std::vector<Row> harm(given.own, Row(count));
    for (Index u = 0; u < given.own; ++u) {
        const auto heard = [&](Index i) { return given.power[near[i]] * energy[i]; };
        std::vector<Index> mine;
        double total = 1e-30;
        for (Index i = 0; i < count; ++i)
            if (given.user[near[i]] == given.member[u])
                mine.push_back(i), total += heard(i);
        for (const Index own : mine) {
            std::ranges::fill(product, 0);
            for (const Row& dimension : whitened)
                add_scaled(product, dimension[own], dimension);
            add_squares(harm[u], given.power[near[own]] / total, product);
        }
        add_scaled(harm[u], given.stray / given.rows, energy);
        for (Index i = 0; i < count; ++i) {
            harm[u][i] *= given.power[near[i]];
            worst[i] = std::max<float>(worst[i], harm[u][i] / given.tolerated[u]);
        }
        if (!mine.empty())
            kept[near[std::ranges::max(mine, {}, heard)]] = true;
    }

    std::vector<Index> order(count);
    std::iota(order.begin(), order.end(), 0);
    std::ranges::stable_sort(order, {}, [&](Index i) { return worst[i]; });
    std::vector<double> so_far(given.own);
    std::fill_n(ignored, given.own, 0.0);
    for (const Index i : order) {
        for (Index u = 0; u < given.own; ++u)
            kept[near[i]] |= (so_far[u] += harm[u][i]) > given.tolerated[u];
        for (Index u = 0; u < given.own && !kept[near[i]]; ++u)
            ignored[u] += harm[u][i];
    }
}

} // namespace gr::bstr
