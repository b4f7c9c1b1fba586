// The passes of one path over the residual.
#pragma once

#include <gnuradio/bstr/paths.h>

#include "lanes.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <vector>

namespace gr::bstr {

using Gain = std::complex<double>;

// Where a path lies and how it turns, across the band.
class PathTrack {
public:
    PathTrack(const PathModel& model, double position, double phase)
    {
        const Index subcarriers = model.residual.subcarriers(), cycle = model.residual.beams;
        const double step = -2 * phase / subcarriers;
        const Complexes lanes = phase_ramp(0, step);
        Gain phasor = std::polar(1.0, phase);
        const Gain turn = std::polar(1.0, step * lane_count);
        d_parts.reserve(subcarriers / lane_count);
        for (Index k = 0; k < subcarriers; k += lane_count, phasor *= turn) {
            const Index tile = k / tile_width;
            const double v = (2 * tile + 1.0) / model.residual.tiles - 1;
            // Two cycles up, where everything is positive and the sign is the same.
            const double place = 2 * cycle + cycle / 2 + model.first_row(position * (1 + model.squint * v));
            Index row = Index(place);
            const Index fraction = (place - row) * model.fractions + 0.5;
            float sign = 1;
            for (; row >= cycle; row -= cycle)
                sign *= model.wrap_sign;
            d_parts.push_back({ splat(sign * Sample(phasor)) * lanes,
                                model.residual.at(0, tile, row) + k % tile_width,
                                model.table + fraction * 2 * model.taps,
                                std::min(model.taps, cycle - row) });
        }
    }

    struct Part {
        Complexes ramp;
        float* beams;
        const float* signature;
        Index unwrapped; // taps before the cycle's end
    };

    const Part& operator[](Index vector) const { return d_parts[vector]; }

private:
    std::vector<Part> d_parts;
};

// One user's paths at once, vector by vector, while the few beams that they share are in cache.
class TrackSet {
public:
    TrackSet(const PathModel& model, Index user)
        : d_model(model),
          d_known(model.symbols + user * model.residual.symbols * model.residual.subcarriers())
    {
    }

    void append(double position, double phase) { d_tracks.emplace_back(d_model, position, phase); }

    // out (tracks, symbols, 3): the residual's correlation with the path, with v x the path, and
    // with its derivative by position; each divided by the number of subcarriers.
    template <bool derivatives>
    void correlate(Gain* out) const
    {
        constexpr int kinds = derivatives ? 3 : 1;
        const Index subcarriers = d_model.residual.subcarriers();
        const Index count = d_tracks.size() * d_model.residual.symbols;
        std::vector<Complexes> totals(count * kinds);
        Floats lanes{};
        for (int lane = 0; lane < lane_count; ++lane)
            lanes[lane] = 2.0f * lane / subcarriers - 1;
        const Index taps = d_model.taps, next = d_model.residual.at(0, 1) - d_model.residual.data;
        for_each_run([&, all = totals.data()](Run run, const Complexes* known) {
            const Floats v = lanes + 2.0f * run.vector * lane_count / subcarriers;
            for (std::size_t p = 0; p < d_tracks.size(); ++p) {
                const Part part = d_tracks[p][run.vector];
                with_taps(part, [&](auto for_each_tap) {
                    for (Index t = run.first; t < run.end; ++t) {
                        const float* beams = part.beams + t * run.stride;
                        Complexes seen{}, slope{}, *total = all + (p * run.symbols + t) * kinds;
                        for_each_tap([&](Index tap, Index at, float sign) {
                            if (p == 0)
                                prefetch(beams + next + at), prefetch(beams + next + at + tile_width);
                            const Complexes value = load_tile(beams + at);
                            seen.add_scaled(sign * part.signature[tap], value);
                            if (derivatives)
                                slope.add_scaled(sign * part.signature[taps + tap], value);
                        });
                        const Complexes wave = conj(part.ramp * known[t - run.first]);
                        seen = wave * seen;
                        total[0] = total[0] + seen;
                        if (derivatives) {
                            total[1].add_scaled(v, seen);
                            total[2].add_product(wave, slope);
                        }
                    }
                });
            }
        });
        for (Index number = 0; number < count; ++number)
            for (int kind = 0; kind < kinds; ++kind) {
                const Complexes& total = totals[number * kinds + kind];
                out[3 * number + kind] = Gain(sum(total.re), sum(total.im)) / double(subcarriers);
            }
    }

