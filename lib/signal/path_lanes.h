// The passes of one path over the residual.
#pragma once

#include <gnuradio/bstr/paths.h>

#include "lanes.h"

#include <algorithm>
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
            const double place = 2 * cycle + cycle / 2 + position * (1 + model.squint * v);
            const Index whole = Index(place), fraction = (place - whole) * model.fractions + 0.5;
            Index row = whole - model.taps / 2 + 1;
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
        visit<true>([=, all = totals.data(), step = 2.0f / subcarriers](
                        Index k, Index number, auto for_each_tap, const Complexes& wave) {
            Complexes seen{}, slope{}, *total = all + number * kinds;
            for_each_tap([&](const float* beam, float signature, float derivative) {
                const Complexes value = load_tile(beam);
                seen.add_scaled(signature, value);
                if (derivatives)
                    slope.add_scaled(derivative, value);
            });
            seen = conj(wave) * seen;
            total[0] = total[0] + seen;
            if (derivatives) {
                total[1].add_scaled(lanes + step * k, seen);
                total[2].add_product(conj(wave), slope);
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
        visit<false>(
            [gain = gains.data()](Index, Index number, auto for_each_tap, const Complexes& wave) {
                const Complexes value = splat(gain[number]) * wave;
                for_each_tap([&](float* beam, float signature, float) {
                    Complexes total = load_tile(beam);
                    total.add_scaled(signature, value);
                    store_tile(beam, total);
                });
            });
    }

private:
    static constexpr int usual_taps = 10;       // of any array that is not small
    static constexpr Index symbols_at_once = 8; // whose beams fit the first-level cache

    // Calls visitor(subcarrier, track x symbols + symbol, for_each_tap, the path's wave there).
    template <bool fetch_ahead, class Visitor>
    void visit(Visitor visitor) const
    {
        const TiledBeams& residual = d_model.residual;
        const Index symbols = residual.symbols, subcarriers = residual.subcarriers();
        const Index taps = d_model.taps, cycle = residual.beams;
        const Index stride = residual.at(1, 0) - residual.data, next = residual.at(0, 1) - residual.data;
        const float sign = d_model.wrap_sign;
        for (Index first = 0; first < symbols; first += symbols_at_once)
            for (Index k = 0; k < subcarriers; k += lane_count) {
                const Index count = std::min(symbols_at_once, symbols - first);
                Complexes known[symbols_at_once];
                for (Index t = 0; t < count; ++t) {
                    const Sample* sent = d_known + (first + t) * subcarriers + k;
                    prefetch(sent + 2 * tile_width), prefetch(sent + 2 * tile_width + 8);
                    known[t] = load_interleaved(sent);
                }
                Index number = first;
                for (const PathTrack& track : d_tracks) {
                    const PathTrack::Part part = track[k / lane_count];
                    const auto each_symbol = [&](auto for_each_tap) {
                        float* beams = part.beams + first * stride;
                        for (Index t = 0; t < count; ++t, beams += stride) {
                            if (fetch_ahead && number == first)
                                for (Index at = 0; at < usual_taps * tile_floats; at += tile_width)
                                    prefetch(beams + next + at);
                            const auto here = [&](auto work) { for_each_tap(beams, work); };
                            visitor(k, number + t, here, part.ramp * known[t]);
                        }
                    };
                    if (taps == usual_taps && part.unwrapped == taps) {
                        float table[2 * usual_taps]; // to stay in registers
#pragma GCC unroll 20
                        for (int i = 0; i < 2 * usual_taps; ++i)
                            table[i] = part.signature[i];
                        each_symbol([&](float* beams, auto work) {
#pragma GCC unroll 10
                            for (int tap = 0; tap < usual_taps; ++tap)
                                work(beams + tap * tile_floats, table[tap], table[usual_taps + tap]);
                        });
                    } else
                        each_symbol([&, table = part.signature](float* beams, auto work) {
                            for (Index tap = 0; tap < part.unwrapped; ++tap)
                                work(beams + tap * tile_floats, table[tap], table[taps + tap]);
                            for (Index tap = part.unwrapped; tap < taps; ++tap)
                                work(beams + (tap - cycle) * tile_floats,
                                     sign * table[tap],
                                     sign * table[taps + tap]);
                        });
                    number += symbols;
                }
            }
    }

    const PathModel& d_model;
    const Sample* d_known;
    std::vector<PathTrack> d_tracks;
};

} // namespace gr::bstr
