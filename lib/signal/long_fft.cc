// One long FFT as many short ones: lane l transforms samples l, l + lanes and so on, and a last
// pass across the lanes joins them.
#include <gnuradio/bstr/band.h>

#include "lane_fft.h"
#include "transpose.h"

namespace gr::bstr {
namespace {

// exp(-2j pi k lane / size) for each k below size / lanes.
const std::vector<Complexes>& twiddles_of(Index size)
{
    thread_local std::map<Index, std::vector<Complexes>> made;
    std::vector<Complexes>& twiddles = made[size];
    for (Index k = twiddles.size(); k < size / lane_count; ++k)
        twiddles.push_back(phase_ramp(0, -2 * pi * k / size));
    return twiddles;
}

} // namespace

void long_fft(const Sample* in, Index size, bool inverse, Sample* out)
{
    thread_local std::vector<Complexes> memory;
    const Index length = size / lane_count;
    memory.resize(std::max<Index>(memory.size(), length));
    // The inverse is the transform of the conjugate, conjugated.
    const float sign = inverse ? -1 : 1, scale = inverse ? 1.0f / size : 1;
    LaneFft<-1>::of_size(length)(
        1,
        [=](Index n, Index) {
            const Complexes value = load_interleaved(in + n * lane_count);
            return Complexes{ scale * value.re, scale * sign * value.im };
        },
        [parts = memory.data()](Index k, Index, const Complexes& value) { parts[k] = value; });
    const Complexes* twiddles = twiddles_of(size).data();
    for (Index k = 0; k < length; k += lane_count) {
        Floats re[lane_count], im[lane_count];
        for (int i = 0; i < lane_count; ++i) {
            const Complexes value = memory[k + i] * twiddles[k + i];
            re[i] = value.re, im[i] = value.im;
        }
        transpose_lanes(re);
        transpose_lanes(im);
        Complexes parts[lane_count], joined[lane_count];
#pragma GCC unroll 16
        for (int i = 0; i < lane_count; ++i)
            parts[i] = { re[i], im[i] };
        butterfly<lane_count, -1>(parts, joined);
#pragma GCC unroll 16
        for (int i = 0; i < lane_count; ++i)
            store_interleaved(out + i * length + k, { joined[i].re, sign * joined[i].im });
    }
}

} // namespace gr::bstr
