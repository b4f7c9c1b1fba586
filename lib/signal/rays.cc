#include <gnuradio/bstr/rays.h>

#include "beam_tiles.h"
#include "blocking.h"

#include <algorithm>
#include <cmath>
#include <numeric>
#include <vector>

namespace gr::bstr {
namespace {

// Gains are refined until the exact residual holds no more of them, so correlating may ignore the
// squint across this many tiles: 0.05 beamwidths on 256 antennas.
constexpr Index tiles_at_once = 6, tile_vectors = tile_width / lane_count;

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

    explicit Fans(const Rays& rays) : places(rays.count), d_rays(rays)
    {
        for (Index r = 0; r < rays.count; ++r) {
            const double gap = r ? rays.position[r] - rays.position[r - 1] : -1;
            if (0 <= gap && gap < ray_taps && rays.user[r] == rays.user[r - 1] &&
                rays.phase[r] == rays.phase[r - 1]) {
                ++all.back().end_ray;
                continue;
            }
            const double step = -2 * rays.phase[r] / rays.subcarriers;
            all.push_back({ r, r + 1, phase_ramp(0, step), rays.phase[r], step });
        }
        // In order of direction, so that each finds its rows still in the cache.
        std::ranges::sort(all, {}, [&](const Fan& fan) { return rays.position[fan.first_ray]; });
    }

