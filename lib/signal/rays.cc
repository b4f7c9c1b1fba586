#include <gnuradio/bstr/rays.h>

#include "blocking.h"

#include <algorithm>
#include <cmath>
#include <vector>

namespace gr::bstr {
namespace {

// Gains are refined until the exact residual holds no more of them, so gathering may ignore the
// squint across this many tiles: 0.05 beamwidths on 256 antennas.
constexpr Index gathered_tiles = 6;

// Neighbouring rays of one user and one delay differ only in their weights on a run of rows. So
// their wave meets each row once, and not once for each tap of each ray.
class Fans {
public:
    struct Fan {
        Index first_ray, end_ray;
        Complexes lanes; // the delay's phase across one vector of subcarriers
        double phase, step;
        Index first_row = 0, rows = 0, first_slot = 0; // first_row is not wrapped
    };
    struct Place {
        const float* taps;
        Index slot;
    };

    Fans(const PathModel& model, const Rays& rays) : places(rays.count), d_model(model), d_rays(rays)
    {
        for (Index r = 0; r < rays.count; ++r) {
            const double gap = r ? rays.position[r] - rays.position[r - 1] : -1;
            if (0 <= gap && gap < ray_taps && rays.user[r] == rays.user[r - 1] &&
                rays.phase[r] == rays.phase[r - 1]) {
                ++all.back().end_ray;
                continue;
            }
            const double step = -2 * rays.phase[r] / model.residual.subcarriers();
            all.push_back({ r, r + 1, phase_ramp(0, step), rays.phase[r], step });
        }
    }

    // Finds the rows for tiles [first, end), and numbers them through all fans as slots.
    Index locate(Index first, Index end)
    {
        const Index cycle = d_model.residual.beams;
        const double stretch = 1 + d_model.squint * (double(first + end) / d_model.residual.tiles - 1);
        Index slots = 0;
        for (Fan& fan : all) {
            for (Index r = fan.first_ray; r < fan.end_ray; ++r) {
                // Two cycles up, where everything is positive and the sign is the same.
                const double place = 2 * cycle + cycle / 2 + d_rays.position[r] * stretch;
                const Index whole = Index(place), fraction = (place - whole) * d_model.fractions + 0.5;
                const Index row = whole - ray_taps / 2 + 1;
                fan.first_row = r == fan.first_ray ? row : fan.first_row;
                fan.rows = row - fan.first_row + ray_taps;
                places[r] = { d_model.table + fraction * 2 * ray_taps, slots + row - fan.first_row };
            }
            fan.first_slot = slots;
            slots += fan.rows;
        }
        return slots;
    }

    // The fan's delay, on `count` vectors of subcarriers from k.
    static void ramps(const Fan& fan, Index k, Index count, Complexes* out)
    {
        for (Index v = 0; v < count; ++v) {
            const double turns = (fan.phase + fan.step * (k + v * lane_count)) / (2 * pi);
            out[v] = phasor(splat(float(turns - std::rint(turns)))) * fan.lanes;
        }
    }

    Complexes sent(const Fan& fan, Index symbol, Index k) const
    {
        const TiledBeams& beams = d_model.residual;
        const Index known = d_rays.user[fan.first_ray] * beams.symbols + symbol;
        return load_interleaved(d_model.symbols + known * beams.subcarriers() + k);
    }

    // Calls work(slot, row, count, sign) on the fan's rows, in runs that do not wrap.
    template <class Work>
    void for_each_run(const Fan& fan, Work work) const
    {
        const Index cycle = d_model.residual.beams;
        Index row = fan.first_row;
        float sign = 1;
        for (Index done = 0, count; done < fan.rows; done += count, row += count) {
            for (; row >= cycle; row -= cycle)
                sign *= d_model.wrap_sign;
            count = std::min(fan.rows - done, cycle - row);
            work(fan.first_slot + done, row, count, sign);
        }
    }

