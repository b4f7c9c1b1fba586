#include <gnuradio/bstr/paths.h>

#include "lane_fft.h"
#include "transpose.h"

#include <algorithm>
#include <cmath>
#include <span>

namespace gr::bstr {

void beam_power(const TiledBeams& beams, float scale, float* power)
{
    std::vector<Floats> total(beams.beams * tile_width / lane_count);
    for (Index tile = 0; tile < beams.tiles; ++tile) {
        std::fill(total.begin(), total.end(), Floats{});
        for (Index symbol = 0; symbol < beams.symbols; ++symbol) {
            Floats* sums = total.data();
            for (Index beam = 0; beam < beams.beams; ++beam)
                for (int lane = 0; lane < tile_width; lane += lane_count)
                    *sums++ += norm(load_tile(beams.at(symbol, tile, beam) + lane));
        }
        const Floats* sums = total.data();
        for (Index beam = 0; beam < beams.beams; ++beam)
            for (int lane = 0; lane < tile_width; lane += lane_count)
                store(power + beam * beams.subcarriers() + tile * tile_width + lane,
                      *sums++ * (scale / beams.symbols));
    }
}

namespace {

// Finds the strongest delay for a vector of (row, user) pairs, one in each lane.
class DelaySearch {
public:
    DelaySearch(const PathModel& model, Index fft_size, Index first_bin)
        : d_model(model),
          d_size(fft_size),
          d_first_bin(first_bin),
          d_products(model.residual.subcarriers() + 1),
          d_power(fft_size / 2)
    {
    }

    void run(const std::int32_t* pairs, int count, std::span<const std::int32_t> symbols, float* result)
    {
        std::ranges::fill(d_power, Floats{});
        Floats energy[lane_count] = {};
        for (const Index symbol : symbols) {
            remove_symbols(pairs, count, symbol, energy);
            add_delay_power();
        }
        Floats top{};
        Ints peak{};
        for (int bin = 0; bin < int(d_power.size()); ++bin) {
            peak = d_power[bin] > top ? bin - Ints{} : peak;
            top = larger(d_power[bin], top);
        }
        for (int lane = 0; lane < count; ++lane, result += 2) {
            result[0] = d_first_bin + summit(lane, peak[lane]);
            result[1] = top[lane] / (sum(energy[lane]) + 1e-30f);
        }
    }

private:
    // Each pair's row times the conjugate of what its user sent.
    void remove_symbols(const std::int32_t* pairs, int count, Index symbol, Floats* energy)
    {
        const TiledBeams& beams = d_model.residual;
        const Index subcarriers = beams.subcarriers();
        for (Index k = 0; k < subcarriers; k += lane_count) {
            Floats re[lane_count], im[lane_count];
            for (int lane = 0; lane < lane_count; ++lane) {
                const std::int32_t* pair = pairs + 2 * std::min(lane, count - 1);
                const Complexes heard = load_tile(beams.at(symbol, k / tile_width, pair[0]) + k % tile_width);
                const Sample* known = d_model.symbols + (pair[1] * beams.symbols + symbol) * subcarriers;
                const Complexes product = conj(load_interleaved(known + k)) * heard;
                re[lane] = product.re, im[lane] = product.im;
                energy[lane] += norm(heard);
            }
            transpose_lanes(re), transpose_lanes(im);
            for (int i = 0; i < lane_count; ++i)
                d_products[k + i] = { re[i], im[i] };
        }
    }

    void add_delay_power()
    {
        const Index padding = d_products.size() - 1, size = d_size;
        const Index shift = (d_first_bin % size + size) % size;
        LaneFft<+1>::of_size(size)(
            1,
            [=, products = d_products.data()](Index k, Index) { return products[std::min(k, padding)]; },
            [=, power = d_power.data()](Index bin, Index, const Complexes& value) {
                bin += bin < shift ? size - shift : -shift;
                if (2 * bin < size)
                    power[bin] += norm(value);
            });
    }

    // Between the bins, by a parabola through the amplitudes.
    float summit(int lane, Index peak) const
    {
        if (peak == 0 || peak + 1 == Index(d_power.size()))
            return peak;
        const auto amplitude = [&](Index bin) { return std::sqrt(d_power[bin][lane]); };
        const float left = amplitude(peak - 1), right = amplitude(peak + 1);
        const float curvature = 2 * amplitude(peak) - left - right;
        return peak + (curvature > 0 ? 0.5f * (right - left) / curvature : 0);
    }

    const PathModel& d_model;
    const Index d_size, d_first_bin;
    std::vector<Complexes> d_products; // and a zero, which pads the transform
    std::vector<Floats> d_power;
};

} // namespace

void search_delays(const PathModel& model,
                   const std::int32_t* pairs,
                   Index pair_count,
                   const std::int32_t* symbols,
                   Index symbol_count,
                   Index fft_size,
                   Index first_bin,
                   float* result)
{
    DelaySearch search(model, fft_size, first_bin);
    for (Index first = 0; first < pair_count; first += lane_count) {
        const int count = std::min<Index>(lane_count, pair_count - first);
        search.run(pairs + 2 * first, count, std::span(symbols, symbol_count), result + 2 * first);
    }
}

} // namespace gr::bstr
