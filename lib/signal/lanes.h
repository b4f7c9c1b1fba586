// Vectors of the widest kind that the instruction set being built has.
#pragma once

#include <gnuradio/bstr/tiles.h>

#include <cstdint>
#include <cstring>
#include <utility>

#if defined(__AVX2__)
#include <immintrin.h>
#endif

namespace gr::bstr {

#if defined(__AVX512F__)
constexpr int lane_count = 16;
#elif defined(__AVX2__)
constexpr int lane_count = 8;
#else
constexpr int lane_count = 4;
#endif

using Floats = float __attribute__((vector_size(4 * lane_count)));
using Ints = std::int32_t __attribute__((vector_size(4 * lane_count)));
using LaneIndices = std::make_index_sequence<lane_count>;

constexpr double pi = 3.14159265358979323846;

template <class Vector = Floats>
inline Vector load(const void* from)
{
    Vector value;
    std::memcpy(&value, from, sizeof value);
    return value;
}

template <class Vector>
inline void store(void* to, Vector value)
{
    std::memcpy(to, &value, sizeof value);
}

// For large outputs: skips reading the line first. Call finish_streaming() before others read.
inline void stream(void* to, Floats value)
{
#if defined(__AVX512F__)
    if (std::uintptr_t(to) % 64 == 0)
        return _mm512_stream_ps(static_cast<float*>(to), value);
#elif defined(__AVX2__)
    if (std::uintptr_t(to) % 32 == 0)
        return _mm256_stream_ps(static_cast<float*>(to), value);
#endif
    store(to, value);
}

inline void finish_streaming()
{
#if defined(__AVX2__)
    _mm_sfence();
#endif
}

// Into the second-level cache. The empty asm keeps GCC from deleting loops that only prefetch.
inline void prefetch(const void* address)
{
    __builtin_prefetch(address, 0, 2);
    asm volatile("");
}

inline Floats splat(float value) { return value - Floats{}; }
// These two return b when a is NaN.
#if defined(__AVX512F__)
inline Floats larger(Floats a, Floats b) { return _mm512_maskz_max_ps(0xffff, a, b); }
inline Floats smaller(Floats a, Floats b) { return _mm512_maskz_min_ps(0xffff, a, b); }
#else
inline Floats larger(Floats a, Floats b) { return a > b ? a : b; }
inline Floats smaller(Floats a, Floats b) { return a < b ? a : b; }
#endif
inline Floats magnitude(Floats a) { return (Floats)((Ints)a & 0x7fffffff); }

#if defined(__AVX512F__)
// The 14-bit estimates and one Newton step are as exact as division, and quicker.
inline Floats reciprocal(Floats a)
{
    const Floats guess = _mm512_maskz_rcp14_ps(0xffff, a);
    return guess + guess * (1 - a * guess);
}

inline Floats inverse_root(Floats a)
{
    const Floats guess = _mm512_maskz_rsqrt14_ps(0xffff, a);
    return guess + 0.5f * guess * (1 - a * guess * guess);
}
#else
inline Floats reciprocal(Floats a) { return 1 / a; }

inline Floats inverse_root(Floats a)
{
    for (int lane = 0; lane < lane_count; ++lane)
        a[lane] = __builtin_sqrtf(a[lane]);
    return 1 / a;
}
#endif

template <int width, std::size_t... lane>
inline float sum(Floats a, std::index_sequence<lane...> lanes)
{
    if constexpr (width == 0)
        return a[0];
    else
        return sum<width / 2>(a + __builtin_shufflevector(a, a, (lane ^ width)...), lanes);
}

inline float sum(Floats a) { return sum<lane_count / 2>(a, LaneIndices{}); }

inline bool all_below(Floats a, float limit)
{
#if defined(__AVX512F__)
    return _mm512_cmp_ps_mask(a, splat(limit), _CMP_LT_OQ) == 0xffff;
#else
    return sum(a < limit ? Floats{} : splat(1.0f)) == 0;
#endif
}

// Treats subnormal numbers as zero while it lives: converged priors would make them by the
// million, and x86 takes a slow path for each.
class FlushSubnormals {
#if defined(__x86_64__)
public:
    FlushSubnormals() { __builtin_ia32_ldmxcsr(d_saved | 0x8040); }
    ~FlushSubnormals() { __builtin_ia32_ldmxcsr(d_saved); }

private:
    const unsigned d_saved = __builtin_ia32_stmxcsr();
#endif
};

// A complex number in each lane.
struct Complexes {
    Floats re, im;

    Complexes() = default;
    Complexes(Floats real, Floats imaginary) : re(real), im(imaginary) {}
    // Spelt out, since GCC takes a plain copy of the whole through the stack.
    Complexes(const Complexes& other) : re(other.re), im(other.im) {}
    Complexes& operator=(const Complexes& other) { return re = other.re, im = other.im, *this; }

