// Vectors of the native width, and the few byte operations that C++ has no operator for.
#pragma once

#include <cstdint>
#include <cstring>

#if defined(__SSE2__)
#include <immintrin.h>
#elif defined(__aarch64__)
#include <arm_neon.h>
#endif

namespace gr::bstr::ldpc {

#if defined(__AVX512BW__)
constexpr int vector_bytes = 64;
#define BSTR_X86(name, a, b) _mm512_##name(__m512i(a), __m512i(b))
#elif defined(__AVX2__)
constexpr int vector_bytes = 32;
#define BSTR_X86(name, a, b) _mm256_##name(__m256i(a), __m256i(b))
#elif defined(__SSE2__)
constexpr int vector_bytes = 16;
#define BSTR_X86(name, a, b) _mm_##name(__m128i(a), __m128i(b))
#else
constexpr int vector_bytes = 16;
#endif

typedef int8_t bytes __attribute__((vector_size(vector_bytes)));
typedef uint8_t magnitudes __attribute__((vector_size(vector_bytes)));
typedef uint16_t byte_pairs __attribute__((vector_size(vector_bytes)));
typedef float floats __attribute__((vector_size(vector_bytes)));
typedef int32_t integers __attribute__((vector_size(vector_bytes)));

// One bit for each lane.
using lane_set = uint64_t;

template <typename Action>
inline void for_each_lane(lane_set lanes, Action action)
{
    for (; lanes; lanes &= lanes - 1)
        action(__builtin_ctzll(lanes));
}

template <typename Vector>
inline Vector lesser(Vector a, Vector b)
{
    return a < b ? a : b;
}

template <typename Vector>
inline Vector greater(Vector a, Vector b)
{
    return a > b ? a : b;
}

#if defined(BSTR_X86)
inline bytes add_saturated(bytes a, bytes b) { return bytes(BSTR_X86(adds_epi8, a, b)); }
inline bytes subtract_saturated(bytes a, bytes b) { return bytes(BSTR_X86(subs_epi8, a, b)); }
inline magnitudes excess(magnitudes a, magnitudes b)
{
    return magnitudes(BSTR_X86(subs_epu8, a, b));
}
inline magnitudes half_up(magnitudes a) { return magnitudes(BSTR_X86(avg_epu8, a, bytes{})); }
inline magnitudes lesser(magnitudes a, magnitudes b)
{
    return magnitudes(BSTR_X86(min_epu8, a, b));
}
inline magnitudes greater(magnitudes a, magnitudes b)
{
    return magnitudes(BSTR_X86(max_epu8, a, b));
}
#else
inline magnitudes excess(magnitudes a, magnitudes b) { return greater(a, b) - b; }
inline magnitudes half_up(magnitudes a) { return a - (a >> 1); }
#if defined(__aarch64__)
inline bytes add_saturated(bytes a, bytes b)
{
    return bytes(vqaddq_s8(int8x16_t(a), int8x16_t(b)));
}
inline bytes subtract_saturated(bytes a, bytes b)
{
    return bytes(vqsubq_s8(int8x16_t(a), int8x16_t(b)));
}
#else
inline bytes add_saturated(bytes a, bytes b)
{
    const bytes sum = bytes(magnitudes(a) + magnitudes(b));
    return ((sum ^ a) & (sum ^ b)) < 0 ? (a >> 7) ^ 127 : sum;
}
inline bytes subtract_saturated(bytes a, bytes b)
{
    const bytes difference = bytes(magnitudes(a) - magnitudes(b));
    return ((a ^ b) & (a ^ difference)) < 0 ? (a >> 7) ^ 127 : difference;
}
#endif
#endif

inline magnitudes magnitude(bytes a)
{
#if defined(__AVX512BW__)
    return magnitudes(_mm512_abs_epi8(__m512i(a)));
#elif defined(__AVX2__)
    return magnitudes(_mm256_abs_epi8(__m256i(a)));
#else
    return lesser(magnitudes(a), -magnitudes(a));
#endif
}

inline bytes negated_where(bytes sign, bytes a)
{
#if defined(__AVX512BW__)
    const __mmask64 negative = _mm512_movepi8_mask(__m512i(sign));
    return bytes(_mm512_mask_sub_epi8(__m512i(a), negative, __m512i{}, __m512i(a)));
#elif defined(__AVX2__)
    return bytes(BSTR_X86(sign_epi8, a, sign | 1));
#else
    const bytes negative = sign < 0;
    return (a ^ negative) - negative;
#endif
}

inline bytes negated_where_less(bytes left, bytes right, bytes a)
{
#if defined(__AVX512BW__)
    const __mmask64 less = BSTR_X86(cmplt_epi8_mask, left, right);
    return bytes(_mm512_mask_sub_epi8(__m512i(a), less, __m512i{}, __m512i(a)));
#else
    const bytes less = left < right;
    return (a ^ less) - less;
#endif
}

// The lanes whose sign bit is set.
template <typename Vector>
inline lane_set negative_lanes(Vector a)
{
    lane_set lanes = 0;
    for (unsigned lane = 0; lane < sizeof a / sizeof a[0]; lane++)
        lanes |= lane_set(a[lane] < 0) << lane;
    return lanes;
}

#if defined(__AVX512BW__)
inline lane_set negative_lanes(bytes a) { return _mm512_movepi8_mask(__m512i(a)); }
#elif defined(__AVX2__)
inline lane_set negative_lanes(bytes a) { return uint32_t(_mm256_movemask_epi8(__m256i(a))); }
#elif defined(__SSE2__)
inline lane_set negative_lanes(bytes a) { return uint32_t(_mm_movemask_epi8(__m128i(a))); }
#endif

// All ones in the given lanes.
template <typename Vector>
inline Vector lane_mask(lane_set lanes)
{
    Vector mask{};
    for_each_lane(lanes & (~lane_set(0) >> (64 - sizeof mask / sizeof mask[0])),
                  [&](int lane) { mask[lane] = -1; });
    return mask;
}

// Operations on some lanes only, which AVX-512 has for nothing.
class lane_filter
{
public:
#if defined(__AVX512BW__)
    explicit lane_filter(lane_set lanes) : d_mask(lanes) {}
    bytes add_saturated(bytes a, bytes b) const
    {
        return bytes(_mm512_mask_adds_epi8(__m512i(a), d_mask, __m512i(a), __m512i(b)));
    }

private:
    __mmask64 d_mask;
#else
    explicit lane_filter(lane_set lanes) : d_mask(lane_mask<bytes>(lanes)) {}
    bytes add_saturated(bytes a, bytes b) const { return ldpc::add_saturated(a, b & d_mask); }

private:
    bytes d_mask;
#endif
};

} // namespace gr::bstr::ldpc