    // Adds the paths to the residual with these gains (tracks, symbols).
    void add(const std::vector<Sample>& gains) const
    {
        for_each_run([&](Run run, const Complexes* known) {
            for (std::size_t p = 0; p < d_tracks.size(); ++p)
                add_parts<1>({ &d_tracks[p][run.vector] }, { &gains[p * run.symbols] }, run, known);
        });
    }

    // The same for two sets of the same paths, which have moved a little, in one pass.
    void add_with(const TrackSet& other,
                  const std::vector<Sample>& gains,
                  const std::vector<Sample>& other_gains) const
    {
        for_each_run([&](Run run, const Complexes* known) {
            for (std::size_t p = 0; p < d_tracks.size(); ++p) {
                const Part *mine = &d_tracks[p][run.vector], *its = &other.d_tracks[p][run.vector];
                const Sample *gain = &gains[p * run.symbols], *other_gain = &other_gains[p * run.symbols];
                if (mine->beams == its->beams) {
                    add_parts<2>({ mine, its }, { gain, other_gain }, run, known);
                    continue;
                }
                add_parts<1>({ mine }, { gain }, run, known);
                add_parts<1>({ its }, { other_gain }, run, known);
            }
        });
    }

private:
    static constexpr int usual_taps = 5;        // of any array that is not small
    static constexpr Index symbols_at_once = 8; // whose beams fit the first-level cache

    using Part = PathTrack::Part;

    // Symbols [first, end) of one vector of subcarriers.
    struct Run {
        Index vector, first, end, symbols, stride;
    };

    // Calls work(run, the known symbols of that run).
    template <class Work>
    void for_each_run(Work work) const
    {
        const TiledBeams& residual = d_model.residual;
        const Index symbols = residual.symbols, subcarriers = residual.subcarriers();
        const Index stride = residual.at(1, 0) - residual.data;
        for (Index first = 0; first < symbols; first += symbols_at_once)
            for (Index k = 0; k < subcarriers; k += lane_count) {
                const Index end = std::min(first + symbols_at_once, symbols);
                Complexes known[symbols_at_once];
                for (Index t = first; t < end; ++t) {
                    const Sample* sent = d_known + t * subcarriers + k;
                    prefetch(sent + 2 * tile_width), prefetch(sent + 2 * tile_width + 8);
                    known[t - first] = load_interleaved(sent);
                }
                work(Run{ k / lane_count, first, end, symbols, stride }, known);
            }
    }

    // Gives `work` a loop that calls its argument with each tap, its row's offset and its sign.
    template <class Work>
    void with_taps(const Part& part, Work work) const
    {
        if (d_model.taps == usual_taps && part.unwrapped == usual_taps)
            return work([](auto each) {
#pragma GCC unroll 5
                for (int tap = 0; tap < usual_taps; ++tap)
                    each(tap, tap * tile_floats, 1);
            });
        work([taps = d_model.taps,
              cycle = d_model.residual.beams,
              sign = d_model.wrap_sign,
              unwrapped = part.unwrapped](auto each) {
            for (Index tap = 0; tap < unwrapped; ++tap)
                each(tap, tap * tile_floats, 1);
            for (Index tap = unwrapped; tap < taps; ++tap)
                each(tap, (tap - cycle) * tile_floats, sign);
        });
    }

    // The parts share their rows.
    template <int count>
    void add_parts(std::array<const Part*, count> parts,
                   std::array<const Sample*, count> gains,
                   Run run,
                   const Complexes* known) const
    {
        const std::array signatures = { parts.front()->signature, parts.back()->signature };
        with_taps(*parts[0], [=](auto for_each_tap) {
            for (Index t = run.first; t < run.end; ++t) {
                float* beams = parts[0]->beams + t * run.stride;
                Complexes values[count];
                for (int i = 0; i < count; ++i)
                    values[i] = splat(gains[i][t]) * parts[i]->ramp * known[t - run.first];
                for_each_tap([&](Index tap, Index at, float sign) {
                    Complexes total = load_tile(beams + at);
                    for (int i = 0; i < count; ++i)
                        total.add_scaled(sign * signatures[i][tap], values[i]);
                    store_tile(beams + at, total);
                });
            }
        });
    }

    const PathModel& d_model;
    const Sample* d_known;
    std::vector<PathTrack> d_tracks;
};

} // namespace gr::bstr