    // Finds the rows for tiles [first, end), and numbers them through all fans as slots.
    Index locate(Index first, Index end)
    {
        const Index cycle = d_rays.beams.grid;
        const double middle = double(first + end) * tile_width / d_rays.subcarriers - 1;
        const double stretch = 1 + d_rays.squint * middle;
        Index slots = 0;
        for (Fan& fan : all) {
            for (Index r = fan.first_ray; r < fan.end_ray; ++r) {
                // Two cycles up, where everything is positive and the sign is the same.
                const double place = 2 * cycle + cycle / 2 + d_rays.position[r] * stretch;
                const Index whole = Index(place), fraction = (place - whole) * d_rays.fractions + 0.5;
                const Index row = whole - ray_taps / 2 + 1;
                fan.first_row = r == fan.first_ray ? row : fan.first_row;
                fan.rows = row - fan.first_row + ray_taps;
                places[r] = { d_rays.table + fraction * ray_taps, slots + row - fan.first_row };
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
        const Index known = d_rays.user[fan.first_ray] * d_rays.symbols + symbol;
        const Sample* from = d_rays.sent + known * d_rays.subcarriers + k;
        prefetch(from + tile_width), prefetch(from + tile_width + 8);
        return load_interleaved(from);
    }

    // Calls work(slot, row, count, sign) on the fan's rows, in runs that do not wrap.
    template <class Work>
    void for_each_run(const Fan& fan, Work work) const
    {
        const Index cycle = d_rays.beams.grid;
        Index row = fan.first_row;
        float sign = 1;
        for (Index done = 0, count; done < fan.rows; done += count, row += count) {
            for (; row >= cycle; row -= cycle)
                sign *= d_rays.beams.antennas % 2 ? 1 : -1;
            count = std::min(fan.rows - done, cycle - row);
            work(fan.first_slot + done, row, count, sign);
        }
    }

    std::vector<Fan> all;
    std::vector<Place> places;

private:
    const Rays& d_rays;
};

// A complex value for each symbol, in rows of whole vectors.
class BySymbol {
public:
    explicit BySymbol(Index symbols) : d_width((2 * symbols + lane_count - 1) / lane_count * lane_count) {}
    void clear(Index rows) { d_values.assign(rows * d_width, 0); }
    float* at(Index row, Index symbol = 0) { return &d_values[row * d_width + 2 * symbol]; }
    Index stride() const { return d_width; }
    void add_scaled(Index row, float scale, const float* other)
    {
        for (Index i = 0; i < d_width; i += lane_count)
            store(at(row) + i, load(at(row) + i) + scale * load(other + i));
    }

private:
    const Index d_width;
    std::vector<float> d_values;
};

// to = from + values, for (lanes, antennas) samples and a vector of subcarriers for each antenna.
void add_lanes(const Sample* from, const Complexes* values, Index antennas, Sample* to)
{
    const Index whole = antennas / block * block;
    for (Index m = 0; m < whole; m += block) {
        Floats rows[lane_count];
#pragma GCC unroll 8
        for (int i = 0; i < block; ++i)
            rows[2 * i] = values[m + i].re, rows[2 * i + 1] = values[m + i].im;
        transpose_lanes(rows);
#pragma GCC unroll 16
        for (int k = 0; k < lane_count; ++k)
            store(to + k * antennas + m, load(from + k * antennas + m) + rows[k]);
    }
    for (Index m = whole; m < antennas; ++m)
        for (int k = 0; k < lane_count; ++k)
            to[k * antennas + m] = from[k * antennas + m] + Sample(values[m].re[k], values[m].im[k]);
}

// The adjoint of the beam transform, on one vector of subcarriers.
class BeamsToAntennas {
public:
    explicit BeamsToAntennas(const BeamGrid& beams)
        : d_beams(beams),
          d_centring(centring_of(beams.antennas, beams.grid, beams.first, beams.grid)),
          d_heard(beams.grid)
    {
    }

    // Meanwhile fetches `from`, and leaves `rows` zero.
    void add(Complexes* rows, const Sample* from, Sample* to)
    {
        const Index antennas = d_beams.antennas, grid = d_beams.grid, first = d_beams.first;
        const float scale = 1 / std::sqrt(float(antennas));
        LaneFft<-1>::of_size(grid)(
            1,
            [=, centring = d_centring.data()](Index n, Index) {
                prefetch(from + n * lane_count / 2), prefetch(to + n * lane_count / 2);
                const Index row = n - first < grid ? n - first : n - first - grid;
                return splat(std::conj(centring[row])) * rows[row];
            },
            [=, heard = d_heard.data(), window = d_beams.window](Index m, Index, const Complexes& value) {
                if (m < antennas)
                    heard[m] = splat(scale * window[m]) * value;
            });
        std::fill_n(rows, grid, Complexes{});
        add_lanes(from, d_heard.data(), antennas, to);
    }

private:
    const BeamGrid d_beams;
    const std::vector<Sample> d_centring;
    std::vector<Complexes> d_heard;
};

// Adds one fan's wave on symbol t to that symbol's rows.
void spread(
    const Fans& fans, const Fans::Fan& fan, Complexes wave, BySymbol& weights, Index t, Complexes* rows)
{
    fans.for_each_run(fan, [&](Index slot, Index row, Index count, float sign) {
        const Complexes signed_wave = splat(sign) * wave;
        const float* weight = weights.at(slot, t);
        const Index stride = weights.stride();
        for (Index i = row; i < row + count; ++i, weight += stride)
            rows[i].add_product({ splat(weight[0]), splat(weight[1]) }, signed_wave);
    });
}

// Correlates one fan's rows with its wave, over `count` vectors of subcarriers from k.
void gather(const Fans& fans,
            const Fans::Fan& fan,
            const Complexes* ramps,
            const Complexes* rows,
            Index t,
            Index k,
            Index count,
            BySymbol& seen)
{
    Complexes waves[tiles_at_once * tile_vectors];
    for (Index v = 0; v < count; ++v)
        waves[v] = conj(ramps[v] * fans.sent(fan, t, k + v * lane_count));
    fans.for_each_run(fan, [&](Index slot, Index row, Index length, float sign) {
        in_blocks<4>(0, length, [&]<int size>(Size<size>, Index at) {
            Complexes sums[size] = {};
            for (Index v = 0; v < count; ++v)
#pragma GCC unroll 4
                for (int i = 0; i < size; ++i)
                    sums[i].add_product(waves[v], rows[(row + at + i) * count + v]);
#pragma GCC unroll 4
            for (int i = 0; i < size; ++i) {
                float* value = seen.at(slot + at + i, t);
                value[0] = sign * sum(sums[i].re), value[1] = sign * sum(sums[i].im);
            }
        });
    });
}

} // namespace

void subtract_rays(const Rays& rays, const Sample* spectrum, const std::int32_t* which, Sample* out)
{
    Fans fans(rays);
    BeamsToAntennas transform(rays.beams);
    BySymbol gains(rays.symbols), weights(rays.symbols);
    gains.clear(rays.count);
    for (Index r = 0; r < rays.count; ++r) {
        for (Index t = 0; t < rays.symbols; ++t) {
            const std::complex<double> gain = rays.gain[r * rays.symbols + t];
            gains.at(r, t)[0] = -gain.real(), gains.at(r, t)[1] = -gain.imag();
        }
    }
    const Index pitch = rays.beams.grid + 37; // or the symbols' rows would share sets of the cache
    std::vector<Complexes> rows(rays.symbols * pitch, Complexes{});
    for (Index k = 0; k < rays.subcarriers; k += lane_count) {
        if (k % tile_width == 0) {
            weights.clear(fans.locate(k / tile_width, k / tile_width + 1));
            for (Index r = 0; r < rays.count; ++r)
                for (int tap = 0; tap < ray_taps; ++tap)
                    weights.add_scaled(fans.places[r].slot + tap, fans.places[r].taps[tap], gains.at(r));
        }
        for (const Fans::Fan& fan : fans.all) {
            Complexes ramp;
            Fans::ramps(fan, k, 1, &ramp);
            for (Index t = 0; t < rays.symbols; ++t)
                spread(fans, fan, ramp * fans.sent(fan, t, k), weights, t, &rows[t * pitch]);
        }
        for (Index t = 0; t < rays.symbols; ++t) {
            transform.add(&rows[t * pitch],
                          spectrum + (which[t] * rays.subcarriers + k) * rays.beams.antennas,
                          out + (t * rays.subcarriers + k) * rays.beams.antennas);
        }
    }
}

void correlate_rays(const Rays& rays, const Sample* residual)
{
    const Index tiles = rays.subcarriers / tile_width, antennas = rays.beams.antennas;
    std::vector<Index> every_row(rays.beams.grid);
    std::iota(every_row.begin(), every_row.end(), 0);
    BeamTiles transform(rays.beams, every_row);
    Fans fans(rays);
    BySymbol totals(rays.symbols), seen(rays.symbols);
    totals.clear(rays.count);
    std::vector<Complexes> ramps(fans.all.size() * tiles_at_once * tile_vectors);
    std::vector<Complexes> rows(rays.beams.grid * tiles_at_once * tile_vectors);
    for (Index first = 0; first < tiles; first += tiles_at_once) {
        const Index end = std::min(first + tiles_at_once, tiles), k = first * tile_width;
        const Index count = (end - first) * tile_vectors;
        seen.clear(fans.locate(first, end));
        for (std::size_t f = 0; f < fans.all.size(); ++f)
            Fans::ramps(fans.all[f], k, count, &ramps[f * count]);
        for (Index t = 0; t < rays.symbols; ++t) {
            for (Index v = 0; v < count; ++v) {
                const Sample* from = residual + (t * rays.subcarriers + k + v * lane_count) * antennas;
                const auto put = [=, to = rows.data()](Index row, const Complexes& beam) {
                    to[row * count + v] = beam;
                };
                transform(from, from + lane_count * antennas, put);
            }
            for (std::size_t f = 0; f < fans.all.size(); ++f)
                gather(fans, fans.all[f], &ramps[f * count], rows.data(), t, k, count, seen);
        }
        for (Index r = 0; r < rays.count; ++r)
            for (int tap = 0; tap < ray_taps; ++tap)
                totals.add_scaled(r, fans.places[r].taps[tap], seen.at(fans.places[r].slot + tap));
    }
    for (Index r = 0; r < rays.count; ++r) {
        for (Index t = 0; t < rays.symbols; ++t) {
            const Sample total(totals.at(r, t)[0], totals.at(r, t)[1]);
            rays.gain[r * rays.symbols + t] = total / float(rays.subcarriers);
        }
    }
}

} // namespace gr::bstr
