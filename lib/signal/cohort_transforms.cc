#include <gnuradio/bstr/cohorts.h>

#include "fft.h"
#include "transpose.h"

#include <algorithm>

namespace gr::bstr {
namespace {

void scale(const Sample* from, const Sample* factors, Sample common, Index count, Sample* to)
{
    const Index whole = count / lane_count * lane_count;
    const Complexes all = splat(common);
    for (Index n = 0; n < whole; n += lane_count)
        store_interleaved(to + n, load_interleaved(from + n) * load_interleaved(factors + n) * all);
    for (Index n = whole; n < count; ++n)
        to[n] = from[n] * factors[n] * common;
}

} // namespace

void beam_streams(const Sample* samples,
                  const Sample* weights,
                  Index count,
                  Index antennas,
                  Sample* out,
                  Index stride)
{
    constexpr Index at_once = 64; // samples: each beam's output is then several whole cache lines
    thread_local Scratch scratch;
    const Fft fft(antennas, FFTW_BACKWARD);
    const Index row = padded(antennas);
    Sample* weighted = scratch.take((at_once + 1) * row + 8 * at_once);
    Sample *beams = weighted + row, *eight = beams + at_once * row;
    for (Index first = 0; first < count; first += at_once) {
        const Index some = std::min(at_once, count - first), whole = some / block * block;
        for (Index n = 0; n < some; ++n) {
            scale(samples + (first + n) * antennas, weights, 1, antennas, weighted);
            fft(weighted, beams + n * row);
        }
        for (Index beam = 0; beam < antennas; ++beam) {
            if (beam % 8 == 0)
                transpose(beams + beam, row, some, 8, eight, at_once);
            const Sample* from = eight + beam % 8 * at_once;
            Sample* to = out + beam * stride + first;
            for (Index n = 0; n < whole; n += block)
                stream(to + n, load(from + n));
            std::copy(from + whole, from + some, to + whole);
        }
    }
    finish_streaming();
}

void demodulate_window(
    const Sample* window, const Sample* ramp, Sample factor, Index size, Index used, Sample* out)
{
    thread_local Scratch scratch;
    const Fft fft(size, FFTW_FORWARD);
    Sample *turned = scratch.take(2 * padded(size)), *bins = turned + padded(size);
    scale(window, ramp, factor, size, turned);
    fft(turned, bins);
    std::copy_n(bins + size - used / 2, used / 2, out);
    std::copy_n(bins, used - used / 2, out + used / 2);
}

} // namespace gr::bstr
