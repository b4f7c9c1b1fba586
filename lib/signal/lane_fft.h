// Many FFTs side by side, one in each lane, so that nothing is ever shuffled between lanes.
#pragma once

#include "butterflies.h"
#include "fft.h"

namespace gr::bstr {

// Decimation in frequency, depth first, so that all but the first pass stay in cache.
template <int sign>
class LaneFft {
public:
    // Of this thread, which keeps its tables and memory for the next call.
    static LaneFft& of_size(Index size)
    {
        thread_local std::map<Index, LaneFft> made;
        return made.try_emplace(size, size).first->second;
    }

    explicit LaneFft(Index size) : d_size(size)
    {
        for (Index length = size; length > 1 || d_passes.size() < 2;) {
            const int radix = radix_for(length, d_passes.empty());
            if (!radix) {
                d_passes.clear();
                return;
            }
            Pass& pass = d_passes.emplace_back(Pass{ radix, length / radix, {} });
            for (Index j = 0; j < pass.span; ++j)
                for (int r = 0; r < radix; ++r)
                    pass.twiddles.emplace_back(std::polar(1.0, sign * 2 * pi * j * r / length));
            length = pass.span;
        }
    }

    // Calls sink(k, column, sum over n of source(n, column) exp(sign 2j pi k n / size)).
    template <class Source, class Sink>
    void operator()(Index columns, Source source, Sink sink)
    {
        if (d_passes.empty())
            return by_fftw(columns, source, sink);
        if (Index(d_work.size()) < d_size * columns)
            d_work.resize(d_size * columns);
        split(d_passes[0], columns, source, d_work.data());
        finish(&d_passes[0], columns, d_work.data(), 0, 1, sink);
    }

private:
    struct Pass {
        int radix;
        Index span; // between a butterfly's points, and the length of the transforms that are left
        std::vector<Sample> twiddles;
    };

    // 0 if the length has other factors. There are always two passes: one reads, another writes.
    static int radix_for(Index length, bool first)
    {
        for (const int radix : { 16, 8, 4, 2, 3, 5 }) {
            const Index left = length / radix;
            const bool lopsided = (first && left == 1) || (radix > 4 && left % 4 == 2);
            if (length % radix == 0 && radix <= 2 * widest_block && !lopsided)
                return radix;
        }
        return 0;
    }

    template <class Work>
    static void with_radix(int radix, Work work)
    {
        [&]<int... each>(Size<each>...) {
            ((radix == each ? work(Size<each>{}) : void()), ...);
        }(Size<2>{}, Size<3>{}, Size<4>{}, Size<5>{}, Size<8>{}, Size<16>{});
    }

    template <class Source>
    static void split(const Pass& pass, Index columns, const Source& given, Complexes* work)
    {
        with_radix(pass.radix, [&]<int radix>(Size<radix>) {
            const Source source = given; // a copy, which no store can be thought to change
            const Index span = pass.span, width = columns;
            const Sample* twiddle = pass.twiddles.data();
            for (Index j = 0; j < span; ++j, twiddle += radix)
                for (Index column = 0; column < width; ++column) {
                    Complexes in[radix], out[radix], *to = work + j * width + column;
#pragma GCC unroll 16
                    for (int r = 0; r < radix; ++r)
                        in[r] = source(j + r * span, column);
                    butterfly<radix, sign>(in, out);
#pragma GCC unroll 16
                    for (int r = 0; r < radix; ++r, to += span * width)
                        *to = r ? splat(twiddle[r]) * out[r] : out[r];
                }
        });
    }

    // The transforms that `done` has left in `work`. Its outputs are first, first + step and so on.
    template <class Sink>
    void
    finish(const Pass* done, Index columns, Complexes* work, Index first, Index step, const Sink& given)
    {
        const Pass* pass = done + 1;
        const Index parts = done->radix, next_step = step * parts;
        if (pass->span > 1) {
            for (Index part = 0; part < parts; ++part, work += done->span * columns) {
                split(*pass, columns, Rows{ work, columns }, work);
                finish(pass, columns, work, first + part * step, next_step, given);
            }
            return;
        }
        with_radix(pass->radix, [=, sink = given]<int radix>(Size<radix>) {
            for (Index part = 0; part < parts; ++part)
                for (Index column = 0; column < columns; ++column) {
                    Complexes in[radix], out[radix];
#pragma GCC unroll 16
                    for (int r = 0; r < radix; ++r)
                        in[r] = work[(part * radix + r) * columns + column];
                    butterfly<radix, sign>(in, out);
#pragma GCC unroll 16
                    for (int r = 0; r < radix; ++r)
                        sink(first + part * step + r * next_step, column, out[r]);
                }
        });
    }

    struct Rows {
        const Complexes* values;
        Index columns;
        Complexes operator()(Index n, Index column) const { return values[n * columns + column]; }
    };

    template <class Source, class Sink>
    void by_fftw(Index columns, Source source, Sink sink)
    {
        const Fft fft(d_size, sign);
        const Index stride = padded(d_size);
        Sample *in = d_rows.take(2 * lane_count * stride), *out = in + lane_count * stride;
        for (Index column = 0; column < columns; ++column) {
            for (Index n = 0; n < d_size; ++n) {
                const Complexes value = source(n, column);
                for (int lane = 0; lane < lane_count; ++lane)
                    in[lane * stride + n] = { value.re[lane], value.im[lane] };
            }
            for (int lane = 0; lane < lane_count; ++lane)
                fft(in + lane * stride, out + lane * stride);
            for (Index k = 0; k < d_size; ++k) {
                sink(k, column, gather(out + k, stride));
            }
        }
    }

    Index d_size;
    std::vector<Pass> d_passes; // none for a size that is left to FFTW
    std::vector<Complexes> d_work;
    Scratch d_rows;
};

} // namespace gr::bstr
