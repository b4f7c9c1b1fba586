#include <gnuradio/bstr/synthesis.h>

#include "split_rows.h"

#include <algorithm>
#include <cmath>

namespace gr::bstr {

void hear_tile(const PlaneWaves& waves, Index tile, const float* step, Sample* out, Index stride)
{
    constexpr Index paths_at_once = 64; // whose waves stay in the first-level cache
    const Index antennas = waves.antennas;
    std::vector<Sample> steering(antennas * paths_at_once);
    std::vector<Complexes> heard(antennas), totals(waves.symbols * antennas);
    Complexes ramps[paths_at_once], arriving[paths_at_once];
    Floats lanes{};
    for (int lane = 0; lane < lane_count; ++lane)
        lanes[lane] = lane;
    for (Index offset = 0; offset < tile_width; offset += lane_count) {
        const Index k = tile * tile_width + offset;
        std::fill(totals.begin(), totals.end(), Complexes{});
        for (Index first = 0; first < waves.paths; first += paths_at_once) {
            const Index count = std::min(paths_at_once, waves.paths - first);
            float steps[paths_at_once] = {};
            std::copy_n(step + first, count, steps);
            for (Index a = 0; a < antennas; ++a)
                for (Index p = 0; p < count; p += lane_count)
                    store_some(&steering[a * count + p],
                               phasor(-waves.place[a] * load(steps + p)),
                               std::min<Index>(lane_count, count - p));
            for (Index p = 0; p < count; ++p) {
                const double slope = waves.slope[first + p], turns = slope * (k - waves.subcarriers / 2);
                ramps[p] = phasor(float(std::rint(turns) - turns) - float(slope) * lanes);
            }
            for (Index t = 0; t < waves.symbols; ++t) {
                for (Index p = 0; p < count; ++p) {
                    const Sample* sent =
                        waves.sent + (waves.user[first + p] * waves.symbols + t) * waves.subcarriers + k;
                    prefetch(sent + waves.subcarriers), prefetch(sent + waves.subcarriers + 8);
                    arriving[p] = splat(waves.gain[(first + p) * waves.symbols + t]) * ramps[p] *
                                  load_interleaved(sent);
                }
                mix(steering.data(), antennas, count, arriving, heard.data());
                for (Index a = 0; a < antennas; ++a)
                    totals[t * antennas + a] = totals[t * antennas + a] + heard[a];
            }
        }
        for (Index t = 0; t < waves.symbols; ++t)
            for (int lane = 0; lane < lane_count; ++lane)
                for (Index a = 0; a < antennas; ++a) {
                    const Complexes& total = totals[t * antennas + a];
                    out[t * stride + (offset + lane) * antennas + a] = { total.re[lane], total.im[lane] };
                }
    }
}

} // namespace gr::bstr