    std::vector<Fan> all;
    std::vector<Place> places;

private:
    const PathModel& d_model;
    const Rays& d_rays;
};

// A complex value for each symbol, in rows of whole vectors.
class BySymbol {
public:
    explicit BySymbol(Index symbols) : d_width((2 * symbols + lane_count - 1) / lane_count * lane_count) {}
    void clear(Index rows) { d_values.assign(rows * d_width, 0); }
    float* at(Index row, Index symbol = 0) { return &d_values[row * d_width + 2 * symbol]; }
    void add_scaled(Index row, float scale, const float* other)
    {
        for (Index i = 0; i < d_width; i += lane_count)
            store(at(row) + i, load(at(row) + i) + scale * load(other + i));
    }

private:
    const Index d_width;
    std::vector<float> d_values;
};

} // namespace

void spread_rays(const PathModel& model, const Rays& rays)
{
    constexpr Index vectors = tile_width / lane_count;
    const TiledBeams& beams = model.residual;
    Fans fans(model, rays);
    BySymbol gains(beams.symbols), weights(beams.symbols);
    gains.clear(rays.count);
    for (Index r = 0; r < rays.count; ++r) {
        for (Index t = 0; t < beams.symbols; ++t) {
            const std::complex<double> gain = rays.gain[r * beams.symbols + t];
            gains.at(r, t)[0] = -gain.real(), gains.at(r, t)[1] = -gain.imag();
        }
    }
    std::vector<Complexes> ramps(fans.all.size() * vectors);
    for (Index tile = 0; tile < beams.tiles; ++tile) {
        weights.clear(fans.locate(tile, tile + 1));
        for (int tap = 0; tap < ray_taps; ++tap)
            for (Index r = 0; r < rays.count; ++r)
                weights.add_scaled(fans.places[r].slot + tap, fans.places[r].taps[tap], gains.at(r));
        for (std::size_t f = 0; f < fans.all.size(); ++f)
            Fans::ramps(fans.all[f], tile * tile_width, vectors, &ramps[f * vectors]);
        for (Index t = 0; t < beams.symbols; ++t) {
            std::fill_n(beams.at(t, tile), beams.beams * tile_floats, 0.0f);
            for (std::size_t n = 0; n < ramps.size(); ++n) {
                const Fans::Fan& fan = fans.all[n / vectors];
                const Index offset = n % vectors * lane_count;
                const Complexes wave = ramps[n] * fans.sent(fan, t, tile * tile_width + offset);
                fans.for_each_run(fan, [&](Index slot, Index row, Index count, float sign) {
                    const Complexes signed_wave = splat(sign) * wave;
                    const float* weight = weights.at(slot, t);
                    const Index stride = weights.at(1) - weights.at(0);
                    float* target = beams.at(t, tile) + row * tile_floats + offset;
                    for (Index i = 0; i < count; ++i, weight += stride, target += tile_floats) {
                        Complexes value = load_tile(target);
                        value.add_product({ splat(weight[0]), splat(weight[1]) }, signed_wave);
                        store_tile(target, value);
                    }
                });
            }
        }
    }
}

void gather_rays(const PathModel& model, const Rays& rays)
{
    constexpr Index vectors = tile_width / lane_count;
    const TiledBeams& beams = model.residual;
    Fans fans(model, rays);
    BySymbol totals(beams.symbols), seen(beams.symbols);
    totals.clear(rays.count);
    std::vector<Complexes> ramps(fans.all.size() * gathered_tiles * vectors);
    for (Index first = 0; first < beams.tiles; first += gathered_tiles) {
        const Index end = std::min(first + gathered_tiles, beams.tiles), count = (end - first) * vectors;
        seen.clear(fans.locate(first, end));
        for (std::size_t f = 0; f < fans.all.size(); ++f)
            Fans::ramps(fans.all[f], first * tile_width, count, &ramps[f * count]);
        for (Index t = 0; t < beams.symbols; ++t) {
            const float* sources[gathered_tiles * vectors];
            for (Index v = 0; v < count; ++v)
                sources[v] = beams.at(t, first + v / vectors) + v % vectors * lane_count;
            for (std::size_t f = 0; f < fans.all.size(); ++f) {
                Complexes waves[gathered_tiles * vectors];
                for (Index v = 0; v < count; ++v) {
                    const Index k = first * tile_width + v * lane_count;
                    waves[v] = conj(ramps[f * count + v] * fans.sent(fans.all[f], t, k));
                }
                fans.for_each_run(fans.all[f], [&](Index slot, Index row, Index rows, float sign) {
                    in_blocks<4>(0, rows, [&]<int size>(Size<size>, Index at) {
                        Complexes sums[size] = {};
                        for (Index v = 0; v < count; ++v)
#pragma GCC unroll 4
                            for (int i = 0; i < size; ++i)
                                sums[i].add_product(waves[v], load_tile(sources[v] + (row + at + i) * tile_floats));
#pragma GCC unroll 4
                        for (int i = 0; i < size; ++i) {
                            float* value = seen.at(slot + at + i, t);
                            value[0] = sign * sum(sums[i].re), value[1] = sign * sum(sums[i].im);
                        }
                    });
                });
            }
        }
        for (int tap = 0; tap < ray_taps; ++tap)
            for (Index r = 0; r < rays.count; ++r)
                totals.add_scaled(r, fans.places[r].taps[tap], seen.at(fans.places[r].slot + tap));
    }
    for (Index r = 0; r < rays.count; ++r) {
        for (Index t = 0; t < beams.symbols; ++t) {
            const Sample total(totals.at(r, t)[0], totals.at(r, t)[1]);
            rays.gain[r * beams.symbols + t] = total / float(beams.subcarriers());
        }
    }
}

} // namespace gr::bstr
