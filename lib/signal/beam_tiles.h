// The beam transform of one tile of subcarriers.
#pragma once

#include <gnuradio/bstr/transforms.h>

#include "lane_fft.h"
#include "transpose.h"

#include <algorithm>

namespace gr::bstr {

// Referring the phase to the array's centre makes every path's signature real.
inline std::vector<Sample> centring_of(Index antennas, Index grid, Index first_beam, Index beams)
{
    std::vector<Sample> centring(beams);
    const double step = -pi * (antennas - 1) / grid;
    std::complex<double> phasor = std::polar(1.0, step * first_beam);
    for (Sample& value : centring) {
        value = Sample(phasor);
        phasor *= std::polar(1.0, step);
    }
    return centring;
}

// A grid that is F times as fine as the array is F transforms of the array's size, each of the
// antennas turned by another fraction of a beam.
class BeamTiles {
public:
    // Makes only these rows, and calls them by their place in the list.
    BeamTiles(const BeamGrid& beams, const std::vector<Index>& rows)
        : d_antennas(beams.antennas),
          d_fine(beams.grid % beams.antennas ? 1 : beams.grid / beams.antennas),
          d_size(beams.grid / d_fine),
          d_fft(LaneFft<+1>::of_size(d_size)),
          d_taps(beams.grid),
          d_outputs(beams.grid, { -1, {} }),
          d_heard(d_size)
    {
        for (Index f = 0; f < d_fine; ++f)
            for (Index m = 0; m < d_antennas; ++m)
                d_taps[f * d_size + m] = std::polar(1.0, 2 * pi * f * m / beams.grid) *
                                         (beams.window[m] / std::sqrt(d_antennas));
        const auto centring = centring_of(d_antennas, beams.grid, beams.first, beams.count);
        for (Index place = 0; place < Index(rows.size()); ++place) {
            const Index bin = ((beams.first + rows[place]) % beams.grid + beams.grid) % beams.grid;
            d_outputs[bin % d_fine * d_size + bin / d_fine] = { place, centring[rows[place]] };
            if (std::ranges::count(d_fractions, bin % d_fine) == 0)
                d_fractions.push_back(bin % d_fine);
        }
    }

    // Calls put(place, beam) for a vector of subcarriers from (subcarriers, antennas) `spectrum`,
    // and meanwhile fetches as many from `next`.
    template <class Put>
    void operator()(const Sample* spectrum, const Sample* next, Put put)
    {
        to_lanes(spectrum, d_antennas, d_heard.data());
        for (const Index f : d_fractions) {
            const Index share = lane_count / d_fractions.size();
            const Sample* taps = &d_taps[f * d_size];
            const Output* outputs = &d_outputs[f * d_size];
            d_fft(
                1,
                [=, heard = d_heard.data()](Index m, Index) {
                    prefetch(next + m * share);
                    if (share > 8)
                        prefetch(next + m * share + 8);
                    return splat(taps[m]) * heard[m];
                },
                [=](Index k, Index, const Complexes& value) {
                    if (outputs[k].place >= 0)
                        put(outputs[k].place, splat(outputs[k].centring) * value);
                });
            next += share * d_size;
        }
    }

private:
    struct Output {
        Index place;
        Sample centring;
    };

    const Index d_antennas, d_fine, d_size;
    LaneFft<+1>& d_fft;
    std::vector<Index> d_fractions; // that some row needs
    std::vector<Sample> d_taps;
    std::vector<Output> d_outputs;
    std::vector<Complexes> d_heard;
};

} // namespace gr::bstr
