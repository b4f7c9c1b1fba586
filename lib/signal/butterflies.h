// Discrete Fourier transforms of a few points, in registers, with one transform in each lane.
#pragma once

#include "blocking.h"

#include <array>

namespace gr::bstr {

// exp(2j pi k / n) by its series, for the compiler to work out.
constexpr std::array<float, 2> root_of_unity(int k, int n)
{
    double parts[2] = {}, term = 1;
    for (int power = 0; power < 40; term *= 2 * pi * k / n / ++power)
        parts[power % 2] += power % 4 < 2 ? term : -term;
    return { float(parts[0]), float(parts[1]) };
}

// a x exp(2j pi k / n)
template <int k, int n>
[[gnu::always_inline]] inline Complexes turned(const Complexes& a)
{
    constexpr int step = (k % n + n) % n;
    constexpr auto root = root_of_unity(step, n);
    if constexpr (step == 0)
        return a;
    else if constexpr (4 * step == n)
        return { -a.im, a.re };
    else if constexpr (4 * step == 3 * n)
        return { a.im, -a.re };
    else
        return splat(Sample(root[0], root[1])) * a;
}

// out[k] = sum over n of in[n x stride] exp(sign 2j pi k n / size)
template <int size, int sign, int stride = 1>
[[gnu::always_inline]] inline void butterfly(const Complexes* in, Complexes* out)
{
    if constexpr (size % 2 == 0) {
        constexpr int half = size / 2;
        butterfly<half, sign, 2 * stride>(in, out);
        butterfly<half, sign, 2 * stride>(in + stride, out + half);
        unrolled<half>([&]<int k>(Size<k>) __attribute__((always_inline)) {
            const Complexes even = out[k], odd = turned<sign * k, size>(out[k + half]);
            out[k] = even + odd, out[k + half] = even - odd;
        });
    } else
        unrolled<size>([&]<int k>(Size<k>) __attribute__((always_inline)) {
            out[k] = in[0];
            unrolled<size - 1>([&]<int n>(Size<n>) __attribute__((always_inline)) {
                out[k] = out[k] + turned<sign * k*(n + 1), size>(in[(n + 1) * stride]);
            });
        });
}

} // namespace gr::bstr
