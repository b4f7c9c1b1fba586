#include <gnuradio/bstr/rays.h>

#include "lanes.h"

#include <algorithm>
#include <cmath>
#include <vector>

namespace gr::bstr {
namespace {

// The rays on one vector of subcarriers at a time. Their rows lie in a copy of the beams that
// runs on past the cycle's end, so that no ray wraps.
class RayLanes {
public:
    RayLanes(const PathModel& model, const Rays& rays)
        : rows(model.residual.beams + ray_taps), d_model(model), d_rays(rays), d_places(rays.count)
    {
        for (Index r = 0; r < rays.count; ++r) {
            if (r && rays.user[r] == rays.user[r - 1] && rays.phase[r] == rays.phase[r - 1]) {
                ++d_echoes.back().end;
                continue;
            }
            const double step = -2 * rays.phase[r] / model.residual.subcarriers();
            d_echoes.push_back(Echo{ phase_ramp(0, step),
                                 Complexes{},
                                 std::polar(1.0, rays.phase[r]),
                                 std::polar(1.0, step * lane_count),
                                 r + 1 });
        }
    }

    // To be called for each vector of subcarriers in turn.
    void advance(Index subcarrier)
    {
        d_subcarrier = subcarrier;
        for (Echo& echo : d_echoes) {
            echo.ramp = splat(Sample(echo.phasor)) * echo.lanes;
            echo.phasor *= echo.turn;
        }
        const Index cycle = d_model.residual.beams, tile = subcarrier / tile_width;
        const double stretch = 1 + d_model.squint * ((2 * tile + 1.0) / d_model.residual.tiles - 1);
        for (Index r = 0; r < d_rays.count && subcarrier % tile_width == 0; ++r) {
            // Two cycles up, where everything is positive and the sign is the same.
            const double place = 2 * cycle + cycle / 2 + d_rays.position[r] * stretch;
            const Index whole = Index(place), fraction = (place - whole) * d_model.fractions + 0.5;
            Place found{ d_model.table + fraction * 2 * ray_taps, int(whole - ray_taps / 2 + 1), 1 };
            for (; found.row >= cycle; found.row -= cycle)
                found.sign *= d_model.wrap_sign;
            d_places[r] = found;
        }
    }

    // Calls work(ray, its symbols, its first row, its taps, their sign).
    template <class Work>
    void visit(Index symbol, Work work)
    {
        const TiledBeams& beams = d_model.residual;
        Index r = 0;
        for (const Echo& echo : d_echoes) {
            const Index known = (d_rays.user[r] * beams.symbols + symbol) * beams.subcarriers();
            const Complexes wave =
                echo.ramp * load_interleaved(d_model.symbols + known + d_subcarrier);
            for (; r < echo.end; ++r)
                work(r, wave, &rows[d_places[r].row], d_places[r].taps, d_places[r].sign);
        }
    }

    float* beams(Index symbol) const
    {
        return d_model.residual.at(symbol, d_subcarrier / tile_width) + d_subcarrier % tile_width;
    }

    std::vector<Complexes> rows;

private:
    struct Echo {
        Complexes lanes, ramp;
        std::complex<double> phasor, turn;
        Index end;
    };
    struct Place {
        const float* taps;
        int row;
        float sign;
    };

    const PathModel& d_model;
    const Rays& d_rays;
    std::vector<Echo> d_echoes;
    std::vector<Place> d_places;
    Index d_subcarrier = 0;
};

} // namespace

void spread_rays(const PathModel& model, const Rays& rays)
{
    const Index symbols = model.residual.symbols, cycle = model.residual.beams;
    const std::vector<Sample> gains(rays.gain, rays.gain + rays.count * symbols);
    RayLanes lanes(model, rays);
    for (Index k = 0; k < model.residual.subcarriers(); k += lane_count) {
        lanes.advance(k);
        for (Index t = 0; t < symbols; ++t) {
            std::fill(lanes.rows.begin(), lanes.rows.end(), Complexes{});
            lanes.visit(t, [&](Index r, Complexes wave, Complexes* row, auto taps, float sign) {
                const Complexes value = splat(-sign * gains[r * symbols + t]) * wave;
#pragma GCC unroll 6
                for (int tap = 0; tap < ray_taps; ++tap)
                    row[tap].add_scaled(taps[tap], value);
            });
            for (Index row = 0; row < ray_taps; ++row)
                lanes.rows[row].add_scaled(model.wrap_sign, lanes.rows[cycle + row]);
            for (Index row = 0; row < cycle; ++row)
                store_tile(lanes.beams(t) + row * tile_floats, lanes.rows[row]);
        }
    }
}

void gather_rays(const PathModel& model, const Rays& rays)
{
    const Index symbols = model.residual.symbols, cycle = model.residual.beams;
    const Index subcarriers = model.residual.subcarriers();
    std::vector<Sample> totals(rays.count * symbols);
    RayLanes lanes(model, rays);
    for (Index k = 0; k < subcarriers; k += lane_count) {
        lanes.advance(k);
        for (Index t = 0; t < symbols; ++t) {
            for (Index row = 0; row < cycle; ++row)
                lanes.rows[row] = load_tile(lanes.beams(t) + row * tile_floats);
            for (Index row = 0; row < ray_taps; ++row)
                lanes.rows[cycle + row] = splat(model.wrap_sign) * lanes.rows[row];
            lanes.visit(t, [&](Index r, Complexes wave, Complexes* row, auto taps, float sign) {
                Complexes seen{};
#pragma GCC unroll 6
                for (int tap = 0; tap < ray_taps; ++tap)
                    seen.add_scaled(taps[tap], row[tap]);
                seen = conj(wave) * seen;
                totals[r * symbols + t] += sign * Sample(sum(seen.re), sum(seen.im));
            });
        }
    }
    for (Index i = 0; i < rays.count * symbols; ++i)
        rays.gain[i] = totals[i] / float(subcarriers);
}

} // namespace gr::bstr