    void add_product(const Complexes& a, const Complexes& b)
    {
        re = re + a.re * b.re - a.im * b.im;
        im = im + a.re * b.im + a.im * b.re;
    }
    void subtract_product(const Complexes& a, const Complexes& b)
    {
        re = re - a.re * b.re + a.im * b.im;
        im = im - a.re * b.im - a.im * b.re;
    }
    template <class Real>
    void add_scaled(Real scale, const Complexes& a)
    {
        re += scale * a.re;
        im += scale * a.im;
    }
};

inline Complexes splat(Sample a) { return { splat(a.real()), splat(a.imag()) }; }
inline Complexes conj(const Complexes& a) { return { a.re, -a.im }; }
inline Floats norm(const Complexes& a) { return a.re * a.re + a.im * a.im; }
inline Complexes operator+(const Complexes& a, const Complexes& b) { return { a.re + b.re, a.im + b.im }; }
inline Complexes operator-(const Complexes& a, const Complexes& b) { return { a.re - b.re, a.im - b.im }; }
inline Complexes operator*(Floats a, const Complexes& b) { return { a * b.re, a * b.im }; }
inline Complexes operator*(const Complexes& a, const Complexes& b)
{
    return { a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re };
}

inline Complexes load_tile(const float* from) { return { load(from), load(from + tile_width) }; }
inline void store_tile(float* to, const Complexes& a)
{
    store(to, a.re);
    store(to + tile_width, a.im);
}

template <std::size_t... lane>
inline Complexes separate(Floats a, Floats b, std::index_sequence<lane...>)
{
    return { __builtin_shufflevector(a, b, (2 * lane)...),
             __builtin_shufflevector(a, b, (2 * lane + 1)...) };
}

inline Complexes load_interleaved(const Sample* from)
{
    return separate(load(from), load(from + lane_count / 2), LaneIndices{});
}

inline Complexes gather(const Sample* from, Index stride)
{
    Sample values[lane_count];
    for (int lane = 0; lane < lane_count; ++lane)
        values[lane] = from[lane * stride];
    return load_interleaved(values);
}

// The inverse of separate(): the first half of the samples, and the second.
template <std::size_t... lane>
inline std::pair<Floats, Floats> interleave(const Complexes& a, std::index_sequence<lane...>)
{
    return { __builtin_shufflevector(a.re, a.im, (lane / 2 + lane % 2 * lane_count)...),
             __builtin_shufflevector(
                 a.re, a.im, (lane_count / 2 + lane / 2 + lane % 2 * lane_count)...) };
}

inline void store_interleaved(Sample* to, const Complexes& a)
{
    const auto [first, second] = interleave(a, LaneIndices{});
    store(to, first);
    store(to + lane_count / 2, second);
}

inline void stream_interleaved(Sample* to, const Complexes& a)
{
    const auto [first, second] = interleave(a, LaneIndices{});
    stream(to, first);
    stream(to + lane_count / 2, second);
}

// Zeros fill the lanes past `count`.
inline Complexes load_some(const Sample* from, Index count)
{
    if (count == lane_count)
        return load_interleaved(from);
#if defined(__AVX512F__)
    const unsigned mask = (1u << 2 * count) - 1;
    return separate(
        _mm512_maskz_loadu_ps(mask, from), _mm512_maskz_loadu_ps(mask >> 16, from + 8), LaneIndices{});
#else
    Sample values[lane_count] = {};
    std::memcpy(values, from, count * sizeof(Sample));
    return load_interleaved(values);
#endif
}

inline void store_some(Sample* to, const Complexes& a, Index count)
{
    if (count == lane_count)
        return store_interleaved(to, a);
#if defined(__AVX512F__)
    const unsigned mask = (1u << 2 * count) - 1;
    const auto [first, second] = interleave(a, LaneIndices{});
    _mm512_mask_storeu_ps(to, mask, first);
    _mm512_mask_storeu_ps(to + 8, mask >> 16, second);
#else
    Sample values[lane_count];
    store_interleaved(values, a);
    std::memcpy(to, values, count * sizeof(Sample));
#endif
}

// exp(2j pi turns), to 1e-5: the series for half the angle, squared.
inline Complexes phasor(Floats turns)
{
    constexpr float rounder = 12582912; // 1.5 x 2^23
    const Floats x = float(pi) * (turns - ((turns + rounder) - rounder)), s = x * x;
    const Complexes half = {
        1 + s * (-1.f / 2 + s * (1.f / 24 + s * (-1.f / 720 + s * (1.f / 40320 - s * (1.f / 3628800))))),
        x * (1 + s * (-1.f / 6 + s * (1.f / 120 + s * (-1.f / 5040 + s * (1.f / 362880)))))
    };
    return half * half;
}

// exp(j (first + lane x step))
inline Complexes phase_ramp(double first, double step)
{
    std::complex<double> phasor = std::polar(1.0, first);
    const std::complex<double> turn = std::polar(1.0, step);
    Complexes ramp{};
    for (int lane = 0; lane < lane_count; ++lane, phasor *= turn) {
        ramp.re[lane] = phasor.real();
        ramp.im[lane] = phasor.imag();
    }
    return ramp;
}

} // namespace gr::bstr
