// Correlates one user's pilot symbols with beams of the sub-band, by FFTs.
#pragma once

#include <gnuradio/bstr/tiles.h>

#include <cstdint>

namespace gr::bstr {

// Stretches of `size` samples from some of the streams (rows, length). One that does not lie whole
// in them is all zeros. To be correlated, they need a size that is a multiple of 16.
struct Windows {
    const Sample* streams;
    Index length, size;
    Index beams, count;
    const std::int32_t* row;   // (beams)
    const std::int32_t* place; // (count)

    const Sample* at(Index beam, Index n) const
    {
        const bool inside = 0 <= place[n] && place[n] <= length - size;
        return inside ? streams + row[beam] * length + place[n] : nullptr;
    }
};

// power (count, beams, delays) = |unscaled inverse FFT of (the window's FFT x templates (count, size))|^2
void correlate_windows(const Windows& windows, const Sample* templates, Index delays, float* power);

struct PilotMatch {
    const Sample* templates; // (pilots, size): the conjugates of their spectra
    const float* inflation;  // (beams): of what chance gives
    const float* weights;    // (beams)
    double turn;             // turns a sample that undo the frequency offset
    Index band;              // bins each way from 0 that hold the pilots
    Index delays;
    double nearest, furthest; // samples between two paths that count apart
};

struct Evidence {
    double nats; // -ln of the chance that noise or other signals correlate as well
    Index pilots; // that are heard
};

// With one window for each pilot symbol. Writes their spectra (beams, pilots, size), with carriers
// held down and scaled so that chance gives each tap unit power, and the taps' power (beams, delays).
Evidence match_pilots(const Windows& windows, const PilotMatch& match, Sample* spectra, float* power);

// Pads each window to twice its size, and takes `bins` of its FFT from bin `lowest` on. Each bin
// is scaled to the beam's share of power, or less if it is usually quieter than most. Then
// out[d][n][k] = the sum over the beams of bin[k + 2 (d + 1)] conj(bin[k]), or 0 past the last bin.
void neighbour_products(const Windows& windows,
                        const float* share,
                        Index lowest,
                        Index bins,
                        Index distances,
                        Sample* out);

} // namespace gr::bstr
