#include <gnuradio/bstr/demapper.h>

#include "lanes.h"

#include <cmath>
#include <vector>

namespace gr::bstr {
namespace {

constexpr float steps_per_nat = 4;
constexpr float steps_per_bit = steps_per_nat * 0.69314718f; // the work is done in base 2
// Over the smallest level squared. Below it, farther points change only LLRs that are clipped.
constexpr float clear_variance = 0.22f;
constexpr float rounder = 12582912; // adding 1.5 x 2^23 leaves the nearest integer in the low bits

// Compilers turn the portable forms of these three into slow code.
inline Floats load_bytes(const std::int8_t* from)
{
#if defined(__AVX512F__)
    const Ints whole = (Ints)_mm512_maskz_cvtepi8_epi32(0xffff, load<__m128i>(from));
#elif defined(__AVX2__)
    const Ints whole = (Ints)_mm256_cvtepi8_epi32(_mm_loadu_si64(from));
#else
    const Ints whole = { from[0], from[1], from[2], from[3] };
#endif
    return __builtin_convertvector(whole, Floats);
}

inline void store_low_bytes(std::int8_t* to, Ints values)
{
#if defined(__AVX512F__)
    store(to, _mm512_maskz_cvtepi32_epi8(0xffff, (__m512i)values));
#elif defined(__AVX2__)
    const Ints bytes = (Ints)_mm256_shuffle_epi8((__m256i)values, _mm256_set1_epi32(0x0c080400));
    store(to, bytes[0]);
    store(to + 4, bytes[4]);
#else
    for (int lane = 0; lane < lane_count; ++lane)
        to[lane] = values[lane];
#endif
}

inline void store_llrs(std::int8_t* to, Floats base_2)
{
    const Floats limited = smaller(larger(base_2 * steps_per_bit, splat(-127)), splat(127));
    store_low_bytes(to, (Ints)(limited + rounder));
}

inline void copy_bytes(std::int8_t* to, const std::int8_t* from, Index count)
{
#if defined(__AVX512F__)
    if (count < 64) {
        const __mmask64 mask = (1ull << count) - 1;
        return _mm512_mask_storeu_epi8(to, mask, _mm512_maskz_loadu_epi8(mask, from));
    }
#endif
    std::memcpy(to, from, count);
}

// For x <= 0, to a relative error of 1e-4.
inline Floats exp2(Floats x)
{
    x = larger(x, splat(-100));
    const Floats shifted = x + rounder, f = x - (shifted - rounder);
    const Floats power = 1 + f * (0.69314718f + f * (0.24022651f + f * (0.0558f + f * 0.00966f)));
    return (Floats)((Ints)power + ((Ints)shifted << 23));
}

// log2(a / b), to an error of 1e-4, from the series of artanh.
inline Floats log2_ratio(Floats a, Floats b)
{
    const Ints exponent = ((Ints)a - (Ints)b + (1 << 22)) >> 23;
    a = (Floats)((Ints)a - (exponent << 23));
    const Floats s = (a - b) * reciprocal(a + b), s2 = s * s;
    return __builtin_convertvector(exponent, Floats) +
           s * (2.88539008f + s2 * (0.96179669f + s2 * 0.57707802f));
}

// One axis of the constellation, which carries `depth` bits.
template <int depth>
struct Axis {
    static constexpr int count = 1 << depth;

    static constexpr float level(int label, int bits = depth)
    {
        const float sign = label & 1 ? -1 : 1;
        return bits == 1 ? sign : sign * ((1 << (bits - 1)) - level(label >> 1, bits - 1));
    }
    static float unit() { return std::sqrt(1.5f / (count * count - 1)); }

    // Turns log weights into weights of which the largest is 1, with the priors counted in.
    static void weigh(Floats* weight, const Floats* prior)
    {
        Floats top = splat(-1e30f);
#pragma GCC unroll 8
        for (int label = 0; label < count; ++label) {
            for (int bit = 0; bit < depth; ++bit)
                if (label >> bit & 1)
                    weight[label] += prior[bit];
            top = larger(weight[label], top);
        }
#pragma GCC unroll 8
        for (int label = 0; label < count; ++label)
            weight[label] = exp2(weight[label] - top);
    }

    static void load_prior(const std::int8_t* planes, Index plane_stride, Floats* prior)
    {
        for (int bit = 0; bit < depth; ++bit)
            prior[bit] = load_bytes(planes + 2 * bit * plane_stride) * (1 / steps_per_bit);
    }

    static void map(const std::int8_t* planes, Index elements, float* beliefs)
    {
        for (Index e = 0; e < elements; e += lane_count) {
            Floats variance{};
            for (int axis = 0; axis < 2; ++axis) {
                Floats prior[depth], weight[count] = {}, total{}, mean{}, spread{};
                load_prior(planes + axis * elements + e, elements, prior);
                weigh(weight, prior);
#pragma GCC unroll 8
                for (int label = 0; label < count; ++label) {
                    total += weight[label];
                    mean += weight[label] * (level(label) * unit());
                }
                total = reciprocal(total);
                mean *= total;
#pragma GCC unroll 8
                for (int label = 0; label < count; ++label) {
                    const Floats error = level(label) * unit() - mean;
                    spread += weight[label] * error * error;
                }
                variance += spread * total;
                store(beliefs + axis * elements + e, mean);
            }
            store(beliefs + 2 * elements + e, variance);
        }
    }

