// Runs words through a decoder that holds one in each vector lane. A finished word's lane is
// frozen, and later refilled, so time follows the work and no word's result depends on another.
#pragma once

#include "vectors.h"
#include <gnuradio/bstr/ldpc.h>

#include <sys/mman.h>
#include <algorithm>
#include <cstdlib>
#include <memory>

namespace gr::bstr::ldpc {

// Kept for each thread: fresh pages would cost as much as decoding a batch. It nearly fills the
// second-level cache, which it fits without conflicts only on a huge page.
template <typename Vector>
Vector* workspace(size_t count)
{
    constexpr size_t huge_page = 2 << 20;
    thread_local std::unique_ptr<void, decltype(&std::free)> memory(nullptr, std::free);
    thread_local size_t held = 0;
    const size_t size = (count * sizeof(Vector) / huge_page + 1) * huge_page;
    if (held < size) {
        void* const more = std::aligned_alloc(huge_page, size);
        if (!more)
            throw std::bad_alloc();
        madvise(more, size, MADV_HUGEPAGE);
        memory.reset(std::memset(more, 0, size));
        held = size;
    }
    return static_cast<Vector*>(memory.get());
}

// Those of `lanes` whose signs satisfy every check. `Signs` is an integer vector.
template <typename Signs, typename Vector>
lane_set satisfied_lanes(const graph& code, const Vector* posterior, lane_set lanes)
{
    for (int first = 0; first < code.checks && lanes; first += 8) {
        Signs failed{};
        for (int check = first; check < std::min(first + 8, code.checks); check++) {
            Signs parity{};
#pragma GCC unroll 4
            for (int edge = code.check_start[check]; edge < code.check_start[check + 1]; edge++)
                parity ^= Signs(posterior[code.edge_variable[edge]]);
            failed |= parity;
        }
        lanes &= ~negative_lanes(failed);
    }
    return lanes;
}

// Packs the information bits of `lanes` into the rows `slot[lane]` of `data`.
template <typename Signs, typename Vector>
void pack_data(
    const graph& code, const Vector* posterior, lane_set lanes, const size_t* slot, uint8_t* data)
{
    constexpr int chunk = 64;
    Signs packed[chunk];
    for (int first = 0; first < code.data_bytes; first += chunk) {
        const int count = std::min(chunk, code.data_bytes - first);
        for (int byte = 0; byte < count; byte++) {
            const int32_t* variable = code.data_variable + 8 * (first + byte);
            Signs bits{};
#pragma GCC unroll 8
            for (int bit = 0; bit < 8; bit++) {
                const int8_t weight = int8_t(0x80 >> bit);
                bits |= (Signs(posterior[variable[bit]]) < 0) & weight;
            }
            packed[byte] = bits;
        }
        for_each_lane(lanes, [&](int lane) {
            uint8_t* out = data + slot[lane] * code.data_bytes + first;
#pragma GCC unroll 4
            for (int byte = 0; byte < count; byte++)
                out[byte] = uint8_t(packed[byte][lane]);
        });
    }
}

template <typename Decoder, typename Llr>
void run(Decoder& decoder, const graph& code, const job<Llr>& work)
{
    using Signs = typename Decoder::signs;
    constexpr int width = Decoder::width;
    constexpr lane_set all = ~lane_set(0) >> (64 - width);

    size_t slot[width] = {}, next = 0;
    int32_t word[width] = {};
    int age[width] = {}, idle = 0;
    lane_set active = 0, finished = 0, converged = 0;

    while (true) {
        // Changing words costs a pass over the LLRs however few change, so it waits until the
        // idle lanes have wasted as much.
        lane_set fresh = 0;
        idle += __builtin_popcountll(finished);
        if (!active || (next < work.count && idle >= Decoder::refill_cost)) {
            if (finished) {
                pack_data<Signs>(code, decoder.posterior, finished, slot, work.data);
                for_each_lane(finished, [&](int lane) {
                    work.converged[slot[lane]] = (converged >> lane) & 1;
                });
                if (work.extrinsic)
                    decoder.store(finished, word, work.saturate_converged ? converged : 0);
            }
            finished = converged = idle = 0;
            for_each_lane(all & ~active, [&](int lane) {
                if (next == work.count)
                    return;
                fresh |= lane_set(1) << lane;
                word[lane] = work.selected[next];
                slot[lane] = next++;
                age[lane] = 0;
            });
            active |= fresh;
            if (!active)
                return;
            decoder.load(fresh, word);
        }

        decoder.iterate(active, fresh);

        lane_set ended = 0;
        for_each_lane(active, [&](int lane) {
            const int left = work.iterations - ++age[lane];
            ended |= lane_set(!left || (work.early_stop && decoder.hopeless(lane, age[lane], left)))
                     << lane;
        });
        lane_set good =
            satisfied_lanes<Signs>(code, decoder.posterior, work.early_stop ? active : ended);
        // Erased bits read as zeros, which satisfy every check and mean nothing.
        if (good)
            good &= ~decoder.undecided_lanes();
        converged |= good;
        finished |= good | ended;
        active &= ~finished;
    }
}

} // namespace gr::bstr::ldpc
