// Covers a range with blocks whose size the compiler knows, so that they stay in registers.
#pragma once

#include "lanes.h"

namespace gr::bstr {

constexpr int widest_block = lane_count == 16 ? 8 : 4; // complex vectors that fit in registers

template <int>
struct Size {
};

// Calls work(Size<0>), work(Size<1>) and so on.
template <int count, class Work>
[[gnu::always_inline]] inline void unrolled(Work&& work)
{
    if constexpr (count > 0) {
        unrolled<count - 1>(work);
        work(Size<count - 1>{});
    }
}

// Calls work(size, first) on blocks of at most `widest` that cover [first, end).
template <int widest, class Work>
inline void in_blocks(Index first, Index end, Work&& work)
{
    for (; first + widest <= end; first += widest)
        work(Size<widest>{}, first);
    if constexpr (widest > 1)
        if (first < end)
            in_blocks<widest - 1>(first, end, work);
}

} // namespace gr::bstr