    // With no priors and little noise, only the nearest point on each side counts.
    static void demap_by_nearest(Floats mean, Floats precision, std::int8_t* plane, Index elements)
    {
        Floats weight[count];
#pragma GCC unroll 8
        for (int label = 0; label < count; ++label) {
            const float point = level(label) * unit();
            weight[label] = 2 * point * mean - point * point;
        }
#pragma GCC unroll 3
        for (int bit = 0; bit < depth; ++bit) {
            Floats side[2] = { weight[0], weight[1 << bit] };
#pragma GCC unroll 8
            for (int label = 1; label < count; ++label)
                side[label >> bit & 1] = larger(weight[label], side[label >> bit & 1]);
            store_llrs(plane + 2 * bit * elements, precision * (side[1] - side[0]));
        }
    }

    // Replaces the priors in `planes` by extrinsic LLRs.
    template <bool with_prior>
    static void demap(const float* beliefs, Index elements, std::int8_t* planes)
    {
        for (Index e = 0; e < elements; e += lane_count) {
            const Floats variance = load(beliefs + 2 * elements + e);
            const Floats precision = 1.44269504f / variance;
            const bool clear = !with_prior && all_below(variance, clear_variance * unit() * unit());
#pragma GCC unroll 2
            for (int axis = 0; axis < 2; ++axis) {
                const Floats mean = load(beliefs + axis * elements + e);
                std::int8_t* plane = planes + axis * elements + e;
                if (clear) {
                    demap_by_nearest(mean, precision, plane, elements);
                    continue;
                }
                Floats prior[depth] = {}, weight[count];
                if (with_prior)
                    load_prior(plane, elements, prior);
#pragma GCC unroll 8
                for (int label = 0; label < count; ++label) {
                    const float point = level(label) * unit();
                    weight[label] = precision * (2 * point * mean - point * point);
                }
                weigh(weight, prior);
#pragma GCC unroll 3
                for (int bit = 0; bit < depth; ++bit) {
                    Floats side[2] = {};
#pragma GCC unroll 8
                    for (int label = 0; label < count; ++label)
                        side[label >> bit & 1] += weight[label];
                    store_llrs(plane + 2 * bit * elements, log2_ratio(side[1], side[0]) - prior[bit]);
                }
            }
        }
    }
};

// Calls copy(LLR offset, plane offset, count) for each run that is contiguous in both orders.
template <class Copy>
void for_each_run(const Interleaver& map, Index user, Copy copy)
{
    const Index count = map.codewords;
    for (int bit = 0; bit < map.bits; ++bit)
        for (Index row = 0; row < map.rows; ++row) {
            const Index turn = map.rotations[user * map.rows + row];
            const Index llr = ((bit * map.rows + row) * map.users + user) * count;
            const Index plane = bit * map.elements + row * count;
            copy(llr, plane + turn, count - turn);
            copy(llr + count - turn, plane, turn);
        }
}

// One user's priors in the order of the resource elements, (bits, elements).
std::int8_t* interleave(const Interleaver& map, Index user, const std::int8_t* prior)
{
    thread_local std::vector<std::int8_t> storage;
    storage.assign(map.bits * map.elements, 0);
    std::int8_t* planes = storage.data();
    const Index ahead = 16 * map.users * map.codewords;
    if (prior)
        for_each_run(map, user, [&](Index llr, Index plane, Index count) {
            prefetch(prior + llr + ahead);
            copy_bytes(planes + plane, prior + llr, count);
        });
    return planes;
}

template <class Work>
void with_axis(int bits, Work work)
{
    if (bits == 2)
        work(Axis<1>{});
    else if (bits == 4)
        work(Axis<2>{});
    else
        work(Axis<3>{});
}

} // namespace

void soft_map(const Interleaver& map, Index user, const std::int8_t* prior, float* beliefs)
{
    [[maybe_unused]] const FlushSubnormals flush;
    const std::int8_t* planes = interleave(map, user, prior);
    with_axis(map.bits,
              [&](auto axis) { axis.map(planes, map.elements, beliefs + 3 * user * map.elements); });
}

void soft_demap(const Interleaver& map,
                Index user,
                const float* beliefs,
                const std::int8_t* prior,
                std::int8_t* extrinsic)
{
    [[maybe_unused]] const FlushSubnormals flush;
    std::int8_t* planes = interleave(map, user, prior);
    beliefs += 3 * user * map.elements;
    with_axis(map.bits, [&](auto axis) {
        if (prior)
            axis.template demap<true>(beliefs, map.elements, planes);
        else
            axis.template demap<false>(beliefs, map.elements, planes);
    });
    const Index ahead = 16 * map.users * map.codewords;
    for_each_run(map, user, [&](Index llr, Index plane, Index count) {
        prefetch(extrinsic + llr + ahead);
        copy_bytes(extrinsic + llr, planes + plane, count);
    });
}

} // namespace gr::bstr
