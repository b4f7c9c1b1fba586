// What the detector's groups hear: one vector of subcarriers of a few symbols, on their beams.
#pragma once

#include <gnuradio/bstr/detector.h>

#include "beam_tiles.h"

#include <optional>

namespace gr::bstr {

class Heard {
public:
    Heard(std::span<const Group> groups, const Pass& pass) : d_pass(pass), d_place(pass.beams.beams, -1)
    {
        for (const Group& group : groups)
            for (const Index row : std::span(group.row, group.rows))
                if (d_place[row] < 0) {
                    d_place[row] = d_rows.size();
                    d_rows.push_back(row);
                }
        const Index fitting = cache_bytes / (sizeof(Complexes) * (d_rows.size() + 1));
        const Index runs = pass.beams.symbols / (fitting + 1) + 1;
        d_symbols_at_once = std::max<Index>((pass.beams.symbols + runs - 1) / runs, 1);
        d_beams.resize(d_symbols_at_once * d_rows.size());
        if (!pass.beams.data)
            d_transform.emplace(pass.grid, d_rows);
    }

    Index symbols_at_once() const { return d_symbols_at_once; }
    Index place_of(Index row) const { return d_place[row]; }
    const Complexes* of(Index symbol) const { return d_beams.data() + (symbol - d_first) * d_rows.size(); }

    void listen(Index subcarrier, Index first_symbol, Index end_symbol)
    {
        const TiledBeams& given = d_pass.beams;
        Complexes* to = d_beams.data();
        d_first = first_symbol;
        for (Index t = first_symbol; t < end_symbol; ++t, to += d_rows.size())
            if (d_transform) {
                const bool last = t + 1 == given.symbols;
                (*d_transform)(spectrum(t, subcarrier),
                               last ? spectrum(0, subcarrier + lane_count) : spectrum(t + 1, subcarrier),
                               [=](Index place, const Complexes& beam) { to[place] = beam; });
            } else
                for (const Index row : d_rows)
                    to[d_place[row]] =
                        load_tile(given.at(t, subcarrier / tile_width, row) + subcarrier % tile_width);
    }

private:
    // Enough for a group's tables to be worth fetching, and a part of the second-level cache.
    static constexpr Index cache_bytes = 200'000;

    const Sample* spectrum(Index symbol, Index subcarrier) const
    {
        const Index row = d_pass.symbols[symbol] * d_pass.beams.subcarriers() + subcarrier;
        return d_pass.spectrum + row * d_pass.grid.antennas;
    }

    const Pass& d_pass;
    std::vector<Index> d_place, d_rows; // of each row among those in use, and the other way round
    std::vector<Complexes> d_beams;
    std::optional<BeamTiles> d_transform;
    Index d_symbols_at_once = 1, d_first = 0;
};

} // namespace gr::bstr
